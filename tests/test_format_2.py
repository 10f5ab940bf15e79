"""Every release must open these files, which 0.2.0 wrote for `tiny_job`. Never write them again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from tiny_job import run, write_job

import mpifwi

FIXTURES = Path(__file__).parent / "fixtures" / "format-2"


def test_the_result_opens_whole_exports_and_reports(tmp_path):
    with h5py.File(shutil.copy(FIXTURES / "result.h5", tmp_path)) as file:
        assert file.attrs["format_version"] == 2
    result = mpifwi.read_result(tmp_path)
    assert (result.verdict.passed, result.verdict.traces) == (True, 11)
    assert result.stages[:4] == ["screening", "choosing 1", "background", "band 1"]
    assert result.density_kg_m3[8, 20] == pytest.approx(310 * result.velocity_m_s[8, 20] ** 0.25)
    assert result.resolved.shape == (20, 41)
    assert result.findings["survey/records"].tolist() == [1, 2, 3, 4, 5, 6]
    assert run("export", tmp_path, tmp_path / "model.npy") == 0
    assert np.load(tmp_path / "model.npy")[8, 20] == 2013.0862123121192
    assert run("report", tmp_path) == 0


def test_the_checkpoint_resumes_on_the_data_file(tmp_path):
    stopped = mpifwi.read_result(FIXTURES / "checkpoint.h5")
    keys = {"sparsity.patch": [4, 4], "model.density": "gardner", "model.q": 80}
    job = mpifwi.load_job(write_job(tmp_path), keys)
    shutil.copy(FIXTURES / "data.h5", tmp_path)
    (tmp_path / "run").mkdir()
    shutil.copy(FIXTURES / "checkpoint.h5", tmp_path / "run")
    misfit = mpifwi.invert(job, resume=True).history["misfit"]
    assert len(misfit) == 6 and np.array_equal(misfit[:4], stopped.history["misfit"])
