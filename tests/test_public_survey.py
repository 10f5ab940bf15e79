"""The public SEG-Y survey: whole, and cut to a towed streamer with dead traces and noise."""

import numpy as np
import pytest
import segyio

from benchmarks.streamer import write_streamer_job
from mpifwi import read_result
from mpifwi.earth import model_fit
from mpifwi.job.toml import format_job


def test_the_defaults_invert_shots_that_another_code_made(public_data, tmp_path, mpirun):
    survey = public_data / "survey"
    keys = {
        "model.start": str(survey / "start.npy"),
        "model.spacing_m": 20,
        "model.fixed_depth_m": 440,
        "data.shots": str(survey / "shots.sgy"),
    }
    (tmp_path / "job.toml").write_text(format_job(keys))
    done = mpirun(2, "mpifwi", "invert", tmp_path, timeout=600)
    assert done.returncode == 0, done.stderr
    result = read_result(tmp_path / "run")
    assert model_fit(result.velocity_m_s, np.load(survey / "true.npy")) >= 91.5


def test_the_cut_is_a_streamer_with_dead_traces_and_noise(public_data, tmp_path):
    job = write_streamer_job(public_data / "survey", tmp_path)
    assert len(job.read_text().splitlines()) == 5
    with segyio.open(tmp_path / "streamer.sgy", ignore_geometry=True) as file:
        source_cm = file.attributes(segyio.TraceField.SourceX)[:]
        behind_m = (source_cm - file.attributes(segyio.TraceField.GroupX)[:]) / 100
        traces = file.trace.raw[:]
    live = traces.any(axis=1)
    assert behind_m.min() > 0 and 2950 < behind_m.max() <= 3000
    assert live.mean() == pytest.approx(0.95, abs=1e-3)
    before_any_arrival = traces[live & (behind_m > 2000), :60]
    assert 0.2 < before_any_arrival.std() / np.median(traces.std(axis=1)) < 0.4


@pytest.mark.slow
def test_five_lines_gain_two_points_on_the_streamer(public_data, tmp_path, mpirun):
    job = write_streamer_job(public_data / "survey", tmp_path)
    done = mpirun(2, "mpifwi", "invert", job, timeout=600)
    assert done.returncode == 0, done.stderr
    result, true = read_result(tmp_path / "run"), np.load(public_data / "survey" / "true.npy")
    assert result.source_estimated
    assert model_fit(result.velocity_m_s, true) >= model_fit(result.start_m_s, true) + 2
