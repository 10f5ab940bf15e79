"""Picks, flaws and windows, on a line whose first arrivals are known."""

from dataclasses import replace

import numpy as np
import pytest
from layered_line import PERIOD_S, first_breaks_s, line_of, survey_of

from mpifwi.errors import InputError
from mpifwi.traces.cleaning import cleaned, clipping_s, noisiness
from mpifwi.traces.picking import pick
from mpifwi.traces.polarity import reversed_traces
from mpifwi.traces.windows import Windows

SURVEY = survey_of()
TRUE_S = first_breaks_s(SURVEY)


@pytest.mark.parametrize(
    ("survey", "recording"),
    [
        (SURVEY, {}),
        (SURVEY, {"delay_s": 0.0}),
        (SURVEY, {"interval_s": 0.002}),
        (SURVEY, {"noise": 0.08}),
        (survey_of(shots=2), {}),
        (survey_of(receivers=12, shots=3, step_m=10, first_m=-500), {}),
    ],
)
@pytest.mark.parametrize("polarity", [1, -1e-9])
def test_picks_are_the_first_breaks(survey, recording, polarity):
    line = line_of(survey, **recording)
    picks = pick(replace(line, samples=polarity * line.samples))
    errors_s = np.abs(picks.times_s - first_breaks_s(survey))
    assert np.isfinite(errors_s).mean() > 0.9
    assert np.nanquantile(errors_s, 0.9) < PERIOD_S / 8
    assert not picks.shifts_s(survey).any()


def test_a_faint_pick_has_a_larger_error():
    faint = SURVEY.receiver_index % 2 == 1
    picks = pick(line_of(SURVEY, noise=np.where(faint, 0.2, 0.005)[:, None]))
    assert np.nanmedian(picks.errors_s[faint]) > 1.5 * np.nanmedian(picks.errors_s[~faint])


def test_a_pick_at_odds_with_its_neighbours_is_rejected():
    late_s = np.where(np.arange(SURVEY.traces) == 25, 0.009, 0)
    picks = pick(line_of(SURVEY, late_s=late_s))
    assert np.isnan(picks.times_s[25])
    assert np.isfinite(picks.times_s[[24, 26]]).all()
    assert picks.expected_s[25] == pytest.approx(TRUE_S[25], abs=0.002)


def test_early_and_late_triggers_are_mended():
    wrong_s = np.array([0, 0.04, 0, 0, -0.012, 0, 0])
    line = line_of(SURVEY, late_s=wrong_s[SURVEY.source_index])
    picks = pick(line)
    np.testing.assert_allclose(picks.trigger_errors_s, wrong_s, atol=0.001)
    assert np.nanquantile(np.abs(picks.times_s - TRUE_S), 0.9) < PERIOD_S / 8
    assert not pick(line, mend_triggers=False).trigger_errors_s.any()


def test_a_delay_of_all_shots_is_found():
    assert pick(line_of(SURVEY, late_s=0.05)).time_zero_s == pytest.approx(0.05, abs=0.002)


def test_silence_cannot_be_picked():
    line = line_of(SURVEY)
    with pytest.raises(InputError, match="first break can be picked on only 0"):
        pick(replace(line, samples=0 * line.samples))


@pytest.mark.parametrize("mains_hz", [50.1, 60.0])
def test_hum_and_bias_come_out(mains_hz):
    line = line_of(SURVEY)
    humming, biased = (SURVEY.receiver_index == each for each in (3, 9))
    added = humming[:, None] * np.sin(2 * np.pi * mains_hz * line.times_s + 1) + 3 * biased[:, None]
    clean = cleaned(replace(line, samples=line.samples + added.astype(np.float32)))
    assert clean.mains_hz == pytest.approx(mains_hz, abs=0.06)
    assert np.array_equal(clean.humming, humming)
    assert np.array_equal(clean.biased, biased)
    assert np.abs(clean.line.samples - line.samples).max() < 0.1
    assert cleaned(line).mains_hz == 0


def test_a_noisy_receiver_stands_out():
    noise = np.where(SURVEY.receiver_index == 20, 0.5, 0.01)[:, None]
    ratios = noisiness(SURVEY, cleaned(line_of(SURVEY, noise=noise)).noise)
    assert np.flatnonzero(ratios > 10).tolist() == [20]


@pytest.mark.parametrize("interval_s", [0.00025, 0.001])
def test_only_clipped_traces_are_called_so(interval_s):
    line, clipped = line_of(SURVEY, interval_s, noise=0.0), SURVEY.offsets_m < 5
    limits = np.where(clipped, 0.5, np.inf)[:, None]
    found_s = clipping_s(replace(line, samples=line.samples.clip(-limits, limits)))
    assert np.array_equal(np.isfinite(found_s), clipped)


def test_a_reversed_geophone_is_found():
    line, wrong = line_of(SURVEY), SURVEY.receiver_index == 14
    line = replace(line, samples=np.where(wrong[:, None], -line.samples, line.samples))
    assert np.array_equal(reversed_traces(line, TRUE_S, PERIOD_S), wrong)


def test_windows_keep_the_ground_roll_out():
    windows = Windows.behind(TRUE_S, PERIOD_S)
    cut = windows.arrivals(line_of(SURVEY, noise=0.0))
    far = SURVEY.offsets_m > 25
    spectra = np.abs(windows.spectra(cut, np.array([25.0, 50.0])))[:, far]
    assert (spectra.std(axis=1) < 0.03 * spectra.mean(axis=1)).all()


def test_the_band_ends_where_noise_begins():
    line, windows = line_of(SURVEY, noise=0.003), Windows.behind(TRUE_S, PERIOD_S)
    phases = np.random.default_rng(1).uniform(0, 7, (SURVEY.traces, 1))
    whine = np.sin(2 * np.pi * 105 * line.times_s + phases).astype(np.float32)

    def highest_hz(line):
        used = SURVEY.offsets_m > 25
        return windows.heard_band_hz(windows.arrivals(line), windows.noise(line), used)[1]

    assert highest_hz(replace(line, samples=line.samples + 0.3 * whine)) < 0.9 * highest_hz(line)
