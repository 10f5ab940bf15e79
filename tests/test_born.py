"""The Born operator is the derivative of the modelled data, and its adjoint is the true one."""

import numpy as np
import pytest

from mpifwi.earth import Grid, Survey, angular_frequency
from mpifwi.waves import Acquisition, Born, Helmholtz, Physics

GRID = Grid((13, 22), 10.0)
SOURCES, RECEIVERS, SUPERSHOTS = 5, 9, 3


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


class Case:
    """A rough model at five points per wavelength, with points between its nodes."""

    def __init__(self, stencil, free_top, backend, damping_per_s):
        rng = np.random.default_rng(0)
        points = rng.uniform([0, 2], [GRID.width_m, GRID.depth_m], (SOURCES + RECEIVERS, 2))
        survey = Survey.fixed_spread(points[:SOURCES], points[SOURCES:])
        self.acquisition = Acquisition(Physics(GRID, free_top, stencil, backend), survey)
        self.omega = angular_frequency(30, damping_per_s)
        self.m = rng.uniform(1500, 3000, GRID.shape) ** -2.0
        self.encoding = complex_noise(rng, SOURCES, SUPERSHOTS)
        self.born = Born(self.acquisition, *self.factored(self.m), self.encoding)

    def factored(self, m):
        helmholtz = Helmholtz(self.acquisition.physics, m, self.omega, reference=self.m)
        return helmholtz, helmholtz.factor()

    def data(self, m):
        traces = self.acquisition.record(*self.factored(m))
        return traces.reshape(SOURCES, RECEIVERS).T @ self.encoding


@pytest.fixture(
    scope="module",
    params=[
        ("compact", True, "frontal", 0),
        ("compact", False, "frontal", 5),
        ("staggered8", True, "frontal", 5),
        ("staggered8", False, "frontal", 0),
        ("compact", True, "superlu", 5),
        pytest.param(("compact", False, "mumps", 0), marks=pytest.mark.mumps),
    ],
    ids=lambda values: "-".join(map(str, values)),
)
def case(request):
    return Case(*request.param)


def test_supershots_are_sums_of_shots(case):
    expected = case.data(case.m)
    assert np.linalg.norm(case.born.data() - expected) < 1e-4 * np.linalg.norm(expected)


def test_dot_product(case):
    rng = np.random.default_rng(1)
    for _ in range(3):
        dm = case.m * rng.standard_normal(GRID.shape)
        data = complex_noise(rng, RECEIVERS, SUPERSHOTS)
        scattered, image = case.born.forward(dm), case.born.adjoint(data)
        assert image.shape == GRID.shape and np.isrealobj(image)
        gap = np.vdot(data, scattered).real - np.vdot(image, dm)
        assert abs(gap) < 1e-5 * np.linalg.norm(data) * np.linalg.norm(scattered)


@pytest.mark.parametrize("edges_alone", [False, True])
def test_taylor_remainder_is_of_second_order(case, edges_alone):
    dm = case.m * np.random.default_rng(2).uniform(-1, 1, GRID.shape)
    if edges_alone:  # their values run on through the PML
        dm[1:-1, 1:-1] = 0
    data, slope = case.data(case.m), case.born.forward(dm)
    steps = np.array([0.08, 0.04, 0.02, 0.01])
    left = [np.linalg.norm(case.data(case.m + step * dm) - data - step * slope) for step in steps]
    np.testing.assert_allclose(-np.diff(np.log2(left)), 2, atol=0.1)
    assert left[-1] < 0.02 * steps[-1] * np.linalg.norm(slope)


def test_illumination_is_the_energy_of_the_scattering_source(case):
    step = np.zeros(GRID.shape)
    step[6, 9] = 1e-4 * case.m[6, 9]
    after, before = (case.factored(case.m + sign * step)[0].matrix().tocsr() for sign in (1, -1))
    source = (after - before) @ case.born.fields / (2 * step.max())
    assert case.born.illumination()[6, 9] == pytest.approx(np.linalg.norm(source) ** 2, rel=1e-4)
