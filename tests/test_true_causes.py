"""A limit of ours, or of the system's, is named as such."""

import os
import subprocess
import sys

import pytest
from tiny_job import write_job

import mpifwi


@pytest.mark.parametrize(
    ("key", "value", "limit"),
    [
        ("survey.sources_m", {"x_first": 0, "x_step": 1, "count": 2 * 10**6, "z": 5}, "1,000,000"),
        ("survey.frequencies_hz", {"first": 1, "last": 2, "count": 2 * 10**6}, "1,000,000"),
        ("inversion.iterations", 2**31, "2,147,483,647"),
    ],
)
def test_a_count_past_the_limit_is_told_the_limit(tmp_path, key, value, limit):
    with pytest.raises(mpifwi.InputError, match=f"{key}.*{limit}"):
        mpifwi.load_job(write_job(tmp_path), {key: value})


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")
def test_a_name_that_the_locale_cannot_spell(tmp_path):
    job = write_job(tmp_path)
    job.write_text(job.read_text() + '[output]\ndir = "côte"\n', "utf-8")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "mpifwi", "invert", job]
    done = subprocess.run(command, env=plain, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "output.dir" in done.stderr
