"""The verdict, the map of what is resolved, and the mix-ups that are named."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from lens import (
    GRID,
    HZ,
    SHORT,
    SPREAD,
    START,
    TRUE,
    WAVELET,
    X,
    Z,
    modelled,
    plain,
    states,
    with_spectra,
)
from tiny_job import modelled_job, run, settings

from mpifwi import read_result
from mpifwi.earth import Ricker
from mpifwi.inversion import choose_settings
from mpifwi.inversion.mixups import mixups
from mpifwi.inversion.review import review
from mpifwi.inversion.verdict import judge
from mpifwi.inversion.withheld import roles
from mpifwi.parallel.team import Team


def reviewed(problem, velocity=None):
    chosen = choose_settings(problem, **SHORT)
    if velocity is None:
        last = states(problem)[-1]
        velocity, chosen = last.velocity_m_s, last.settled(chosen)
        problem = replace(problem, findings=last.findings)
    seen = review(problem, chosen, velocity, Team())
    return judge(seen.looks, SPREAD, roles(SPREAD, chosen).scoring), seen.resolved


def noise(seed=0):
    shape = (len(HZ), 2 * SPREAD.traces)
    return np.random.default_rng(seed).standard_normal(shape).view(complex)


def noisy(share):
    spectra = plain().data.spectra
    level = np.sqrt((np.abs(spectra) ** 2).mean(axis=1, keepdims=True) / 2)
    return with_spectra(plain(), spectra + share * level * noise())


def test_a_good_run_passes():
    verdict, _ = reviewed(plain())
    assert verdict.passed and verdict.result_misfit < 0.5 * verdict.start_misfit
    assert str(verdict).startswith("Verdict: passed")


def test_noise_does_not_stop_the_true_model_explaining_the_data():
    verdict, _ = reviewed(noisy(0.5), TRUE)
    assert verdict.explains and verdict.result_misfit > 0.4


def test_pure_noise_fails():
    verdict, _ = reviewed(with_spectra(plain(), noise()))
    assert not verdict.passed and not verdict.explains and "noise" in verdict.advice


def test_shuffled_geometry_fails():
    shuffled = np.random.default_rng(0).permutation(SPREAD.traces)
    verdict, _ = reviewed(with_spectra(plain(), plain().data.spectra[:, shuffled]))
    assert not verdict.passed and "geometry" in verdict.advice


def test_a_model_can_improve_on_its_start_and_still_skip_cycles():
    verdict, _ = reviewed(replace(plain(), start_m_s=1.3 * START), 1.15 * START)
    assert verdict.improved and not verdict.explains and "skipped cycles" in verdict.advice


def test_a_model_that_is_worse_than_its_start_fails():
    verdict, _ = reviewed(replace(plain(), start_m_s=0.8 * TRUE + 0.2 * START), (TRUE + START) / 2)
    assert verdict.explains and not verdict.improved and not verdict.passed


@pytest.mark.parametrize(("traces", "judged"), [(1, False), (4, False), (20, True)])
def test_a_few_traces_are_no_ground_for_a_pass(traces, judged):
    chosen = choose_settings(plain(), **SHORT)
    scoring = roles(SPREAD, chosen).scoring & (SPREAD.offsets_m > 200)
    scoring &= scoring.cumsum() <= traces
    verdict = judge(review(plain(), chosen, TRUE, Team()).looks, SPREAD, scoring)
    assert verdict.passed == judged == ("Too few" not in verdict.advice)


def test_a_result_that_is_the_start_is_not_said_to_have_fitted_noise():
    verdict, _ = reviewed(replace(noisy(0.3), start_m_s=TRUE), TRUE)
    assert not verdict.passed and "nothing better than the start" in verdict.advice


def test_the_scoring_traces_do_not_shape_the_result():
    scoring = roles(SPREAD, choose_settings(plain(), **SHORT)).scoring
    spectra = plain().data.spectra.copy()
    spectra[:, scoring] *= 0.8j
    spoilt, sound = (states(each)[-1] for each in (with_spectra(plain(), spectra), plain()))
    assert scoring.mean() == pytest.approx(0.1, abs=0.01)
    np.testing.assert_allclose(spoilt.velocity_m_s, sound.velocity_m_s, rtol=1e-6)


def test_the_lens_is_resolved_and_the_deep_corners_are_not():
    _, resolved = reviewed(plain(), TRUE)
    assert resolved.shape == GRID.shape
    assert resolved[np.hypot(X - 600, Z - 150) < 100].min() > 0.9
    assert resolved[-3, [3, -4]].max() < 0.5


def test_the_last_line_the_result_and_the_status_agree(tmp_path, capsys):
    job = modelled_job(tmp_path)
    assert run("invert", job, "--strict") == 0
    assert capsys.readouterr().err.splitlines()[-1].startswith("Verdict: passed")
    with h5py.File(tmp_path / "run/result.h5") as file:
        assert file["verdict/passed"][()]
        assert file["verdict/result_misfit"][()] < file["verdict/start_misfit"][()]

    with h5py.File(tmp_path / "data.h5", "r+") as file:
        file["data"][...] = noise()[:6, :120]
    assert run("invert", job, "--overwrite") == 0
    assert "Verdict: FAILED" in capsys.readouterr().err.splitlines()[-1]
    assert not read_result(tmp_path / "run").verdict.passed
    assert run("invert", job, "--resume", "--strict") == 3


def test_with_nothing_withheld_there_is_no_verdict(tmp_path, capsys):
    assert run("invert", modelled_job(tmp_path), *settings("inversion.withheld=0")) == 0
    assert "no verdict" in capsys.readouterr().err
    assert read_result(tmp_path / "run").verdict is None


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"free_top": False}, 'boundary.top = "free"'),
        ({"start_m_s": START[::-1]}, "upside down"),
        ({"start_m_s": 1e6 / START}, "slowness in s/km"),
        ({"wavelet": Ricker(8), "start_m_s": TRUE}, "lag the wavelet by 0.1 s"),
        ({"wavelet": Ricker(8, 0.17), "start_m_s": TRUE}, "lead the wavelet by 0.07 s"),
    ],
)
def test_a_mix_up_is_named(changes, phrase):
    problem = replace(plain(), **changes)
    bands_hz = [(4, 4.1)] if "slowness" in phrase else [(4, 8)]
    (warning,) = mixups(problem, choose_settings(problem, **SHORT, bands_hz=bands_hz))
    assert phrase in warning


def test_squared_slowness_is_named():
    slow = START / 1.6  # so that the misread start is fast enough for the grid
    problem = replace(modelled(true=slow), start_m_s=1e9 / slow**2)
    chosen = choose_settings(problem, **SHORT, bands_hz=[(4, 6)])
    assert "squared slowness" in mixups(problem, chosen)[0]


def test_the_other_fourier_sign_is_named():
    problem = with_spectra(plain(), plain().data.spectra.conj())
    assert "conjugate" in mixups(problem, choose_settings(problem, **SHORT))[0]


@pytest.mark.parametrize("scale", [0.9, 1, 1.1])
def test_noise_and_a_poor_start_are_no_mix_up(scale):
    problem = replace(noisy(0.3), start_m_s=scale * START, wavelet=WAVELET)
    assert mixups(problem, choose_settings(problem, **SHORT)) == []


def with_its_wavelet(start_m_s):
    problem = replace(plain(), start_m_s=start_m_s, wavelet=WAVELET)
    return mixups(problem, choose_settings(problem, **SHORT))


def test_a_start_that_hastens_the_far_traces_is_not_blamed_on_the_wavelet():
    assert with_its_wavelet(1.05 * TRUE) == []


@pytest.mark.parametrize("scale", [0.93, 0.97])
def test_a_slight_delay_of_all_traces_may_be_the_starts(scale):
    (warning,) = with_its_wavelet(scale * TRUE)
    assert "A start that is too slow would look the same" in warning
