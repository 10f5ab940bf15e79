"""The Born operator is the derivative of the modelled data, and its adjoint is the true one."""

from dataclasses import replace

import numpy as np
import pytest

from mpifwi.earth import Grid, Parameterisation, Survey, angular_frequency
from mpifwi.waves import Acquisition, Born, Helmholtz, Physics, gradient
from mpifwi.waves.solvers import factor

LINE, CUBE = Grid((13, 22), 10.0), Grid((8, 4, 5), 10.0)
SOURCES, RECEIVERS, SUPERSHOTS = 5, 9, 3
LOSSY = Parameterisation(q=25.0, q_reference_hz=12)
ROCK = replace(LOSSY, density="gardner")
SEA = replace(ROCK, sea_floor_m=np.linspace(72, 95, LINE.nx))
HILLS = replace(ROCK, ground_m=12 + 10 * np.sin(LINE.x_m / 30))
LOGGED = replace(LOSSY, density=np.random.default_rng(4).uniform(1000, 2700, LINE.shape))

CASES = {
    "plain": {},
    "open": {"free_top": False, "damping_per_s": 5},
    "staggered8": {"stencil": "staggered8", "damping_per_s": 5, "earth": LOSSY},
    "staggered8-open": {"stencil": "staggered8", "free_top": False},
    "superlu": {"backend": "superlu", "damping_per_s": 5, "earth": ROCK},
    "mumps": {"backend": "mumps", "free_top": False, "earth": ROCK},
    "streamer": {"earth": SEA, "depths_m": (8, 15)},
    "nodes": {"earth": SEA, "depths_m": (8, 80)},
    "land": {"earth": ROCK, "depths_m": (0, 0), "sensor": "geophone"},
    "hills": {"earth": HILLS, "depths_m": (10, 22), "sensor": "geophone"},
    "point": {"earth": SEA, "spreading_m2_s": 3e5},
    "logged": {"earth": LOGGED},
    "q": {"earth": SEA, "parameter": "q", "damping_per_s": 5},
    "cube": {"grid": CUBE, "earth": ROCK},
    "cube-q": {"grid": CUBE, "earth": ROCK, "parameter": "q", "free_top": False},
}


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


class Case:
    """A rough model at five points per wavelength, with points between its nodes."""

    def __init__(
        self,
        grid=LINE,
        free_top=True,
        stencil="compact",
        backend="frontal",
        damping_per_s=0,
        earth=None,
        parameter="velocity",
        depths_m=None,
        sensor="hydrophone",
        spreading_m2_s=None,
    ):
        rng = np.random.default_rng(0)
        points = rng.uniform(2, grid.extent_m, (SOURCES + RECEIVERS, grid.ndim))
        if depths_m:
            points[:SOURCES, -1], points[SOURCES:, -1] = depths_m
        survey = replace(Survey.fixed_spread(points[:SOURCES], points[SOURCES:]), sensor=sensor)
        self.grid, self.parameter = grid, parameter
        self.physics = Physics(grid, free_top, stencil, backend, None, earth or Parameterisation())
        self.physics = replace(self.physics, spreading_m2_s=spreading_m2_s)
        self.acquisition = Acquisition(self.physics, survey)
        self.omega = angular_frequency(30, damping_per_s)
        self.m = rng.uniform(1500, 3000, grid.shape) ** -2.0
        self.unknown = np.full(grid.shape, 1 / earth.q) if parameter == "q" else self.m
        self.encoding = complex_noise(rng, SOURCES, SUPERSHOTS)
        helmholtz = Helmholtz(self.physics, self.m, self.omega)
        self.solver = helmholtz, helmholtz.factor()
        self.born = Born(self.acquisition, *self.solver, self.encoding).of(parameter)

    def helmholtz(self, unknown):
        physics, m = self.physics, unknown
        if self.parameter == "q":
            earth = replace(physics.parameterisation, q=1 / unknown)
            physics, m = replace(physics, parameterisation=earth), self.m
        return Helmholtz(physics, m, self.omega, reference=self.physics.medium(self.m))

    def data(self, unknown):
        """In double precision, so that small steps stand above the rounding."""
        helmholtz, acquisition = self.helmholtz(unknown), self.acquisition
        fired, heard = acquisition.gains(helmholtz)
        fields = helmholtz.factor().solve(acquisition.sources.T @ (fired[:, None] * self.encoding))
        return heard[:, None] * (acquisition.receivers @ fields)


@pytest.fixture(
    scope="module",
    params=[pytest.param(n, marks=[pytest.mark.mumps] * (n == "mumps")) for n in CASES],
)
def case(request):
    return Case(**CASES[request.param])


def test_supershots_are_sums_of_shots(case):
    expected = case.acquisition.record(*case.solver).reshape(SOURCES, RECEIVERS).T @ case.encoding
    for ours in (case.born.data(), case.data(case.unknown)):
        assert np.linalg.norm(ours - expected) < 1e-4 * np.linalg.norm(expected)


def test_dot_product(case):
    rng = np.random.default_rng(1)
    for _ in range(3):
        dm = case.unknown * rng.standard_normal(case.grid.shape)
        data = complex_noise(rng, RECEIVERS, SUPERSHOTS)
        scattered, image = case.born.forward(dm), case.born.adjoint(data)
        assert image.shape == case.grid.shape and np.isrealobj(image)
        gap = np.vdot(data, scattered).real - np.vdot(image, dm)
        assert abs(gap) < 1e-5 * np.linalg.norm(data) * np.linalg.norm(scattered)


@pytest.mark.parametrize("edges_alone", [False, True])
def test_taylor_remainder_is_of_second_order(case, edges_alone):
    dm = case.unknown * np.random.default_rng(2).uniform(-1, 1, case.grid.shape)
    if edges_alone:  # their values run on through the PML
        dm[(slice(1, -1),) * dm.ndim] = 0
    data, slope = case.data(case.unknown), case.born.forward(dm)
    steps = np.array([0.04, 0.02, 0.01, 0.005])
    left = [
        np.linalg.norm(case.data(case.unknown + step * dm) - data - step * slope) for step in steps
    ]
    np.testing.assert_allclose(-np.diff(np.log2(left)), 2, atol=0.1)
    assert left[-1] < 0.02 * steps[-1] * np.linalg.norm(slope)


def test_the_gradient_over_all_shots_is_the_adjoint(case):
    traces = complex_noise(np.random.default_rng(3), SOURCES, RECEIVERS)
    born = Born(case.acquisition, *case.solver, np.eye(SOURCES), case.parameter)
    ours = gradient(case.acquisition, *case.solver, traces.ravel(), case.parameter)
    for image, expected in zip(ours, (born.adjoint(traces.T), born.illumination()), strict=True):
        assert np.linalg.norm(image - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", ["plain", "staggered8", "q"])
def test_illumination_is_the_energy_of_the_scattering_source(name):
    case = Case(**CASES[name])
    step = np.zeros(LINE.shape)
    step[10, 9] = 1e-4 * case.unknown[10, 9]
    after, before = (case.helmholtz(case.unknown + s * step).matrix().tocsr() for s in (1, -1))
    source = (after - before) @ case.born.fields / (2 * step.max())
    assert case.born.illumination()[10, 9] == pytest.approx(np.linalg.norm(source) ** 2, rel=1e-4)


def disagreement(name, backend):
    frontal, other = (Case(**CASES[name], backend=b).born.data() for b in ("frontal", backend))
    return np.linalg.norm(frontal - other) / np.linalg.norm(other)


@pytest.mark.parametrize("backend", ["superlu", pytest.param("mumps", marks=pytest.mark.mumps)])
@pytest.mark.parametrize("name", ["point", "logged", "hills", "cube"])
def test_backends_agree_on_density_and_q(name, backend):
    assert disagreement(name, backend) < 1e-4


@pytest.mark.parametrize("name", ["plain", "land", "hills"])
@pytest.mark.parametrize("shared", [False, True], ids=["apart", "shared stations"])
def test_a_survey_modelled_whole_is_the_same_as_by_gathers(name, shared):
    case, rng = Case(**CASES[name]), np.random.default_rng(0)
    sources_m, receivers_m = rng.uniform([0, 25], LINE.extent_m, (2, 40, 2))
    receivers_m = rng.permutation(sources_m) if shared else receivers_m[:35]
    source_index, receiver_index = np.nonzero(rng.random((40, len(receivers_m))) < 0.6)
    survey = Survey(sources_m, receivers_m, source_index, receiver_index)
    acquisition = Acquisition(case.physics, replace(survey, sensor=case.acquisition.survey.sensor))
    helmholtz, factors = case.solver
    whole = acquisition.record(helmholtz, factors)
    assert "gathers" not in vars(acquisition)
    by_gathers = acquisition.record(helmholtz, factor(helmholtz.matrix(), "superlu"))
    assert np.linalg.norm(whole - by_gathers) < 1e-4 * np.linalg.norm(by_gathers)


def asymmetry(name):
    """Between all pairs of points that are both source and receiver."""
    case = Case(**CASES[name])
    survey, ground_m = case.acquisition.survey, case.physics.parameterisation.ground_m
    points_m = survey.receivers_m.copy()
    if ground_m is not None:  # hammers and geophones
        points_m[:, 1] = np.interp(points_m[:, 0], LINE.x_m, ground_m)
    both = replace(Survey.fixed_spread(points_m, points_m), sensor=survey.sensor)
    table = Acquisition(case.physics, both).record(*case.solver).reshape(RECEIVERS, RECEIVERS)
    np.fill_diagonal(table, 0)
    return np.linalg.norm(table - table.T) / np.linalg.norm(table)


@pytest.mark.parametrize("name", ["point", "logged", "land", "hills", "cube"])
def test_the_matrix_is_symmetric_so_sources_and_receivers_can_swap(name):
    assert asymmetry(name) < 1e-4
