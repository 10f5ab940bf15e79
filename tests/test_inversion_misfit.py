"""The misfit, its gradient, the source and the weights of traces."""

from dataclasses import replace

import numpy as np
import pytest
from lens import (
    HZ,
    SPREAD,
    START,
    WAVELET,
    X,
    Z,
    apart,
    error_left,
    line,
    modelled,
    plain,
    result,
    states,
    with_spectra,
)

from mpifwi.earth import Survey, angular_frequency
from mpifwi.inversion import choose_settings
from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.parallel.team import Team


@pytest.fixture(scope="module")
def problem():
    return plain()


@pytest.mark.parametrize(
    ("free_top", "keys"),
    [
        (True, {}),
        (False, {}),
        (True, {"per_shot": True}),
        (True, {"misfit": "phase"}),
        (True, {"misfit": "phase", "per_shot": True}),
    ],
)
def test_the_descent_direction_is_that_of_the_misfit(problem, free_top, keys):
    problem = replace(problem, free_top=free_top)
    chosen = choose_settings(problem, supershots="all", points_per_wavelength=0, **keys)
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
    assert error_left(result(spoilt, misfit="huber", screening=False)) < 0.6
    assert error_left(result(spoilt, screening=False)) > 1


def test_batches_give_the_same_update_without_keeping_factors(problem):
    keys = {"iterations": 1, "supershots": "all"}
    assert apart(result(problem, memory_bytes=0, **keys), result(problem, **keys)) < 1e-5


@pytest.mark.parametrize("survey", [SPREAD, SPREAD.reciprocal], ids=["shots", "reciprocal"])
def test_a_source_for_each_shot_takes_up_whatever_the_shots_fired(survey):
    rng, problem = np.random.default_rng(0), modelled(survey)
    shape = len(HZ), len(survey.sources_m)
    fired = np.exp(0.2 * rng.standard_normal(shape) + 2j * np.pi * rng.random(shape))
    uneven = with_spectra(problem, problem.data.spectra * fired[:, survey.source_index])
    assert error_left(result(uneven, per_shot=True)) < 0.6


@pytest.mark.parametrize("supershots", [4, "all"])
def test_the_phase_misfit_needs_no_amplitudes(problem, supershots):
    gains = np.exp(np.random.default_rng(0).standard_normal(SPREAD.traces)) * SPREAD.offsets_m
    scaled = with_spectra(problem, problem.data.spectra * gains)
    assert error_left(result(scaled, misfit="phase", supershots=supershots)) < 0.6
