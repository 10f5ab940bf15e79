"""Choosing the backend, the ranks that share a matrix, and the threads."""

import pytest
from threadpoolctl import threadpool_info
from tiny_job import write_job

from mpifwi import load_job
from mpifwi.errors import InputError
from mpifwi.inversion.cost import Footprint
from mpifwi.parallel.team import Team
from mpifwi.plan import layout
from mpifwi.plan.layout import Layout, arranged, choose_solver

GB = 10**9
NEEDS = {"frontal": (10 * GB, GB), "mumps": (24 * GB, 2 * GB)}


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    """As if MUMPS were installed."""

    def resolve(name, sharing=1):
        return name if name != "auto" else "mumps" if sharing > 1 else "frontal"

    monkeypatch.setattr(layout, "resolve_backend", resolve)
    path = write_job(tmp_path)
    return lambda ranks, gb, **keys: choose_solver(
        load_job(path, {f"solver.{key}": value for key, value in keys.items()}),
        NEEDS.__getitem__,
        Layout(ranks, 1, 1, gb * GB),
    )


def test_as_few_ranks_share_a_matrix_as_can_hold_it(chosen):
    assert chosen(12, 11) == ("frontal", 1)
    assert chosen(12, 10) == ("mumps", 3)
    assert chosen(8, 10) == ("mumps", 4)
    assert chosen(12, 4) == ("mumps", 12)


def test_what_the_job_says_stands(chosen):
    assert chosen(12, 30, backend="mumps") == ("mumps", 1)
    assert chosen(12, 14, backend="mumps") == ("mumps", 2)
    assert chosen(12, 30, ranks_per_matrix=6) == ("mumps", 6)
    assert chosen(12, 30, compression=1e-4) == ("mumps", 1)
    with pytest.raises(InputError, match=r'compression = 0.0001 needs solver.backend = "mumps"'):
        chosen(12, 30, compression=1e-4, backend="frontal")


@pytest.mark.parametrize(
    ("ranks", "keys"), [(2, {}), (12, {"backend": "frontal"}), (12, {"ranks_per_matrix": 1})]
)
def test_a_refusal_counts_the_group_in_mumps_s_bytes(chosen, ranks, keys):
    with pytest.raises(InputError, match=r"11.0 GB on each rank.*per_matrix of at least 3,"):
        chosen(ranks, 10, **keys)


@pytest.mark.parametrize(("axes", "threads"), [(2, 1), (3, 2)])
def test_only_cubes_get_threads(monkeypatch, axes, threads):
    monkeypatch.setattr(layout, "threads_per_rank", lambda ranks: 2)

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with arranged(Team(), 1, axes):
        assert counts() == {threads}
    assert counts() == {1}


def test_room_to_remake_factors_is_held_back_only_where_some_may_be_dropped():
    size = Footprint(factors=100, field=1, workspace=20, besides=10)
    assert size.least == 130
    assert size.spare(250, frequencies=2, supershots=10) >= 220
    assert size.spare(249, frequencies=2, supershots=10) == 119
    assert size.spare(135, frequencies=1, supershots=10) == 105
