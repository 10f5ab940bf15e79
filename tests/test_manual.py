"""The commands, scripts and jobs of the user's manual and the examples, run as they are printed."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tiny_job import run

import mpifwi
from mpifwi.earth import model_fit

ROOT = Path(__file__).parent.parent


def blocks(page, language, section=""):
    text = (ROOT / page).read_text()
    if section:
        text = text.split(f"\n## {section}")[1].split("\n## ")[0]
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    assert found
    return found


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs blocks of commands in a folder that holds a copy of the examples."""
    made = shutil.ignore_patterns("run", "robust", "shots", "*.h5", "*.npy", "*.sgy")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=made)
    monkeypatch.chdir(tmp_path)

    def shell(commands):
        for line in "".join(commands).replace("\\\n", "").splitlines():
            program, *words = shlex.split(line, comments=True)
            if program == "cd":
                monkeypatch.chdir(*words)
            elif program == "python":
                subprocess.run([sys.executable, *words], check=True)
            else:
                assert program == "mpifwi"
                assert run(*words) == 0, line

    return shell


def gain(run_dir, true_m_s):
    result = mpifwi.read_result(run_dir)
    return model_fit(result.velocity_m_s, true_m_s) - model_fit(result.start_m_s, true_m_s)


def test_from_segy_to_an_exported_model(shell):
    shell(blocks("docs/your-data.md", "sh", "A marine line"))
    assert blocks("docs/your-data.md", "toml", "A marine line") == [Path("job.toml").read_text()]
    result = mpifwi.read_result("run")
    assert result.source_estimated
    assert gain("run", np.load("true.npy")) > 1
    np.testing.assert_allclose(result.velocity_m_s[:6], 1500)
    np.testing.assert_allclose(mpifwi.read_model("velocity.sgy"), result.velocity_m_s, 1e-6)
    assert "robust" in Path("report.html").read_text()


@pytest.mark.slow
def test_from_seg2_to_an_exported_section(shell, public_data):
    shutil.copytree(public_data / "field" / "refrapy", "records")
    Path("job.toml").write_text(blocks("docs/your-data.md", "toml", "A land line")[0])
    shell(blocks("docs/your-data.md", "sh", "A land line"))
    assert mpifwi.read_result("run").verdict.passed
    assert Path("picks.sgt").stat().st_size and Path("section.vti").stat().st_size


def test_the_crosswell_example(shell):
    shell(blocks("examples/README.md", "sh", "Between two wells"))
    assert gain("examples/crosswell/run", mpifwi.read_model("examples/crosswell/true.csv")) > 1.5


@pytest.mark.slow
def test_the_streamer_example(shell):
    shell(blocks("examples/README.md", "sh", "A towed streamer"))
    assert gain("examples/streamer/run", np.load("examples/streamer/true.npy")) > 0.5


@pytest.mark.slow
def test_the_marmousi_example(shell, public_data):
    shutil.copy(public_data / "marmousi" / "marmhard.dat", ".")
    shell(blocks("examples/README.md", "sh", "Marmousi"))
    assert mpifwi.read_result("examples/marmousi/run").history["model_fit"][-1] > 90


def test_the_scripts_of_the_api_page(tmp_path, mpirun):
    alone, on_ranks = blocks("docs/python-api.md", "python")
    subprocess.run([sys.executable, "-c", alone], cwd=tmp_path, check=True)
    assert gain(tmp_path / "learned", np.load(tmp_path / "true.npy")) > 0.3
    done = mpirun(2, "-c", on_ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert mpifwi.read_result(tmp_path / "run").ranks == 2
    assert (tmp_path / "velocity.sgy").exists()


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs/python-api.md").read_text()
    for name in mpifwi.__all__:
        assert re.search(rf"`(mpifwi\.)?{name}[`(]", page), name
        assert not isinstance(getattr(mpifwi, name), type(mpifwi))


def test_the_jobs_of_the_job_file_page_load(tmp_path):
    for text in blocks("docs/job-file.md", "toml"):
        (tmp_path / "job.toml").write_text(text)
        keys = {key.split(".")[1] for key in mpifwi.load_job(tmp_path).given()}
        assert set(re.findall(r"^(\w+) =", text, re.M)) <= keys


def test_the_readme_runs_on_the_streamer_example(shell):
    shell(["python examples/streamer/make_survey.py\ncd examples/streamer\n"])
    assert blocks("README.md", "toml") == [Path("job.toml").read_text()]
    commands = re.findall(r"^mpifwi .*\n", "".join(blocks("README.md", "sh")), re.M)
    shell(command.replace("-n 4", "--set inversion.iterations=1") for command in commands)
    assert mpifwi.read_model("velocity.sgy").shape == np.load("start.npy").shape


def test_links_lead_to_pages_and_headings():
    for page in [ROOT / "README.md", ROOT / "examples/README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in slugs, (page.name, name, anchor)
