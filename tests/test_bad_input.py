"""Bad input gets status 2 and one message, before any factorisation, and loses nothing."""

import shutil

import h5py
import numpy as np
import pytest
from tiny_job import contents, modelled_job, run, settings

from mpifwi import InputError, invert, load_job
from mpifwi.files.models.velocity import write_model
from mpifwi.plan.resources import require_memory
from mpifwi.waves import Helmholtz


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A finished run, beside models and data with the usual mistakes."""
    folder = tmp_path_factory.mktemp("finished")
    invert(modelled_job(folder))
    start = np.load(folder / "start.npy")
    holed, negative = start.copy(), start.copy()
    holed[3, 4], negative[3, 4] = np.nan, -1
    spoiled = {"turned": start.T, "flat": start.ravel(), "nan": holed, "negative": negative}
    for name, model in (spoiled | {"short": start[:-1], "thin": start[:2]}).items():
        np.save(folder / f"{name}.npy", model)
    write_model(folder / "stated.h5", start, 25)
    with h5py.File(shutil.copy(folder / "data.h5", folder / "nan.h5"), "r+") as file:
        file["data"][5, 7] = np.nan
    with h5py.File(shutil.copy(folder / "data.h5", folder / "zero.h5"), "r+") as file:
        file["data"][...] = 0
    (folder / "coarse.csv").write_text("0,0\n0.05,1\n0.1,0\n")
    (folder / "cut.h5").write_bytes((folder / "data.h5").read_bytes()[:3000])
    (folder / "shots.sgy").write_bytes(bytes(5000))
    return folder


@pytest.fixture
def refusal(finished, capsys, monkeypatch):
    monkeypatch.setattr(Helmholtz, "factor", lambda _: pytest.fail("it began to factor"))
    monkeypatch.chdir(finished)

    def refusal(*words):
        before = contents(finished), set(finished.rglob("*"))
        status, message = run(*words), capsys.readouterr().err
        assert (status, message.count("mpifwi: error:")) == (2, 1), message
        assert (contents(finished), set(finished.rglob("*"))) == before
        return message

    return refusal


@pytest.mark.parametrize("command", [["invert", "--overwrite"], ["check"]], ids=lambda c: c[0])
@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        (["inversion.iteration=3"], ["Did you mean inversion.iterations"]),
        (["model.start="], ["no model.start"]),
        (["model.start=gone.npy"], ["model.start", "gone.npy does not exist"]),
        (["model.start=nan.npy"], ["nan.npy", "NaN"]),
        (["model.start=negative.npy"], ["negative.npy", "not positive"]),
        (["model.start=flat.npy"], ["flattened", "model.shape"]),
        (["model.start=thin.npy"], ["(2, 41)", "at least 5 nodes"]),
        (["model.start=turned.npy", "model.true="], ["outside", "model.transpose = true"]),
        (["model.true=turned.npy"], ["model.true", "(41, 20)", "transposed"]),
        (["model.true=short.npy"], ["(19, 41)", "one grid"]),
        (["model.start=stated.h5"], ["spacing of 25 m", "model.spacing_m is 20"]),
        (["model.spacing_m="], ["no model.spacing_m"]),
        (["model.spacing_m=0.02"], ["kilometres", "Give 20"]),
        (["model.spacing_m=5"], ["outside", "model.spacing_m"]),
        (["model.spacing_m=60"], ["points per wavelength"]),
        (["model.spacing_m=200", "inversion.bands_hz="], ["no lower frequency"]),
        (["model.bounds_m_s=[1700, 3000]"], ["model.bounds_m_s", "1600"]),
        (["model.bounds_m_s=[1.4, 6]"], ["model.bounds_m_s", "in m/s"]),
        (["model.fixed_depth_m=400"], ["model.fixed_depth_m", "whole model"]),
        (["inversion.bands_hz=[[20, 22]]"], ["inversion.bands_hz", "20"]),
        (["inversion.mute_offset_m=5000"], ["inversion.mute_offset_m"]),
        (["inversion.points_per_wavelength=2"], ["inversion.points_per_wavelength is 2"]),
        (["sparsity.patch=[24, 16]"], ["sparsity.patch is [24, 16]", "[20, 41]"]),
        (["source.ricker_hz=0.008"], ["source.ricker_hz", "no energy"]),
        (["source.ricker_hz=", "source.file=coarse.csv"], ["source.file", "up to 10 Hz"]),
        (["data.file=zero.h5"], ["zero.h5", "zero in every band"]),
        (["source.file=w.csv"], ["both source.ricker_hz and source.file"]),
        (["source.ricker_hz=", "source.delay_s=0.1"], ["no wavelet to delay"]),
        (["data.file=gone.h5"], ["gone.h5", "mpifwi model"]),
        (["data.file=cut.h5"], ["cut.h5", "cut short"]),
        (["data.file=nan.h5"], ["nan.h5", "not finite"]),
        (["data.file=shots.sgy"], ['"shots.sgy"', "in data.shots"]),
        (["data.shots=*.su"], ["data.shots", "*.su"]),
        (["data.shots=shots.sgy"], ["data.h5", "was not imported"]),
        (["data.damping_per_s=2"], ["data.damping_per_s is 2"]),
        (["solver.ranks_per_matrix=2", "solver.backend=superlu"], ["solver.ranks_per_matrix"]),
        (["solver.memory_gb=0.01"], ["needs at least", "has 10 MB", "raise solver.memory_gb"]),
        (["output.dir=start.npy/run"], ["output.dir", "not a folder"]),
        (["output.dir=new", "model.start=gone.npy"], ["gone.npy"]),
    ],
    ids=lambda words: ",".join(words) if "=" in words[0] else "",
)
def test_a_bad_inversion_is_refused(refusal, command, changes, phrases):
    message = refusal(*command, "job.toml", *settings(*changes))
    assert all(phrase in message for phrase in phrases), message


MILLION = "{ x_first = 0, x_step = 0.0008, count = 1000000, z = 10 }"


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        (["model.true="], ["no model.true"]),
        (["survey.receivers_m="], ["no survey.receivers_m"]),
        (["source.ricker_hz="], ["no source"]),
        (["survey.sources_m=[[100, 0]]"], ["survey.sources_m", "free surface", "emitted"]),
        (["survey.receivers_m=[[100, 0], [120, 0]]"], ["2 of 2 receivers", "recorded"]),
        (["survey.sources_m=[[100, -10]]"], ["z = -10 m", "points down"]),
        (["survey.sources_m=[[801, 10]]"], ["x = 801 m", "x = 0 to 800 m"]),
        (["survey.sources_m=[[10, 700]]", "survey.receivers_m=[[10, 90]]"], ["swapped"]),
        (["survey.sources_m=[[0.1, 0.01]]", "survey.receivers_m=[[0.7, 0.01]]"], ["kilometres"]),
        (
            [
                "model.spacing_m=0.02",
                "survey.sources_m=[[0.1, 0.01]]",
                "survey.receivers_m=[[0.7, 0.01]]",
            ],
            ["model.spacing_m is 0.02", "kilometres"],
        ),
        (["survey.frequencies_hz=[5, 40]"], ["40 Hz", "2.00 points per wavelength", "26.67 Hz"]),
        (["survey.frequencies_hz=[5, 5]"], ["5 Hz more than once"]),
        ([f"survey.sources_m={MILLION}", f"survey.receivers_m={MILLION}"], ["traces", "GB"]),
        (["solver.memory_gb=0.0001"], ["needs at least"]),
    ],
    ids=lambda words: words[0][:40] if "=" in words[0] else "",
)
def test_a_bad_simulation_is_refused(refusal, changes, phrases):
    message = refusal("model", "job.toml", "--overwrite", *settings(*changes))
    assert all(phrase in message for phrase in phrases), message


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("invert job.toml", "finished run"),
        ("model job.toml", "data.h5) exists"),
        ("model job.toml --resume --set source.ricker_hz=9", "was not made from"),
        ("import job.toml --set data.shots=shots.sgy", "was not imported"),
        ("import job.toml", "no data.shots"),
        ("export run start.npy", "start.npy exists"),
        ("export run run/result.h5 --overwrite", "holds a run"),
        ("export run model.docx", "model.docx"),
        ("export . model.npy", "result.h5"),
        ("report gone", "gone"),
        ("report run -o start.npy", ".html"),
        ("init .", "exists already"),
        ("demo . -n 1", "not the demo's"),
        ("invert gone.toml", "gone.toml does not exist"),
        ("invert start.npy", "binary"),
        ("invert job.toml --resume --overwrite", "--resume"),
        ("invert job.toml -n 0", "1 or more"),
        ("invret job.toml", "invert"),
    ],
)
def test_a_bad_command_is_refused(refusal, words, phrase):
    assert phrase in refusal(*words.split())


def test_ranks_give_one_message_for_a_fault_that_one_of_them_finds(finished, mpirun):
    changes = settings("data.file=nan.h5", "output.dir=other")
    done = mpirun(2, "mpifwi", "invert", finished / "job.toml", *changes)
    assert done.returncode == 2
    assert done.stderr.count("not finite") == 1
    assert "Traceback" not in done.stderr


def test_a_refusal_for_memory_names_the_ranks_that_would_fit(finished):
    job, gb = load_job(finished), 10**9
    with pytest.raises(InputError, match=r"13.0 GB.*at most 2 ranks.*per_matrix of at least 4,"):
        require_memory(job, 12 * gb, 1 * gb, memory_bytes=4 * gb, ranks_on_node=8)
    shared = load_job(finished, {"solver.ranks_per_matrix": 4})
    require_memory(shared, 12 * gb, 1 * gb, memory_bytes=4 * gb, ranks_on_node=8)
