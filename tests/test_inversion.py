"""The Gauss-Newton loop, on small problems that are held in memory."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from tiny_job import modelled_job, settings

from mpifwi import read_result
from mpifwi.earth import Grid, Ricker, Survey, angular_frequency
from mpifwi.earth.regrid import Regrid, coarsened
from mpifwi.inversion import Problem, State, choose_settings, iterate
from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.sparsifying import shrinkage
from mpifwi.optimize import conjugate_gradients, solve_lasso
from mpifwi.parallel.team import Team
from mpifwi.sparsity import BlockTransform, dct_dictionary
from mpifwi.waves import Acquisition, Physics, simulate

GRID = Grid((24, 61), 20.0)
Z, X = np.mgrid[:24, :61] * 20.0
START = 1600 + 1.5 * Z
TRUE = START + gaussian_filter(250.0 * (np.hypot((X - 600) / 2.5, Z - 180) < 70), 1)
WAVELET = Ricker(8, 0.1)
HZ = np.linspace(4, 16, 9)
SHORT = {"iterations": 5, "frequencies": 2, "supershots": 4, "mute_offset_m": 60}


@dataclass
class Data:
    survey: Survey
    spectra: np.ndarray
    frequencies_hz: np.ndarray
    damping_per_s: float = 0.0

    def read(self, index):
        return self.spectra[index]


def line(first_m, count, z_m):
    return np.column_stack([np.linspace(first_m, 1200 - first_m, count), np.full(count, z_m)])


SPREAD = Survey.fixed_spread(line(45, 12, 25), line(13, 40, 31))


def modelled(survey=SPREAD, damping_per_s=0.0, true=TRUE):
    acquisition = Acquisition(Physics(GRID, True), survey)
    omegas = [angular_frequency(hz, damping_per_s) for hz in HZ]
    spectra = np.array([WAVELET.spectrum(w) * simulate(acquisition, true, w) for w in omegas])
    return Problem(GRID, START, True, Data(survey, spectra, HZ, damping_per_s), None)


@pytest.fixture(scope="module")
def problem():
    return modelled()


def with_spectra(problem, spectra):
    return replace(problem, data=replace(problem.data, spectra=spectra))


def states(problem, memory_bytes=np.inf, **keys):
    chosen = choose_settings(problem, **SHORT | keys)
    return list(iterate(problem, chosen, State.initial(problem, chosen), Team(), memory_bytes))


def result(problem, **keys):
    return states(problem, **keys)[-1].velocity_m_s


def error_left(velocity):
    return np.linalg.norm(velocity - TRUE) / np.linalg.norm(START - TRUE)


def apart(velocity, other, start=START):
    return np.linalg.norm(velocity - other) / np.linalg.norm(other - start)


@pytest.mark.parametrize(
    "keys",
    [
        *({"transform": name} for name in ("learned", "dct", "wavelet", "curvelet", "none")),
        {"overlap": 2},
        {"encoding": "gaussian"},
        {"supershots": "all", "frequencies": "all"},
        {"offset_power": 0.5},
    ],
    ids=str,
)
def test_most_of_a_lens_is_found(problem, keys):
    assert error_left(result(problem, **keys)) < 0.5


def test_the_papers_algorithm_lowers_misfit_and_error(problem):
    keys = {"preset": "paper", "bands_hz": [(4, 7)], "frequencies": "all", "iterations": 4}
    last = states(replace(problem, wavelet=WAVELET), **keys, inner_iterations=8)[-1]
    assert last.history["misfit"][-1] < 0.7 * last.history["misfit"][0]
    assert error_left(last.velocity_m_s) < 0.9


@pytest.mark.parametrize("free_top", [True, False])
def test_the_descent_direction_is_that_of_the_misfit(problem, free_top):
    problem = replace(problem, free_top=free_top)
    chosen = choose_settings(problem, supershots="all", points_per_wavelength=0)
    linearisation = Linearisation(Band(problem, chosen, 0), Team(), np.inf)
    m, frequencies = START**-2.0, np.array([0, 2])
    dm = 0.01 * m * np.exp(-((X - 500) ** 2 + (Z - 200) ** 2) / 80**2)
    before, here, after = (linearisation.about(m + s * dm, frequencies, 0) for s in (-1, 0, 1))
    slope = (after.residual_energy - before.residual_energy) / 4
    assert slope == pytest.approx(-np.vdot(here.descent, dm), rel=0.02)


def test_the_source_is_recovered(problem):
    estimate = states(problem, frequencies="all")[-1].source_spectrum
    truth = [WAVELET.spectrum(angular_frequency(hz)) for hz in HZ]
    assert estimate == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("wavelet", [None, WAVELET])
def test_scale_and_polarity_of_the_data_do_not_matter(problem, wavelet):
    problem = replace(problem, wavelet=wavelet)
    plain = result(problem, iterations=2)
    for scale in (-1e25, 1e-25):
        scaled = with_spectra(problem, scale * problem.data.spectra.astype(complex))
        assert apart(result(scaled, iterations=2), plain) < 1e-3


def test_a_drifting_streamer_with_gaps_finds_the_lens():
    rng = np.random.default_rng(0)
    sources = line(45, 24, 25)
    shot, behind_m = np.repeat(np.arange(24), 26), np.tile(60 + 30.0 * np.arange(26), 24)
    x_m = sources[shot, 0] - behind_m + rng.uniform(-4, 4, len(shot))
    kept = (x_m > 0) & (rng.random(len(shot)) > 0.1)
    receivers = np.column_stack([x_m[kept], np.full(kept.sum(), 31.0)])
    survey = Survey(sources, receivers, shot[kept], np.arange(kept.sum()))
    assert error_left(result(modelled(survey), iterations=8)) < 0.6


def test_sources_down_a_well_find_the_lens():
    well = np.column_stack([np.full(10, 300.0), np.linspace(30, 430, 10)])
    survey = Survey.fixed_spread(well, np.vstack([well + np.array([600, 0]), line(13, 20, 31)]))
    assert error_left(result(modelled(survey), iterations=10)) < 0.5


def test_damped_data_find_the_lens():
    assert error_left(result(modelled(damping_per_s=2.0))) < 0.5


def test_muted_traces_have_no_effect(problem):
    spectra = problem.data.spectra.copy()
    spectra[:, SPREAD.offsets_m < 150] *= -30j
    keys = {"mute_offset_m": 150, "iterations": 2}
    assert np.array_equal(result(with_spectra(problem, spectra), **keys), result(problem, **keys))


def test_huber_withstands_outliers_that_ruin_least_squares(problem):
    spectra = problem.data.spectra.copy()
    spectra[:, np.random.default_rng(0).random(SPREAD.traces) < 0.04] *= -20
    spoilt = with_spectra(problem, spectra)
    assert error_left(result(spoilt, misfit="huber")) < 0.6 < 1 < error_left(result(spoilt))


def test_bounds_and_water_hold_in_every_iteration(problem):
    for state in states(problem, bounds_m_s=(1600, 2290), fixed_depth_m=60):
        velocity = state.velocity_m_s
        assert np.array_equal(velocity[:4], START[:4])
        assert not np.array_equal(velocity[4], START[4])
        assert velocity.min() >= 1600 - 1e-9 and velocity.max() <= 2290 + 1e-9


def test_a_band_ends_when_the_model_stops_changing(problem):
    keys = {"bands_hz": [(4, 6), (6, 9)], "iterations": 12}
    assert len(states(problem, **keys, tolerance=0)) == 24
    bands = states(problem, **keys, tolerance=0.005)[-1].history["band"]
    assert 1 < bands.count(0) < 12 and 0 < bands.count(1) < 12


@pytest.mark.parametrize("bands_hz", [[(4, 9)], [(4, 6), (6, 9)]], ids=["one band", "two"])
def test_the_l1_bound_loosens_through_the_run(problem, monkeypatch, bands_hz):
    radii = []

    def noting(normal, gradient, radius, **options):
        radii.append(radius)
        return solve_lasso(normal, gradient, radius, **options)

    monkeypatch.setattr("mpifwi.inversion.step.solve_lasso", noting)
    states(problem, bands_hz=bands_hz, tau_scale=2)
    assert radii[0] == pytest.approx(1.4) and 10 < radii[-1] < 40
    assert (np.diff(radii) > 0).all()


def test_without_sparsity_the_early_steps_stop_early(problem, monkeypatch):
    counts = []

    def noting(normal, gradient, iterations):
        counts.append(iterations)
        return conjugate_gradients(normal, gradient, iterations=iterations)

    monkeypatch.setattr("mpifwi.inversion.step.conjugate_gradients", noting)
    states(problem, transform="none", bands_hz=[(4, 6), (6, 9)], iterations=4, inner_iterations=4)
    assert counts == [1, 2, 3, 4, 4, 4, 4, 4]


def test_batches_give_the_same_update_without_keeping_factors(problem):
    keys = {"iterations": 1, "supershots": "all"}
    assert apart(result(problem, memory_bytes=0, **keys), result(problem, **keys)) < 1e-5


@pytest.mark.parametrize("transform", ["learned", "none"])
@pytest.mark.parametrize("spoilt", ["about", "normal"])
def test_an_update_that_is_not_finite_is_left_out(problem, monkeypatch, caplog, transform, spoilt):
    sound = getattr(Linearisation, spoilt)

    def spoil(*arguments):
        answer = sound(*arguments)
        (answer.descent if spoilt == "about" else answer).flat[500] = np.nan
        return answer

    monkeypatch.setattr(Linearisation, spoilt, spoil)
    assert np.array_equal(result(problem, iterations=1, transform=transform), START)
    assert "not finite" in caplog.text


def test_only_learning_moves_the_dictionary(problem):
    dct = dct_dictionary((8, 8)).T.reshape(-1, 8, 8)
    fixed, learned = (
        states(problem, patch=(8, 8), transform=name)[-1].band_dictionaries[-1]
        for name in ("dct", "learned")
    )
    assert np.array_equal(fixed, dct)
    assert np.abs(learned - dct).max() > 0.05


def test_shrinkage_takes_out_noise_and_leaves_structure():
    summed = np.cos(Z / 50) * np.ones_like(X)
    step = 0.1 * np.random.default_rng(0).standard_normal(Z.shape)
    tilings = (BlockTransform(Z.shape, (8, 8), dct_dictionary((8, 8)), (k, k)) for k in range(8))
    assert np.linalg.norm(step - shrinkage(summed, step, tilings)) < 0.95 * np.linalg.norm(step)


def test_a_coarser_grid_keeps_a_smooth_image():
    coarse = coarsened(GRID, 47.0)
    z, x = np.indices(coarse.shape) * 47.0
    image = Regrid(GRID, coarse)(np.sin(Z / 110) * np.cos(X / 170))
    assert np.abs(image - np.sin(z / 110) * np.cos(x / 170))[2:-3, 2:-3].max() < 0.01


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return modelled_job(tmp_path_factory.mktemp("ranks"))


@pytest.mark.parametrize(
    "keys", [["inversion.frequencies=2"], ["inversion.frequencies=1"]], ids=["two", "one"]
)
def test_any_rank_count_gives_the_same_update(job, mpirun, keys):
    """With one frequency, or three ranks, the supershots are scattered too."""
    models = []
    for ranks in (1, 2, 3):
        done = mpirun(ranks, "mpifwi", "invert", job, "--overwrite", *settings(*keys))
        assert done.returncode == 0, done.stderr
        found = read_result(job.parent / "run")
        models.append(found.velocity_m_s)
        assert found.ranks == ranks
    for model in models[1:]:
        assert apart(model, models[0], found.start_m_s) < 1e-3
