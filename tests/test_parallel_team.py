import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpifwi.errors import InputError
from mpifwi.parallel.shares import even_share, share_of
from mpifwi.parallel.team import Team

pytestmark = pytest.mark.any_mpi

PROGRAMS = Path(__file__).with_name("rank_programs.py")


@given(st.integers(1, 70), st.integers(0, 20), st.integers(1, 9))
def test_each_supershot_of_each_frequency_has_one_owner(workers, frequencies, supershots):
    shares = [share_of(worker, workers, frequencies, supershots) for worker in range(workers)]
    owned = Counter(
        (f, s) for share in shares for f, part in share for s in range(supershots)[part]
    )
    assert owned == Counter((f, s) for f in range(frequencies) for s in range(supershots))
    assert all(part.stop > part.start for share in shares for _, part in share)
    assert sum(map(bool, shares)) == min(workers, frequencies * supershots)
    assert max(map(len, shares)) == -(-frequencies // workers)


def test_tasks_of_rising_cost_are_shared_evenly():
    assert [even_share(worker, 3, range(1, 7)) for worker in range(3)] == [[6, 1], [5, 2], [4, 3]]
    assert [even_share(worker, 3, [1, 2]) for worker in range(3)] == [[2], [1], []]


def test_a_process_on_its_own_never_loads_mpi():
    script = (
        "import sys, runpy; sys.argv = ['', 'collectives', '1']\n"
        f"try: runpy.run_path({str(PROGRAMS)!r}, run_name='__main__')\n"
        "finally: assert 'mpi4py' not in sys.modules"
    )
    # Without what Open MPI has added to the environment, if an earlier test started it here.
    subprocess.run([sys.executable, "-c", script], check=True, env=dict(os.environ))


@pytest.mark.parametrize(("ranks", "ranks_per_matrix"), [(2, 1), (4, 2)])
def test_collectives(mpirun, ranks, ranks_per_matrix):
    run = mpirun(ranks, PROGRAMS, "collectives", ranks_per_matrix)
    assert (run.returncode, run.stderr) == (0, "")


def test_a_sum_has_the_same_bits_in_every_run(mpirun):
    first, second = (mpirun(3, PROGRAMS, "collectives", 1, check=True).stdout for _ in range(2))
    assert first == second
    assert len(first.strip()) == 64


def test_slow_work_on_the_root_is_not_taken_for_a_lost_host(mpirun):
    run = mpirun(2, PROGRAMS, "slow_root")
    assert (run.returncode, run.stderr) == (0, "")


def test_groups_must_divide_the_ranks():
    with pytest.raises(InputError, match=r"solver\.ranks_per_matrix is 2.* ranks is 1"):
        Team(ranks_per_matrix=2)


def test_a_product_may_keep_its_argument():
    kept = []

    def product(vector):
        kept.append(vector)
        return vector

    Team().serve(product, 2, lambda apply: apply(2 * apply(np.ones(2))))
    assert np.array_equal(kept, [[1, 1], [2, 2]])
