"""The solvers on boxes of nodes: against a dense inverse, at resonances, and their counts."""

import itertools
from contextlib import closing

import numpy as np
import pytest
from test_solvers import SparseInverse, assert_products, backend, noise  # noqa: F401

from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import factor
from mpifwi.waves.solvers.counts import count_fronts
from mpifwi.waves.solvers.factors import UnstableError
from mpifwi.waves.solvers.frontal import planes
from mpifwi.waves.solvers.frontal.planes import PlanesFactors
from mpifwi.waves.solvers.frontal.planes_plan import PlanesPlan

OFFSETS = tuple(d for d in itertools.product((-1, 0, 1), repeat=3) if d >= (0, 0, 0))


def stencil_matrix(coefficients):
    """With the couplings that lead out of the box set to zero."""
    shape = np.array(coefficients.shape[1:])[:, None, None, None]
    for values, offset in zip(coefficients, OFFSETS, strict=True):
        other = np.indices(values.shape) + np.array(offset)[:, None, None, None]
        values[((other < 0) | (other >= shape)).any(axis=0)] = 0
    return StencilMatrix(OFFSETS, coefficients)


def random_matrix(shape, seed=0):
    coefficients = 0.3 * noise(np.random.default_rng(seed), len(OFFSETS), *shape)
    coefficients[0] += 4j
    return stencil_matrix(coefficients)


def dense(matrix):
    entries = np.zeros(matrix.shape * 2, complex)
    for d, *node in zip(*np.nonzero(matrix.coefficients), strict=True):
        other = np.add(node, OFFSETS[d])
        entries[(*node, *other)] = entries[(*other, *node)] = matrix.coefficients[(d, *node)]
    return entries.reshape(matrix.nodes, -1)


@pytest.mark.parametrize("shape", [(3, 3, 3), (3, 4, 31), (17, 3, 5), (7, 9, 10)])
def test_products_match_a_dense_inverse(backend, shape):  # noqa: F811
    matrix = random_matrix(shape)
    inverse = np.linalg.inv(dense(matrix))
    with closing(factor(matrix, backend)) as factors:
        assert isinstance(factors, PlanesFactors) == (backend == "frontal")
        for shots in (1, 6, 33):
            assert_products(factors, inverse, shots)


def resonant_matrix():
    """Seven points, and each box of 3 × 3 × 7 nodes, a leaf, has an eigenvalue of 1e-9."""
    coefficients = np.zeros((len(OFFSETS), 15, 15, 15), complex)
    coefficients[0] = 1j  # the sides are damped, so the whole is well conditioned
    coefficients[0, :, 1:-1, 1:-1] = 0
    coefficients[0] += 4 * np.cos(np.pi / 4) + 2 * np.cos(np.pi / 8) + 1e-9
    coefficients[np.abs(OFFSETS).sum(axis=1) == 1] = -1
    return stencil_matrix(coefficients)


def test_a_resonant_front_costs_little_accuracy(monkeypatch):
    matrix = resonant_matrix()
    rhs = noise(np.random.default_rng(0), matrix.nodes, 3) * [1e-12, 0, 1e12]
    factors = PlanesFactors(matrix)
    assert factors.sweep_residual < planes.WORST_SWEEP_RESIDUAL
    left = matrix.tocsr() @ factors.solve(rhs) - rhs
    assert np.all(np.linalg.norm(left, axis=0) <= 1e-9 * np.linalg.norm(rhs, axis=0))
    monkeypatch.setattr(planes, "PIVOT_FLOOR", 1e-12)
    monkeypatch.setattr(planes, "WORST_SWEEP_RESIDUAL", np.inf)
    assert PlanesFactors(matrix).sweep_residual > 10 * factors.sweep_residual


def test_rough_factors_refine_every_product(monkeypatch):
    monkeypatch.setattr(planes, "PIVOT_FLOOR", 1.0)  # raises nearly every pivot a little
    matrix = random_matrix((6, 7, 8))
    matrix.coefficients[0] = 8
    matrix.coefficients[1:] *= 0.7
    factors = PlanesFactors(matrix)
    assert factors.sweep_residual > planes.WORST_SWEEP_RESIDUAL
    assert_products(factors, SparseInverse(matrix), 4)


def test_a_singular_matrix_is_not_passed_off_as_solved():
    matrix = random_matrix((5, 6, 7))
    matrix.coefficients[:, :2] = 0
    with pytest.raises(UnstableError), np.errstate(all="ignore"):
        PlanesFactors(matrix)


def test_factors_that_share_a_plan_stay_apart():
    matrices = [random_matrix((6, 7, 8), seed) for seed in range(3)]
    first, second = (PlanesFactors(matrix) for matrix in matrices[:2])
    first.close()
    first.close()
    third = PlanesFactors(matrices[2])  # takes over the first one's memory
    PlanesFactors(matrices[0])
    assert_products(second, SparseInverse(matrices[1]), 4)
    assert_products(third, SparseInverse(matrices[2]), 4)


@pytest.mark.parametrize("shape", [(4, 4, 4), (9, 30, 17), (26, 25, 24)])
def test_the_counts_are_those_of_the_plan(shape):
    plan, counts = PlanesPlan(shape, 1), count_fronts(shape, 1)
    assert (counts.entries, counts.stack) == (plan.entries, plan.stack_size)


def test_time_grows_near_n_squared_and_memory_near_n_to_four_thirds():
    small, large = (count_fronts((side,) * 3, 1) for side in (100, 200))
    assert np.log(large.multiplications / small.multiplications) / np.log(8) == pytest.approx(
        2, 0.03
    )
    assert np.log(large.entries / small.entries) / np.log(8) == pytest.approx(4 / 3, 0.03)
