"""Modelled data against the closed form, and against shots that another code made."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import hankel2

from mpifwi.earth import Grid, Ricker, Survey, angular_frequency
from mpifwi.files.shots import ShotOptions, find_shots, read_shots
from mpifwi.files.stored.data import DataFile
from mpifwi.plan.spectra import write_spectra
from mpifwi.traces.options import SpectrumOptions
from mpifwi.waves import Acquisition, Physics, simulate

WATER_M_S = 1500.0
GRID = Grid((31, 71), 10.0)
STENCILS = pytest.mark.parametrize("stencil", ["compact", "staggered8"])
TOPS = pytest.mark.parametrize("free_top", [True, False])


def closed_form(survey, omega, free_top):
    sources = survey.sources_m[survey.source_index]
    receivers = survey.receivers_m[survey.receiver_index]
    direct, ghost = (
        -0.25j * hankel2(0, omega / WATER_M_S * np.hypot(*(receivers - sources * [1, side]).T))
        for side in (1, -1)
    )
    return direct - free_top * ghost, direct


def errors(survey, omega, stencil, free_top):
    """Of all traces together, and of the worst against its direct wave, which has no notches."""
    acquisition = Acquisition(Physics(GRID, free_top, stencil), survey)
    traces = simulate(acquisition, np.full(GRID.shape, WATER_M_S), omega)
    truth, direct = closed_form(survey, omega, free_top)
    wrong = np.abs(traces - truth)
    return np.linalg.norm(wrong) / np.linalg.norm(truth), np.max(wrong / np.abs(direct))


def scattered_survey():
    """Offsets of up to 14 of the shortest wavelengths, with points by the surface and the PML."""
    sources = [[63.0, 7.5], [105.0, 145.0], [2.2, 296.1]]
    receivers = np.random.default_rng(0).uniform([200, 2], [700, 300], (60, 2))
    receivers[:3] = [[700, 300], [700, 10], [404.4, 3.3]]
    return Survey.fixed_spread(sources, receivers)


@TOPS
@pytest.mark.parametrize("damping_per_s", [0, 6])
@pytest.mark.parametrize(
    ("stencil", "points_per_wavelength"),
    [("compact", 5), ("compact", 9), ("compact", 50), ("staggered8", 6), ("staggered8", 50)],
)
def test_every_trace_matches_the_closed_form(
    stencil, points_per_wavelength, damping_per_s, free_top
):
    omega = angular_frequency(WATER_M_S / (points_per_wavelength * GRID.spacing_m), damping_per_s)
    assert max(errors(scattered_survey(), omega, stencil, free_top)) < 0.02


def test_staggered8_matches_as_a_whole_at_five_points_per_wavelength():
    """Its farthest traces are 5 % out, by the dispersion that the next test measures."""
    assert errors(scattered_survey(), angular_frequency(30), "staggered8", True)[0] < 0.02


def test_staggered8_lags_by_the_dispersion_of_an_eighth_order_derivative():
    # The weights that differentiate polynomials up to the eighth degree exactly.
    halves = np.arange(4) + 0.5
    weights = np.linalg.solve(2 * halves ** np.array([[1], [3], [5], [7]]), [1, 0, 0, 0])
    kappa = 2 * np.pi / 5
    on_grid = brentq(lambda k: 2 * weights @ np.sin(k * halves) - kappa, 1, 1.5)

    survey = Survey.fixed_spread([[20.0, 150.0]], [[280.0, 150.0], [680.0, 150.0]])
    omega = angular_frequency(30)
    acquisition = Acquisition(Physics(GRID, False, "staggered8"), survey)
    traces = simulate(acquisition, np.full(GRID.shape, WATER_M_S), omega)
    near, far = np.angle(closed_form(survey, omega, False)[0] / traces)
    assert far - near == pytest.approx(40 * (on_grid - kappa), rel=0.05)


def test_a_shallow_survey_whose_ghost_nearly_cancels_it():
    receivers = np.column_stack([np.linspace(153, 693, 40), np.full(40, 8.0)])
    survey = Survey.fixed_spread([[46.0, 6.0]], receivers)
    for hz in (3, 12, 30):
        assert errors(survey, angular_frequency(hz), "compact", True)[0] < 0.02


def test_traces_of_an_irregular_survey_keep_their_order():
    rng = np.random.default_rng(1)
    sources = rng.uniform([0, 5], [250, 300], (53, 2))
    receivers = rng.uniform([400, 5], [700, 300], (90, 2))
    # The shots farthest along the line, which would make a gather, were never fired.
    fired = np.argsort(sources[:, 0])[:47]
    survey = Survey(sources, receivers, rng.choice(fired, 200), rng.integers(90, size=200))
    assert errors(survey, angular_frequency(15), "compact", True)[1] < 0.02


@STENCILS
@TOPS
def test_sources_and_receivers_are_reciprocal(stencil, free_top):
    rng, grid = np.random.default_rng(2), Grid((14, 19), 10.0)
    points = rng.uniform([0, 3], [grid.width_m, grid.depth_m], (7, 2))
    acquisition = Acquisition(Physics(grid, free_top, stencil), Survey.fixed_spread(points, points))
    velocity = rng.uniform(1500, 4000, grid.shape)
    table = simulate(acquisition, velocity, angular_frequency(28)).reshape(7, 7)
    np.testing.assert_allclose(table, table.T, atol=1e-4 * np.abs(table).max())


@STENCILS
def test_an_interface_reflects_as_its_plane_waves_do(stencil):
    """The truth is the wavenumber integral for two half-spaces; damping makes it smooth."""
    omega, below_m_s, interface_m = angular_frequency(12, 4), 2200.0, 205.0
    receivers = np.column_stack([np.linspace(204, 644, 12), np.full(12, 73.0)])
    survey = Survey.fixed_spread([[101.0, 54.0]], receivers)
    velocity = np.where(GRID.z_m[:, None] < interface_m, WATER_M_S, below_m_s) * np.ones(GRID.shape)
    traces = simulate(Acquisition(Physics(GRID, False, stencil), survey), velocity, omega)

    kx, step = np.linspace(-0.2, 0.2, 4001, retstep=True)
    above, below = (np.sqrt(kx**2 - (omega / v) ** 2) for v in (WATER_M_S, below_m_s))
    spectrum = (above - below) / (above + below) * np.exp(-above * (2 * interface_m - 54 - 73))
    reflected = np.exp(1j * np.outer(receivers[:, 0] - 101, kx)) @ (spectrum / above)
    reflected *= step / (4 * np.pi)
    wrong = traces - closed_form(survey, omega, False)[0] - reflected
    assert np.linalg.norm(wrong) < 0.02 * np.linalg.norm(reflected)


def test_modelling_matches_the_analytic_shots(public_data, tmp_path):
    options = SpectrumOptions(frequencies_hz=np.linspace(5, 25, 11).tolist())
    write_spectra(
        read_shots(find_shots("analytic-shots", public_data), ShotOptions()),
        options,
        tmp_path / "data.h5",
    )
    grid = Grid((12, 101), 10.0)
    with DataFile(tmp_path / "data.h5") as data:
        survey = data.survey
        omegas = [angular_frequency(hz) for hz in data.frequencies_hz]
        observed = np.array([data.read(index) for index in range(len(omegas))])
    acquisition, water = Acquisition(Physics(grid, False), survey), np.full(grid.shape, WATER_M_S)
    ours = np.array(
        [Ricker(15, 1 / 15).spectrum(w) * simulate(acquisition, water, w) for w in omegas]
    )
    near = (survey.offsets_m >= 100) & (survey.offsets_m <= 400)
    ours, observed = ours[:, near], observed[:, near]
    scale = np.vdot(ours, observed).real / np.vdot(ours, ours).real
    assert np.linalg.norm(observed - scale * ours) < 0.03 * np.linalg.norm(observed)
