"""`mpifwi reproduce`, on the benchmarks shrunk until an inversion takes a fraction of a second."""

import hashlib
import json
import re
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.special import hankel2
from tiny_job import run

import mpifwi
from mpifwi.earth import model_fit
from mpifwi.experiments import benchmarks, full_data, timing, transforms, wavefields
from mpifwi.experiments.catalogue import EXPERIMENTS
from mpifwi.experiments.claims import DEFAULTS, PAPER, Claim
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import SIZES, Scale
from mpifwi.files.stored.result import Result

SMALL = Scale(step=7, frequencies=15)
TINY = replace(
    SIZES["quick"],
    **dict.fromkeys(["scale", "learning", "full_data", "timing"], SMALL),
    default_iterations=1,
    paper_iterations=1,
    timed_iterations=3,
    sweeps=2,
)


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """The folder behind a loopback server, which stands in for the models' host in every test."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setattr(benchmarks, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        yield folder
        server.shutdown()


@pytest.fixture
def made_up(monkeypatch):
    """Small files in place of the public ones: {name: content}."""
    contents = {}
    for name, benchmark in benchmarks.BENCHMARKS.items():
        contents[name] = f"1500 1600\n1700 {1800 + len(name)}\n".encode()
        sha256 = hashlib.sha256(contents[name]).hexdigest()
        stand_in = replace(benchmark, sha256=sha256, read=np.loadtxt)
        monkeypatch.setitem(benchmarks.BENCHMARKS, name, stand_in)
    return contents


@pytest.fixture
def reproduce(tmp_path, public_data, monkeypatch):
    monkeypatch.setitem(SIZES, "quick", TINY)
    return partial(run, "reproduce", "--quick", "--dir", tmp_path / "out", "--data", public_data)


def serve(folder, name, content):
    path = folder / benchmarks.BENCHMARKS[name].address
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    return path


def verdicts(folder):
    """{experiment: its claims' verdicts}"""
    found = {}
    for line in (folder / "claims.md").read_text().splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) == 5 and cells[1] in EXPERIMENTS:
            found.setdefault(cells[1], set()).add(cells[4])
    return found


def history(fits, seconds=None, **more):
    """A run with one iteration a band."""
    model, count = np.full((4, 6), 2000.0), len(fits)
    columns = {"band": range(count), "model_fit": fits, "seconds": seconds or range(count)}
    return Result(
        velocity_m_s=model,
        start_m_s=0.8 * model,
        true_m_s=model,
        spacing_m=10,
        history={name: np.array(values) for name, values in columns.items()},
        **more,
    )


@pytest.mark.parametrize(
    ("name", "shape", "fit"), [("marmousi", (120, 384), 83.89), ("compass", (100, 350), 91.53)]
)
def test_the_benchmarks_are_the_stated_ones(name, shape, fit, public_data, tmp_path):
    job = mpifwi.load_job(benchmarks.write_benchmark(name, tmp_path, public_data))
    true_m_s, start_m_s = np.load(tmp_path / "true.npy"), np.load(tmp_path / "start.npy")
    assert true_m_s.shape == shape
    assert model_fit(start_m_s, true_m_s) == pytest.approx(fit, abs=0.005)
    assert job.given()["survey.sources_m"]["count"] == shape[1]
    assert job.given()["survey.frequencies_hz"] == {"first": 3, "last": 48.1, "count": 256}


def test_a_model_is_downloaded_once(served, made_up):
    path = serve(served, "marmousi", made_up["marmousi"])
    assert benchmarks.true_model("marmousi")[1, 1] == 1808
    path.unlink()
    assert benchmarks.true_model("marmousi")[1, 1] == 1808


def test_a_failed_or_changed_download_is_refused(served, made_up, tmp_path):
    with pytest.raises(mpifwi.InputError, match=r"404.*--data"):
        benchmarks.true_model("compass")
    serve(served, "compass", b"1 2\n3 4\n")
    with pytest.raises(mpifwi.InputError, match=r"wrong SHA-256.*--data"):
        benchmarks.true_model("compass")
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize("place", ["marmhard.dat", "marmousi/marmhard.dat"])
def test_a_local_model_is_found_and_checked(place, made_up, tmp_path):
    path = tmp_path / place
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(made_up["marmousi"])
    assert benchmarks.true_model("marmousi", tmp_path)[1, 1] == 1808
    path.write_bytes(made_up["marmousi"][:-2])
    with pytest.raises(mpifwi.InputError, match="SHA-256"):
        benchmarks.true_model("marmousi", tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nois"], "Did you mean noise?"),
        (["zzz"], "Choose from wavefields"),
        (["--quick", "--size", "full"], "not allowed with"),
        (["models"], "holds neither BG450_model.mat"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, made_up, tmp_path, capsys):
    (tmp_path / "marmhard.dat").write_bytes(made_up["marmousi"])
    assert run("reproduce", *words, "--data", tmp_path, "--dir", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_list_and_the_manual_name_every_experiment(capsys):
    assert run("reproduce", "--list") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(EXPERIMENTS)
    page = (Path(__file__).parent.parent / "docs/reproduce.md").read_text()
    assert all(f"| `{name}` |" in page for name in EXPERIMENTS)


@pytest.mark.parametrize("size", SIZES)
def test_every_planned_job_loads(size, tmp_path):
    (tmp_path / "job.toml").write_text("")
    for experiment in EXPERIMENTS.values():
        for trial in experiment.plan(SIZES[size]).values():
            assert set(trial.keys) <= set(mpifwi.load_job(tmp_path, trial.keys).given())


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ({"a": 0.5, "b": 2}, "holds"),
        ({"a": 0.499, "b": 1}, "**does not hold**"),
        ({"a": 1, "b": 2.1}, "**does not hold**"),
        ({"a": float("nan")}, "**does not hold**"),
        ({}, "not run"),
    ],
)
def test_a_claim_holds_only_if_every_case_does(cases, verdict):
    claim = Claim("It pays", "learning", "lead", "The lead", least=0.5, most=2)
    assert claim.rule == "The lead: at least 0.5 and at most 2"
    assert claim.row({"learning": {"measures": {"lead": cases}}})[-1] == verdict


def test_the_race_is_to_the_first_time_at_a_fit():
    full, fast = history([85, 88, 87], [10, 20, 30]), history([86, 87.5, 86.5], [1, 2, 3])
    assert full_data.sooner(fast, full, 87) == 10
    assert full_data.sooner(fast, full, 88) == 0


def test_learning_is_scored_on_means_over_seeds(tmp_path):
    ends = {"learned": 90, "dct": 89, "none": 89.25}
    runs = {
        (model, data, transform, seed): history(
            [91, ends[transform] + seed + 2 * (data == "clean")]
        )
        for model, data, transform, seed in transforms.plan_learning(TINY)
    }
    found = transforms.examine_learning(Lab(tmp_path, None, TINY, False), runs)
    assert found.measures["noise: lead"]["compass"] == 0.75
    assert found.measures["learned: loss to noise"]["compass"] == 2
    assert found.measures["learned: decay"]["compass"] == 0.5
    assert "| compass | noise | 90.50 ± 0.71 | 89.50 ± 0.71 |" in found.text[1]


def test_sampled_times_are_scaled_to_a_whole_iteration(tmp_path):
    phases = {"factor": np.ones(2), "products": np.full(2, 3), "learn": np.array([3, 1])}
    runs = {
        label: history([0, 0], phase_seconds=phases, frequencies_hz=np.ones(count))
        for label, count in zip(timing.plan(SIZES["reduced"]), [52, 2, 2], strict=True)
    }
    found = timing.examine(Lab(tmp_path, None, SIZES["reduced"], False), runs)
    measures = {name: cases["marmousi"] for name, cases in found.measures.items()}
    assert measures == {"full data slower": 26, "learning share": 20, "learning falls": 3}
    assert "| staggered8 | 2 | 2 of 16 | 8.00 | 24.00 | 2.00 | 34.00 |" in found.text[1]


def test_a_wavefield_is_that_of_a_source_and_its_ghost():
    (field,) = wavefields._wavefields(np.full((30, 50), 2000.0), np.eye(50)[:, [12]])
    z, x = 10 * np.mgrid[10:30, :50]
    k = 2 * np.pi * 22.8 / 2000
    direct, ghost = (hankel2(0, k * np.hypot(x - 120, z - zs)) for zs in (10, -10))
    exact = -0.25j * (direct - ghost)
    assert np.linalg.norm(field[10:] - exact) < 0.05 * np.linalg.norm(exact)


@pytest.mark.slow
def test_experiments_share_runs_and_claims_add_up(reproduce, tmp_path):
    jobs, out = tmp_path / "out/jobs", tmp_path / "out/quick"

    def written():
        paths = [*jobs.rglob("result.h5"), *jobs.rglob("data-*.h5")]
        return {path: path.stat().st_mtime_ns for path in paths}

    assert reproduce("models") == 0
    first = written()
    assert len(first) == 4 + 2
    assert "not run" not in verdicts(out)["models"]
    assert verdicts(out)["noise"] == {"not run"}

    assert reproduce("noise") == 0
    assert len(written()) == 8 + 4
    assert first.items() <= written().items()
    assert "not run" not in verdicts(out)["models"] | verdicts(out)["noise"]

    # The figure in the table is that of the job beside it, which runs as any other.
    page = (out / "noise/table.md").read_text()
    job = mpifwi.load_job(out.parent / re.search(r"compass, default, noisy \| `(.*)`", page)[1])
    assert job.survey.snr_db == 10
    result = mpifwi.invert(job, resume=True)
    fit, start = (model_fit(m, result.true_m_s) for m in (result.velocity_m_s, result.start_m_s))
    measures = json.loads((out / "noise/measures.json").read_text())["measures"]
    removed = 100 * (1 - (100 - fit) / (100 - start))
    assert measures["default: error removed"]["compass"] == pytest.approx(removed, abs=1e-3)


@pytest.mark.slow
def test_every_experiment_runs_and_every_claim_is_judged(reproduce, tmp_path):
    assert reproduce() == 0
    out = tmp_path / "out/quick"
    assert set(verdicts(out)) == {claim.experiment for claim in PAPER + DEFAULTS}
    assert "not run" not in (out / "claims.md").read_text()
    for name in EXPERIMENTS:
        pictures = re.findall(r"\]\((.*\.png)\)", (out / name / "table.md").read_text())
        assert pictures
        assert all(np.asarray(Image.open(out / name / file)).std() > 5 for file in pictures)
    results = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("result.h5")}
    assert reproduce("approximation", "--overwrite") == 0
    assert sum(path.stat().st_mtime_ns != then for path, then in results.items()) == 1


@pytest.mark.slow
def test_on_two_ranks(mpirun, public_data, tmp_path):
    for file in ("marmousi/marmhard.dat", "compass/BG450_model.mat"):
        shutil.copy(public_data / file, tmp_path)
    words = "mpifwi", "reproduce", "timing", "--quick", "--data", "."
    done = mpirun(2, *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("job 1/3") == 1
    assert "ranks: 2" in (tmp_path / "reproduce/quick/claims.md").read_text()
    assert "not run" not in verdicts(tmp_path / "reproduce/quick")["timing"]
