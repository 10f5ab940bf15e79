"""Nothing assumes metres and hertz of seismic size."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tiny_job import run, write_job

import mpifwi


def inverted(folder, scale, through_segy):
    """The tiny job, with its lengths and times multiplied."""
    folder.mkdir()
    job = write_job(folder)
    line = {"x_first": 50 * scale, "x_step": 140 * scale, "count": 6, "z": 20 * scale}
    keys = {
        "model.spacing_m": 20 * scale,
        "survey.sources_m": line,
        "survey.receivers_m": line | {"x_first": 20 * scale, "x_step": 40 * scale, "count": 20},
        "survey.frequencies_hz": np.linspace(4, 14, 6) / scale,
        "source.ricker_hz": 8 / scale,
        "source.delay_s": 0.2 * scale,
        "inversion.bands_hz": None,
        "inversion.iterations": 2,
    }
    if through_segy:
        keys |= {"survey.frequencies_hz": None, "data.file": "shots.sgy"}
        keys |= {"survey.duration_s": 1.2 * scale, "survey.interval_s": 0.008 * scale}
    mpifwi.simulate(mpifwi.load_job(job, keys))
    if through_segy:
        keys |= {"data.file": None, "data.shots": "shots.sgy"}
    result = mpifwi.invert(mpifwi.load_job(job, keys))
    return result.velocity_m_s - result.start_m_s


@pytest.mark.parametrize("through_segy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_scaled_job_gives_the_same_model(tmp_path, through_segy):
    usual, *others = (inverted(tmp_path / str(s), s, through_segy) for s in (1, 1e-5, 100))
    assert np.abs(usual).max() > 50
    for update in others:
        assert np.linalg.norm(update - usual) < 0.02 * np.linalg.norm(usual)


@pytest.mark.slow
def test_the_ring_example(tmp_path):
    for name in ("job.toml", "make_models.py"):
        shutil.copy(Path(__file__).parent.parent / "examples/ring" / name, tmp_path)
    subprocess.run([sys.executable, tmp_path / "make_models.py"], check=True)
    assert run("model", tmp_path) == run("invert", tmp_path, "--strict") == 0
    result, true_m_s = mpifwi.read_result(tmp_path / "run"), np.load(tmp_path / "true.npy")
    before, after = (np.linalg.norm(v - true_m_s) for v in (result.start_m_s, result.velocity_m_s))
    assert after < 0.25 * before
