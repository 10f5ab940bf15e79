"""`mpifwi predict`, and the gathers of the report."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio
from segyio import TraceField
from tiny_job import modelled_job, run, write_job

from mpifwi import invert, load_job, simulate
from mpifwi.earth import Ricker, angular_frequency
from mpifwi.earth.continuation import Continuation, peak_s
from mpifwi.errors import InputError
from mpifwi.tasks.predicting import predict

PLAIN = {"model.density": "constant", "model.q": "none", "source.kind": "line"}
BRIEF = {"inversion.iterations": 1, "inversion.bands_hz": None}
GEOMETRY = [TraceField.FieldRecord, TraceField.SourceX, TraceField.GroupX, TraceField.SourceDepth]


def traces_in(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], file.samples, [file.attributes(word)[:] for word in GEOMETRY]


def misfit(ours, truth):
    return np.linalg.norm(ours - truth) / np.linalg.norm(truth)


def recorded(folder, physics=PLAIN):
    """Shots of a late wavelet, and the keys of a job that does not know it."""
    keys = {"data.file": "shots.sgy", "survey.frequencies_hz": None, "survey.duration_s": 1.2}
    simulate(load_job(write_job(folder), keys | physics | {"source.delay_s": 0.2}))
    return BRIEF | physics | {"data.shots": "shots.sgy", "source.ricker_hz": None}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Each shot has its own gain and delay. The start is the truth."""
    folder = tmp_path_factory.mktemp("line")
    keys = recorded(folder, PLAIN | {"model.density": "gardner", "model.q": 30})
    with segyio.open(folder / "shots.sgy", "r+", ignore_geometry=True) as file:
        for index in range(file.tracecount):
            shot = index // 20
            file.trace[index] = (1 + shot / 4) * np.roll(file.trace[index], shot % 3)
    keys |= {"model.start": "true.npy", "source.per_shot": True, "model.q_reference_hz": 8.5}
    invert(load_job(folder, keys))
    return folder


def test_the_traces_are_those_recorded_with_each_shots_own_source(line):
    assert run("predict", line / "run", line / "new" / "ours.sgy") == 0
    ours, our_times, our_geometry = traces_in(line / "new" / "ours.sgy")
    truth, times, geometry = traces_in(line / "shots.sgy")
    np.testing.assert_array_equal(our_times, times)
    np.testing.assert_array_equal(our_geometry, geometry)
    far = np.abs(geometry[1] - geometry[2]) > 150e4
    for shot in range(1, 7):
        assert misfit(*(each[far & (geometry[0] == shot)] for each in (ours, truth))) < 0.1
    assert [path.name for path in (line / "new").iterdir()] == ["ours.sgy"]


def test_a_misfit_of_phases_lends_no_amplitudes_to_the_prediction(tmp_path):
    keys = recorded(tmp_path) | {"model.start": "true.npy", "inversion.misfit": "phase"}
    truth, _, geometry = traces_in(tmp_path / "shots.sgy")
    with segyio.open(tmp_path / "shots.sgy", "r+", ignore_geometry=True) as file:
        for index, trace in enumerate(truth):
            file.trace[index] = trace / np.abs(trace).max()
    invert(load_job(tmp_path, keys | {"inversion.screening": False}))
    ours = traces_in(predict(tmp_path / "run", tmp_path / "ours.sgy"))[0]
    first = (geometry[0] == 1) & (geometry[2] > 200e4)
    ours, truth = (each[first] / np.linalg.norm(each[first]) for each in (ours, truth))
    assert misfit(ours, truth) < 0.15


@pytest.mark.slow
def test_a_land_lines_first_arrivals_fall_where_they_were_recorded(public_data, tmp_path):
    """Some of its shots were triggered early, and its headers misstate the delay."""
    line = public_data / "field" / "pyrefra"
    (tmp_path / "job.toml").write_text("")
    keys = {
        "data.shots": str(line / "*.seg2"),
        "data.source_table": str(line / "shots.geo"),
        "data.receiver_table": str(line / "receivers.geo"),
        "data.max_frequency_hz": 60,
        "inversion.iterations": 1,
    }
    findings = invert(load_job(tmp_path, keys)).findings
    with segyio.open(predict(tmp_path / "run", tmp_path / "a.sgy"), ignore_geometry=True) as file:
        traces, delays_ms = file.trace.raw[:], file.attributes(TraceField.DelayRecordingTime)[:]
    assert traces.shape == (1859, 4096)
    early = delays_ms < -250
    assert early.sum() == 4 * 60 and np.median(delays_ms) == pytest.approx(-200, abs=2)
    since_ms = delays_ms[:, None] + np.arange(4096) / 4 - 1000 * findings["picks/time_s"][:, None]
    before, after = ((traces**2 * (np.abs(since_ms - at) < 10)).sum(axis=1) for at in (-20, 10))
    for shots in (early, ~early):
        assert np.median(before[shots & (after > 0)] / after[shots & (after > 0)]) < 0.05
    assert np.isfinite(findings["gathers/pick_s"]).any()


def test_nothing_of_the_users_is_replaced(line):
    (line / "mine.sgy").write_text("mine")
    with pytest.raises(InputError, match=r"exists.*--overwrite"):
        predict(line / "run", line / "mine.sgy")
    with pytest.raises(InputError, match=r"is one of data.shots"):
        predict(line / "run", line / "shots.sgy", overwrite=True)
    with pytest.raises(InputError, match=r"ends in .sgy"):
        predict(line / "run", line / "data.h5", overwrite=True)


def test_a_run_needs_the_data_that_it_inverted(tmp_path):
    (first := tmp_path / "first").mkdir()
    invert(load_job(modelled_job(first), PLAIN | {"inversion.iterations": 1}))
    moved = first.rename(tmp_path / "moved")
    assert traces_in(predict(moved / "run", tmp_path / "a.sgy"))[0].shape[0] == 120

    simulate(load_job(moved, {"survey.frequencies_hz": [5, 9]}), overwrite=True)
    with pytest.raises(InputError, match=r"other traces or frequencies"):
        predict(moved / "run", tmp_path / "b.sgy")
    (moved / "data.h5").unlink()
    with pytest.raises(InputError, match=r"data.h5.* is not there"):
        predict(moved / "run", tmp_path / "b.sgy")


def test_a_run_of_the_first_format_is_predicted(tmp_path):
    stored = Path(__file__).parent / "fixtures" / "format-1"
    (tmp_path / "run").mkdir()
    shutil.copy(stored / "data.h5", tmp_path)
    shutil.copy(stored / "result.h5", tmp_path / "run")
    traces = traces_in(predict(tmp_path / "run", tmp_path / "ours.sgy"))[0]
    assert np.isfinite(traces).all() and traces.any(axis=1).all()


@pytest.mark.parametrize(
    ("hz", "damping_per_s"),
    [(np.arange(3, 20, 0.25), 0), (np.arange(3, 20, 1.5), 0), (np.geomspace(3, 20, 24), 5)],
)
def test_a_wavelet_is_continued_to_other_frequencies_and_dampings(hz, damping_per_s):
    def spectrum(at_hz, damping):
        return np.array([Ricker(8, 0.3).spectrum(angular_frequency(f, damping)) for f in at_hz])

    known, wanted_hz = spectrum(hz, damping_per_s), np.linspace(4, 19, 37)
    found_s = peak_s(known[:, None], hz)
    assert found_s == pytest.approx(0.3, abs=0.02)
    ours = Continuation(hz, damping_per_s, found_s).to(wanted_hz, 2) @ known
    assert misfit(ours, spectrum(wanted_hz, 2)) < 0.02


def test_the_reports_gathers_show_that_the_result_fits_better(tmp_path):
    findings = invert(load_job(tmp_path, recorded(tmp_path) | {"inversion.iterations": 3})).findings
    shots = {name[8:]: values for name, values in findings.items() if name.startswith("gathers/")}
    assert len(np.unique(shots["source_x_m"])) == 3
    offsets_m = np.abs(shots["source_x_m"] - shots["receiver_x_m"])
    observed, start, result = (shots[n][offsets_m > 200] for n in ("observed", "start", "result"))
    assert misfit(result, observed) < 0.6 * misfit(start, observed)
    loudest = np.abs(shots["observed"][offsets_m.argmin()]).argmax()
    assert shots["time_s"][loudest] == pytest.approx(0.2, abs=0.04)


def test_a_few_frequencies_make_no_gathers(tmp_path):
    result = invert(load_job(modelled_job(tmp_path), PLAIN | {"inversion.iterations": 1}))
    assert not [name for name in result.findings if name.startswith("gathers/")]
