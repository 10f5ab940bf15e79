"""Every backend against a dense inverse, and the frontal solver's own hazards."""

import logging
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from mpifwi.earth import Grid, angular_frequency
from mpifwi.errors import InputError
from mpifwi.waves import Helmholtz, Physics, factor_bytes, resolve_backend
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import factor
from mpifwi.waves.solvers.dissection import dissect
from mpifwi.waves.solvers.frontal import FrontalFactors, UnstableError, kernels
from mpifwi.waves.solvers.frontal.plan import plan_for
from mpifwi.waves.solvers.superlu import SuperLUFactors
from mpifwi.waves.stencils import STENCILS

VARIANTS = kernels.variants()
SINGLE = 1e-4  # what the pruned products may lose


@pytest.fixture(params=[*VARIANTS, "superlu", pytest.param("mumps", marks=pytest.mark.mumps)])
def backend(request, monkeypatch):
    """Each backend, with `frontal` once for each of its builds that this processor can run."""
    if request.param not in VARIANTS:
        yield request.param
        return
    monkeypatch.setattr(kernels, "variants", lambda: (request.param,))
    plan_for.cache_clear()
    yield "frontal"
    plan_for.cache_clear()


EACH_VARIANT = pytest.mark.parametrize("backend", VARIANTS, indirect=True)


def factored(matrix, backend):
    factors = factor(matrix, backend)
    assert type(factors).__name__.lower() == f"{backend}factors", "it fell back"
    return closing(factors)


def panels(factors):
    """As frontal.h declares them."""
    fields = [(name, "i4") for name in ("pivots", "size", "parts", "place")]
    return np.frombuffer(factors._panels, [*fields, ("pointers", "3u8")], len(factors._plan.visit))


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def assert_close(found, truth, tolerance):
    assert found.shape == truth.shape
    assert np.all(
        np.linalg.norm(found - truth, axis=0) <= tolerance * np.linalg.norm(truth, axis=0)
    )


@cache
def random_system(shape, stencil):
    """A matrix with no structure beyond its stencil, and its inverse, built entry by entry."""
    offsets, rng = STENCILS[stencil].offsets, np.random.default_rng(0)
    coefficients = 0.3 * noise(rng, len(offsets), *shape)
    coefficients[0] += 1j * len(offsets) ** 0.5
    dense = np.zeros(shape + shape, complex)
    for d, z, x in np.ndindex(coefficients.shape):
        other = (z + offsets[d][0], x + offsets[d][1])
        if other[0] < shape[0] and 0 <= other[1] < shape[1]:
            dense[(z, x, *other)] = dense[(*other, z, x)] = coefficients[d, z, x]
        else:
            coefficients[d, z, x] = 0
    inverse = np.linalg.inv(dense.reshape(np.prod(shape), -1))
    return StencilMatrix(offsets, coefficients), inverse


def points(rng, count, nodes):
    """Each point reads three nodes."""
    where = np.repeat(np.arange(count), 3), rng.integers(nodes, size=3 * count)
    return sparse.csr_array((rng.uniform(0.5, 1, 3 * count), where), shape=(count, nodes))


def assert_products(factors, inverse, shots):
    rng, nodes = np.random.default_rng(shots), inverse.shape[0]
    sources, receivers = points(rng, shots, nodes), points(rng, 5, nodes)
    fields, contrast = noise(rng, nodes, shots), noise(rng, nodes)
    strengths = noise(rng, 5, shots)
    radiated = inverse @ (receivers.T @ strengths)
    assert_close(factors.solve(fields), inverse @ fields, 1e-8)
    assert_close(factors.radiate(receivers, strengths), radiated, SINGLE)
    heard = receivers @ (inverse @ sources.T.toarray().astype(complex))
    assert_close(factors.transfer(sources, receivers), heard, SINGLE)
    heard = receivers @ (inverse @ (contrast[:, None] * fields))
    assert_close(factors.scatter(contrast, fields, receivers), heard, SINGLE)
    image = np.sum(fields * radiated, axis=1)
    assert_close(factors.correlate(fields, receivers, strengths), image, SINGLE)


class SparseInverse:
    """SciPy's solver with its own ordering and full pivoting, for matrices too large to invert."""

    def __init__(self, matrix):
        self.shape, self._lu = (matrix.nodes, matrix.nodes), splu(matrix.tocsr().tocsc())

    def __matmul__(self, rhs):
        return self._lu.solve(rhs)


def wave_matrix(grid, hz, stencil="compact"):
    m = np.full(grid.shape, 1500.0**-2)
    return Helmholtz(Physics(grid, True, stencil), m, angular_frequency(hz)).matrix()


@pytest.mark.parametrize(
    ("shape", "stencil"),
    [(shape, "compact") for shape in [(1, 3), (3, 3), (2, 31), (37, 3), (7, 10), (26, 29)]]
    + [(shape, "staggered8") for shape in [(8, 9), (25, 11), (19, 27)]],
)
def test_odd_shapes(backend, shape, stencil):
    matrix, inverse = random_system(shape, stencil)
    with factored(matrix, backend) as factors:
        assert_products(factors, inverse, 6)


def test_any_number_of_right_hand_sides(backend):
    matrix, inverse = random_system((11, 17), "compact")
    with factored(matrix, backend) as factors:
        for shots in [*range(1, 21), 33, 48]:
            assert_products(factors, inverse, shots)


@EACH_VARIANT
@pytest.mark.parametrize("counts", [(17, 1), (32, 64), (45, 37), (41, None)])
def test_many_points_at_once(backend, counts):
    matrix, rng = wave_matrix(Grid((30, 60), 10.0), 23), np.random.default_rng(0)
    sources = points(rng, counts[0], matrix.nodes)
    receivers = points(rng, counts[1], matrix.nodes) if counts[1] else sources
    truth = receivers @ (SparseInverse(matrix) @ sources.T.toarray().astype(complex))
    with factored(matrix, backend) as factors:
        assert factors.transfers_at_once(sources.shape[0], receivers.shape[0])
        assert_close(factors.transfer(sources, receivers).ravel(), truth.ravel(), SINGLE)


def test_a_wave_matrix_and_a_dead_shot(backend):
    matrix = wave_matrix(Grid((22, 35), 10.0), 31)
    inverse, rhs = SparseInverse(matrix), noise(np.random.default_rng(0), matrix.nodes, 3)
    rhs *= [1e-12, 0, 1e12]
    with factored(matrix, backend) as factors:
        assert_products(factors, inverse, 8)
        assert_close(factors.solve(rhs), inverse @ rhs, 1e-8)


@EACH_VARIANT
@pytest.mark.parametrize("stencil", STENCILS)
def test_fronts_are_real_where_no_wave_is_absorbed(backend, stencil):
    lossless = wave_matrix(Grid((30, 60), 10.0), 23, stencil)
    lossy = StencilMatrix(lossless.offsets, lossless.coefficients * np.exp(1e-12j))
    for matrix, kinds in ((lossless, {1, 2}), (lossy, {2})):
        inverse = SparseInverse(matrix)
        with factored(matrix, backend) as factors:
            assert set(panels(factors)["parts"]) == kinds
            for shots in (4, 8, 12, 16):
                assert_products(factors, inverse, shots)


@EACH_VARIANT
def test_fronts_large_enough_for_blas(backend):
    matrix = wave_matrix(Grid((36, 160), 10.0), 20, "staggered8")
    with factored(matrix, backend) as factors:
        assert plan_for(matrix.shape, matrix.offsets).sizes.largest_front > 700
        rhs = noise(np.random.default_rng(0), matrix.nodes, 2)
        assert_close(matrix.tocsr() @ factors.solve(rhs), rhs, 1e-8)


def resonant_box(side):
    """A five-point matrix in which each square of this side has an eigenvalue of 1e-9."""
    coefficients = np.zeros((5, 31, 31), complex)
    coefficients[0] = 4 * np.cos(np.pi / (side + 1)) + 1e-9
    coefficients[0, [0, -1]] += 1j  # the whole is damped, and so well conditioned
    coefficients[0, :, [0, -1]] += 1j
    coefficients[1, :, :-1] = coefficients[3, :-1] = -1
    return StencilMatrix(STENCILS["compact"].offsets, coefficients)


@EACH_VARIANT
@pytest.mark.parametrize("side", [3, 7])
def test_resonant_fronts_delay_their_pivots(backend, side):
    matrix = resonant_box(side)
    planned = dissect(matrix.shape, 1).pivots
    with factored(matrix, backend) as factors:
        taken = panels(factors)["pivots"]
        assert np.any(taken < planned) and taken.sum() == matrix.nodes
        assert_products(factors, SparseInverse(matrix), 4)


def test_superlu_takes_a_matrix_that_needs_more_pivoting(caplog):
    # With no diagonal, each row of an odd number of nodes is singular, though the whole is not.
    # A front with many such rows cannot delay a pivot for each.
    coefficients = np.zeros((5, 12, 40), complex)
    coefficients[1, :, :-1] = 1
    matrix = StencilMatrix(STENCILS["compact"].offsets, coefficients)
    with pytest.raises(UnstableError):
        FrontalFactors(matrix)
    with caplog.at_level(logging.DEBUG, "mpifwi"):
        factors = factor(matrix, "frontal")
    assert isinstance(factors, SuperLUFactors) and "SuperLU" in caplog.text
    rhs = noise(np.random.default_rng(0), matrix.nodes, 2)
    assert_close(matrix.tocsr() @ factors.solve(rhs), rhs, 1e-12)


def test_factors_that_share_a_plan_stay_apart():
    matrices = [wave_matrix(Grid((9, 12), 10.0), hz) for hz in (8, 17, 29)]
    first, second = (FrontalFactors(matrix) for matrix in matrices[:2])
    first.close()
    first.close()
    third = FrontalFactors(matrices[2])  # takes over the first one's memory
    FrontalFactors(matrices[0])
    FrontalFactors(wave_matrix(Grid((7, 7), 10.0), 9))  # another grid displaces the plan
    assert_products(second, SparseInverse(matrices[1]), 4)
    assert_products(third, SparseInverse(matrices[2]), 4)


@pytest.mark.parametrize(
    ("shape", "stencil"),
    [(shape, "compact") for shape in [(12, 40), (20, 400), (120, 384), (300, 300)]]
    + [(shape, "staggered8") for shape in [(12, 40), (30, 200), (120, 384)]],
)
def test_the_memory_estimate_is_near_the_frontal_plan(shape, stencil):
    physics = Physics(Grid(shape, 10.0), True, stencil, "frontal")
    offsets = STENCILS[stencil].offsets
    plan = plan_for(physics.mesh.shape, offsets)
    held = 8 * plan.sizes.entries + 16 * len(offsets) * plan.nodes
    assert 1 / 1.3 < factor_bytes(physics) / held < 1.3


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="needs Linux")
def test_every_build_that_the_processor_can_run_is_found():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"plain": set(), "avx2": {"avx2", "fma"}, "avx512": {"avx512f", "avx512vl"}}
    assert kernels.variants() == tuple(name for name in needs if needs[name] <= flags)


def test_choosing_a_backend(monkeypatch):
    assert resolve_backend("auto") == "frontal"
    with pytest.raises(InputError, match=r"ranks_per_matrix = 2 needs .*mumps"):
        resolve_backend("frontal", 2)
    monkeypatch.setattr(kernels, "variants", tuple)
    assert resolve_backend("auto") == "superlu"
    with pytest.raises(InputError, match=r"not compiled.*superlu"):
        resolve_backend("frontal")
