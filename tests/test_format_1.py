"""Every release must open these files, which 0.1.0 wrote for `tiny_job`. Never write them again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from tiny_job import run, write_job

import mpifwi
from mpifwi.files.stored.data import DataFile

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"


def test_the_data_file_opens_and_inverts(tmp_path):
    with DataFile(FIXTURES / "data.h5") as data:
        assert data.frequencies_hz.tolist() == [4, 6, 8, 10, 12, 14]
        assert (data.survey.traces, data.survey.sources_m[1].tolist()) == (120, [190, 25])
        assert data.read(2)[30] == pytest.approx(0.0013026898 + 0.0002681527j)
    shutil.copy(FIXTURES / "data.h5", tmp_path)
    assert mpifwi.invert(write_job(tmp_path)).history["model_fit"][-1] > 97  # from 96.56


@pytest.mark.parametrize(
    ("name", "finished", "bands", "in_the_lens_m_s"),
    [
        ("result.h5", True, [0, 0, 0, 1, 1, 1], 2038.1513817239875),
        ("checkpoint.h5", False, [0, 0, 0, 1], 2030.7549159139742),
    ],
)
def test_a_run_opens_exports_and_reports(tmp_path, name, finished, bands, in_the_lens_m_s):
    with h5py.File(shutil.copy(FIXTURES / name, tmp_path)) as file:
        assert file.attrs["format_version"] == 1
    result = mpifwi.read_result(tmp_path)
    assert (result.finished, result.history["band"].tolist()) == (finished, bands)
    assert (result.spacing_m, result.band_dictionaries[0].shape) == (20, (16, 4, 4))
    assert run("export", tmp_path, tmp_path / "model.npy") == 0
    assert np.load(tmp_path / "model.npy")[8, 20] == in_the_lens_m_s
    assert run("report", tmp_path) == 0
    assert (tmp_path / "report.html").exists()


def test_the_stored_job_still_loads(tmp_path):
    (tmp_path / "job.toml").write_text(mpifwi.read_result(FIXTURES).job)
    assert mpifwi.load_job(tmp_path).sparsity.patch == (4, 4)


def test_the_checkpoint_resumes(tmp_path):
    stopped = mpifwi.read_result(FIXTURES / "checkpoint.h5")
    write_job(tmp_path).write_text(stopped.job)
    shutil.copy(FIXTURES / "data.h5", tmp_path)
    (tmp_path / "run").mkdir()
    shutil.copy(FIXTURES / "checkpoint.h5", tmp_path / "run")
    misfit = mpifwi.invert(tmp_path / "job.toml", resume=True).history["misfit"]
    assert len(misfit) == 6 and np.array_equal(misfit[:4], stopped.history["misfit"])
