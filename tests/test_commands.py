"""What each command does with good input."""

import re
import shutil
import subprocess
import sys
import tomllib

import h5py
import numpy as np
import pytest
from scipy.special import hankel2
from tiny_job import contents, modelled_job, run, settings, write_job

import mpifwi
from mpifwi import load_job
from mpifwi.earth import model_fit
from mpifwi.files.stored.data import DataFile


@pytest.fixture
def job(tmp_path):
    return modelled_job(tmp_path)


def spectra(path):
    with h5py.File(path) as file:
        return file["data"][...]


@pytest.mark.parametrize("damping_per_s", [0, 3])
def test_modelled_data_match_the_closed_form(tmp_path, damping_per_s):
    job = write_job(tmp_path)
    np.save(tmp_path / "true.npy", np.full((20, 41), 2000))
    keys = {"source.delay_s": 0.1, "data.damping_per_s": damping_per_s}
    with DataFile(mpifwi.simulate(load_job(job, keys))) as data:
        sources = np.repeat(50 + 140 * np.arange(6), 20)
        apart_m = np.tile(10 + 40 * np.arange(20), 6) - sources
        far = abs(apart_m) > 100
        for index, hz in enumerate(data.frequencies_hz):
            f = hz - 1j * damping_per_s / (2 * np.pi)
            ricker = 2 * f**2 / (np.pi**0.5 * 8**3) * np.exp(-((f / 8) ** 2) - 0.2j * np.pi * f)
            direct, ghost = (hankel2(0, np.pi * f * np.hypot(apart_m, z) / 1000) for z in (5, 55))
            exact = (-0.25j * ricker * (direct - ghost))[far]
            assert np.linalg.norm(data.read(index)[far] - exact) < 0.02 * np.linalg.norm(exact)


def test_noise_has_the_stated_ratio_in_each_frequency_and_follows_its_seed(job):
    clean = spectra(job.parent / "data.h5")
    noises = []
    for seed in (0, 1):
        keys = {"survey.snr_db": 10, "survey.noise_seed": seed, "data.file": f"{seed}.h5"}
        noises.append(spectra(mpifwi.simulate(load_job(job, keys))) - clean)
    ratios = np.linalg.norm(clean, axis=1) / np.linalg.norm(noises, axis=2)
    np.testing.assert_allclose(20 * np.log10(ratios), 10, atol=1e-3)
    assert np.abs(np.corrcoef(np.concatenate(noises)) - np.eye(12)).max() < 0.4


def test_invert_shows_its_progress_and_leaves_its_files(job, capsys):
    assert run("invert", job) == 0
    out, err = capsys.readouterr()
    lines = [line for line in err.splitlines() if line.startswith("band ")]
    assert (out, len(lines)) == ("", 6)
    assert all(word in lines[4] for word in ("band 2/2", "iteration 2/3", "misfit", "fit", "left"))
    assert "bounds_m_s = " in err
    names = {path.name for path in (job.parent / "run").iterdir()}
    assert names == {"result.h5", "checkpoint.h5", "result.png", "report.html"}
    result = mpifwi.read_result(job.parent / "run")
    assert result.history["band"].tolist() == [0, 0, 0, 1, 1, 1]
    assert result.history["model_fit"][-1] == model_fit(result.velocity_m_s, result.true_m_s)
    assert result.history["model_fit"][-1] > model_fit(result.start_m_s, result.true_m_s) + 0.3
    assert result.phase_seconds["checkpoint"].sum() > 0
    assert result.sample.observed.shape == (2, 3 * 20)


def test_the_stored_job_gives_the_same_model_and_the_true_model_changes_nothing(job):
    first = mpifwi.invert(load_job(job, {"inversion.bands_hz": None}))
    assert {"bands_hz", "mute_offset_m"} <= tomllib.loads(first.job)["inversion"].keys()
    job.write_text(first.job)
    again = mpifwi.invert(load_job(job, {"model.true": None}), overwrite=True)
    np.testing.assert_array_equal(again.velocity_m_s, first.velocity_m_s)
    assert "model_fit" not in again.history


@pytest.mark.parametrize(("scale", "warned"), [(1, False), (0.8, True), (1.5, True)])
def test_check_warns_of_skipped_cycles_only_for_a_bad_start(job, capsys, scale, warned):
    np.save(job.parent / "start.npy", scale * np.load(job.parent / "start.npy"))
    assert run("check", job, "-n", 4, *settings("inversion.bands_hz=[[8, 14]]")) == 0
    out, err = capsys.readouterr()
    assert ("skip cycles" in err) == warned
    assert all(words in out for words in ("120 traces", "points per wavelength", "MB", "4 ranks"))
    assert [path.name for path in (job.parent / "run").iterdir()] == ["geometry.png"]


@pytest.mark.parametrize("scale", [1, 0.9, 0.8, 1.5])
def test_check_judges_the_start_as_the_run_does(job, capsys, scale):
    np.save(job.parent / "start.npy", scale * np.load(job.parent / "start.npy"))
    said = {}
    for command in ("check", "invert"):
        run(command, job, *settings("inversion.bands_hz=[[8, 14]]"))
        said[command] = "".join(capsys.readouterr())
    share = re.compile(r"(\d+) % of the [\w' ]+ out of phase ([a-z ]+ [\d.]+ Hz)")
    assert share.search(said["check"]).groups() == share.search(said["invert"]).groups()
    assert ("skip cycles" in said["check"]) == ("background is built" in said["invert"])


def test_check_names_a_frequency_without_data_and_judges_the_start_at_the_next(job, capsys):
    with h5py.File(job.parent / "data.h5", "r+") as file:
        file["data"][0] = 0
    assert run("check", job) == 0
    out, err = capsys.readouterr()
    assert "zero at 1 of the 6 frequencies used, first at 4 Hz" in err
    assert "at 6 Hz;" in out


@pytest.mark.parametrize(
    ("change", "cure"),
    [("source.delay_s=250", "give 0.25"), ("model.fixed_depth_m=0.1", "give 100")],
)
def test_a_value_that_seems_in_another_unit_gets_a_warning(job, capsys, change, cure):
    assert run("check", job, *settings(change)) == 0
    assert cure in capsys.readouterr().err


@pytest.mark.parametrize(
    ("velocity", "warning"),
    [(lambda z, x: 1600 + x, "transpose"), (lambda z, x: 3000 - 3 * z, "upside down")],
)
def test_a_model_that_seems_turned_gets_a_warning(tmp_path, capsys, velocity, warning):
    job = write_job(tmp_path)
    np.save(tmp_path / "true.npy", velocity(*np.mgrid[:20, :41] * 20.0))
    assert run("model", job) == 0
    assert warning in capsys.readouterr().err


def test_shots_are_imported_again_only_when_something_changed(tmp_path, public_data, capsys):
    shutil.copytree(public_data / "analytic-shots", tmp_path / "shots")
    np.save(tmp_path / "start.npy", np.full((21, 121), 1500))
    job = tmp_path / "job.toml"
    job.write_text('[model]\nstart = "start.npy"\nspacing_m = 10\n[data]\nshots = "shots"\n')

    def imports(*changes):
        assert run("import", job, *settings(*changes)) == 0
        return "Imported" in capsys.readouterr().err

    assert [imports(), imports(), imports("inversion.seed=1")] == [True, False, False]
    assert [imports("data.source_depth_m=15"), imports()] == [True, True]
    assert not imports("model.spacing_m=25")
    (tmp_path / "data.h5").unlink()
    assert [imports("model.spacing_m=25"), imports()] == [True, True]  # the finer grid carries more
    min((tmp_path / "shots").iterdir()).rename(tmp_path / "left-out.segy")
    assert imports()
    with DataFile(tmp_path / "data.h5") as data:
        assert len(data.survey.sources_m) == 1


@pytest.fixture
def viking_job(tmp_path, public_data):
    below_sea_bed_m = np.maximum(20 * np.arange(41) - 360, 0)
    np.save(tmp_path / "start.npy", np.tile(1480 + 0.9 * below_sea_bed_m[:, None], 171))
    shutil.copy(public_data / "segy-samples" / "viking_small.segy", tmp_path / "line.segy")
    job = tmp_path / "job.toml"
    job.write_text('[model]\nstart = "start.npy"\nspacing_m = 20\n[data]\nshots = "line.segy"\n')
    return job


def test_a_grid_too_coarse_for_the_shots_is_named(viking_job, capsys):
    assert run("check", viking_job, *settings("inversion.bands_hz=[[10, 40]]")) == 2
    notices, error = capsys.readouterr().err.split("mpifwi: error:")
    assert "carries no more than 24.7 Hz" in notices
    assert "[10, 40] goes beyond the 24.7 Hz" in error


@pytest.mark.slow
def test_the_viking_graben_field_shots_pass_import_check_and_invert(viking_job, tmp_path):
    short = settings("inversion.bands_hz=[[6, 8]]", "inversion.iterations=5")
    for command in ("import", "check", "invert"):
        assert run(command, viking_job, *short, *settings("inversion.frequencies=all")) == 0
    misfit = mpifwi.read_result(tmp_path / "run").history["misfit"]
    assert misfit[-1] < misfit[0]


@pytest.mark.slow
def test_the_demo_improves_its_model_and_is_not_run_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("demo") == 0
    result = mpifwi.read_result("mpifwi-demo/run")
    assert result.history["model_fit"][-1] > model_fit(result.start_m_s, result.true_m_s) + 3
    before = contents(tmp_path)
    assert run("demo") == 0
    assert contents(tmp_path) == before


def test_help_loads_no_numerics():
    probe = "import sys, mpifwi.cli; mpifwi.cli.main(['--help']); print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True)
    assert "invert" in done.stdout
    assert done.stdout.endswith("False\n")
