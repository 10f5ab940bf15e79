"""Each flaw of a recorded survey costs little with default settings, or is named."""

import h5py
import numpy as np
import pytest
from lens import START, TRUE, error_left

import mpifwi
from benchmarks import flawed
from mpifwi.job.toml import format_job

SHOTS, CHANNELS = 12, 40
MODELLING = {
    "model.true": "true.npy",
    "model.spacing_m": 20,
    "survey.sources_m": [[45 + 100 * i, 25] for i in range(SHOTS)],
    "survey.receivers_m": [[13 + 30 * i, 31] for i in range(CHANNELS)],
    "survey.frequencies_hz": [3, 18],
    "survey.duration_s": 1.8,
    "survey.interval_s": 0.008,
    "source.ricker_hz": 7,
    "source.delay_s": 0.2,
    "data.file": "shots.sgy",
}


@pytest.fixture(scope="module")
def job_with(tmp_path_factory):
    home = tmp_path_factory.mktemp("flaws")
    np.save(home / "true.npy", TRUE)
    np.save(home / "start.npy", START)
    (home / "model.toml").write_text(format_job(MODELLING))
    mpifwi.simulate(home / "model.toml")

    def job(flaw, damping_per_s=0):
        folder = tmp_path_factory.mktemp("survey")
        flawed.spoil(home / "shots.sgy", folder / "shots.sgy", flaw, pulse_ends_s=0.35)
        keys = {
            "model.start": str(home / "start.npy"),
            "model.spacing_m": 20,
            "data.shots": "shots.sgy",
            "data.damping_per_s": damping_per_s,
            "data.max_frequency_hz": 15,
            "inversion.iterations": 3,
            "inversion.frequencies": 3,
        }
        (folder / "job.toml").write_text(format_job(keys))
        return folder / "job.toml"

    return job


def unspoilt(spread):
    return spread.samples


@pytest.fixture(scope="module")
def clean(job_with):
    return mpifwi.invert(job_with(unspoilt))


@pytest.fixture(scope="module")
def damped(job_with):
    result = mpifwi.invert(job_with(unspoilt, damping_per_s=2))
    assert error_left(result.velocity_m_s) < 0.7
    return result


def costs_little(result, clean):
    return error_left(result.velocity_m_s) < error_left(clean.velocity_m_s) + 0.1


def test_clean_data_have_no_flaws(clean, job_with, caplog):
    assert error_left(clean.velocity_m_s) < 0.6
    assert not any(name.startswith(("shots/", "channels/")) for name in clean.findings)
    mpifwi.check(job_with(unspoilt))
    assert "muted" not in caplog.text and "scaled" not in caplog.text


def test_uneven_guns_are_measured(job_with, clean):
    result = mpifwi.invert(job_with(flawed.gains))
    true = 1 + 0.3 * np.random.default_rng(3).standard_normal(SHOTS)
    assert costs_little(result, clean)
    assert result.findings["shots/gain"] == pytest.approx(true / np.median(true), rel=0.1)


def test_late_guns_are_measured(job_with, clean):
    result = mpifwi.invert(job_with(flawed.delays))
    true_s = 0.012 * np.random.default_rng(3).standard_normal(SHOTS)
    assert costs_little(result, clean)
    assert result.findings["shots/delay_s"] == pytest.approx(true_s - np.median(true_s), abs=2e-3)


def test_a_loud_trace_is_weighed_down(job_with, clean):
    result = mpifwi.invert(job_with(flawed.loud))
    assert costs_little(result, clean)
    low = np.flatnonzero(result.findings["traces/weight"] < 0.01)
    assert low.tolist() == [SHOTS // 3 * CHANNELS + CHANNELS // 2]


def test_reversed_channels_are_turned_back(job_with, clean):
    result = mpifwi.invert(job_with(flawed.reversals))
    assert costs_little(result, clean)
    turned = result.findings["channels/number"][result.findings["channels/polarity"] < 0]
    assert (turned - 1).tolist() == flawed.reversed_channels(CHANNELS)


def several_flaws(spread):
    for flaw in (flawed.gains, flawed.loud, flawed.reversals):
        spread = spread._replace(samples=flaw(spread))
    return spread.samples


@pytest.mark.parametrize("flaw", [several_flaws, flawed.scaled])
def test_more_ranks_than_the_trials_have_frequencies_find_the_same_flaws(job_with, mpirun, flaw):
    """One iteration in each band, which leaves rounding no time to grow."""
    job = job_with(flaw)
    alone = mpifwi.invert(mpifwi.load_job(job, {"inversion.iterations": 1})).findings
    done = mpirun(5, "mpifwi", "invert", job, "--overwrite", "--set", "inversion.iterations=1")
    assert done.returncode == 0, done.stderr
    shared = mpifwi.read_result(job.parent / "run").findings
    assert shared.keys() == alone.keys()
    for name in alone:
        if name.startswith(("choices/", "channels/", "screening/", "shots/", "traces/")):
            np.testing.assert_allclose(shared[name], alone[name], 1e-3, 1e-4, err_msg=name)


def test_damage_that_only_another_rank_screens_gives_one_message(job_with, mpirun):
    job = job_with(unspoilt)
    mpifwi.import_shots(job)
    with h5py.File(job.parent / "data.h5", "r+") as file:
        hz = file["frequencies_hz"][()]
        file["data"][5:10] = np.nan  # the second part of the spectrum
    band = f"inversion.bands_hz=[[{hz[10]}, {hz[20]}]]"
    done = mpirun(2, "mpifwi", "invert", job, "--set", band)
    assert (done.returncode, done.stderr.count("are not finite")) == (2, 1)


def test_a_band_pass_costs_little(job_with, clean):
    assert costs_little(mpifwi.invert(job_with(flawed.band_pass)), clean)


def test_traces_scaled_to_their_peaks_still_improve_the_start(job_with):
    result = mpifwi.invert(job_with(flawed.scaled))
    assert error_left(result.velocity_m_s) < 0.8 and 'misfit = "phase"' in result.job


@pytest.mark.parametrize("flaw", [flawed.hum, flawed.bias])
def test_a_steady_tone_does_no_harm_under_damping(job_with, damped, flaw):
    assert costs_little(mpifwi.invert(job_with(flaw, damping_per_s=2)), damped)


def only_the_direct_wave_muted(spread):
    return spread.samples * (np.abs(spread.times_s - spread.direct_s + 0.15) > 0.15)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        (flawed.scaled, "scaled to its own peak"),
        (flawed.top_mute, "direct wave seems to be muted"),
        (only_the_direct_wave_muted, "direct wave seems to be muted"),
    ],
)
def test_check_names_processing(job_with, flaw, words, caplog):
    mpifwi.check(job_with(flaw))
    assert words in caplog.text


@pytest.mark.parametrize("command", [mpifwi.import_shots, mpifwi.check, mpifwi.invert])
def test_a_damping_that_leaves_nothing_is_refused(job_with, command):
    with pytest.raises(mpifwi.InputError, match=r"data\.damping_per_s = 5000.*Give from 0 to"):
        command(job_with(unspoilt, damping_per_s=5000))
