"""`mpifwi migrate` puts reflectors where they are."""

import shutil

import h5py
import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from tiny_job import run, settings

SPACING_M = 10
Z, X = np.mgrid[:46, :71] * float(SPACING_M)
START = 1900 + Z
FLAT_M, DIPPING_M = np.full(71, 130.0), 230 + X[0] * np.tan(np.radians(14))
LIT = slice(15, 46)  # the columns under which the spread catches both reflections
JOB = """
[model]
start = "start.npy"
true = "true.npy"
spacing_m = 10
[survey]
sources_m = { x_first = 15, x_step = 60, count = 12, z = 12 }
receivers_m = { x_first = 5, x_step = 20, count = 35, z = 12 }
frequencies_hz = { first = 6, last = 48, count = 15 }
[source]
ricker_hz = 25
"""


def bed(depths_m):
    return np.exp(-(((Z - depths_m) / 8) ** 2))


def step(depths_m):
    return ((Z - depths_m) / SPACING_M + 0.5).clip(0, 1)


def modelled(folder, true, start=START, job=JOB):
    np.save(folder / "start.npy", start)
    np.save(folder / "true.npy", true)
    (folder / "job.toml").write_text(job)
    assert run("model", folder / "job.toml") == 0
    return folder / "job.toml"


def stored(job, name="run/image.h5"):
    with h5py.File(job.parent / name) as file:
        return file["image"][:], dict(file.attrs)


def migrated(job, *words):
    assert run("migrate", job, *words) == 0
    return stored(job)


def assert_in_place(image):
    """Each half's strongest value has its reflector's depth, to a node, and its sign."""
    for half, depths_m, sign in [(Z < 190, FLAT_M, 1), (Z >= 190, DIPPING_M, -1)]:
        rows = np.abs(image * half).argmax(axis=0)
        assert np.abs(SPACING_M * rows - depths_m)[LIT].max() <= SPACING_M
        assert (sign * image[rows, range(len(rows))] > 0)[LIT].all()


@pytest.fixture(scope="module")
def beds(tmp_path_factory):
    return modelled(
        tmp_path_factory.mktemp("beds"), START * (1 + (bed(FLAT_M) - bed(DIPPING_M)) / 20)
    )


def test_thin_beds_peak_at_their_depths_and_least_squares_sharpens_them(beds):
    true, errors, misfits = np.load(beds.with_name("true.npy")) / START - 1, [], []
    for words in ([], ["--least-squares"]):
        image, attributes = migrated(beds, *words)
        assert_in_place(image)
        errors.append(np.linalg.norm((image - true)[:, LIT]) / np.linalg.norm(true[:, LIT]))
        misfits.append(attributes["misfit"])
    assert errors[1] < 0.9 * errors[0] < 0.8
    assert misfits[1] < 0.7 * misfits[0] < 0.7 * attributes["start_misfit"]
    assert stored(beds, "run/image.previous.h5")[1]["misfit"] == misfits[0]
    assert (beds.parent / "run/image.png").exists()


def test_steps_change_sign_at_their_depths_with_an_unknown_source(tmp_path):
    job = modelled(tmp_path, START + 50 * (step(FLAT_M) - step(DIPPING_M)))
    job.write_text(JOB.split("[source]")[0])
    image, _ = migrated(job)
    for half, depths_m, sign in [(Z < 190, FLAT_M, 1), (Z >= 190, DIPPING_M, -1)]:
        strongest_m = SPACING_M * np.abs(half * image).argmax(axis=0)
        assert np.abs(strongest_m - depths_m)[LIT].max() < 2.5 * SPACING_M
        above, below = (
            sign * map_coordinates(image, [depths_m / SPACING_M + nodes, X[0] / SPACING_M])[LIT]
            for nodes in (-1, 1)
        )
        assert above.max() < 0 < below.min()


def test_two_ranks_make_the_same_image(beds, mpirun):
    words = ["--least-squares", "--iterations", 3, *settings("inversion.bands_hz=[[20, 30]]")]
    alone, _ = migrated(beds, *words)
    done = mpirun(2, "mpifwi", "migrate", beds, *words, *settings('output.dir="two"'))
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(stored(beds, "two/image.h5")[0], alone, atol=1e-3 * alone.max())


def test_data_that_the_start_cannot_explain_are_warned_of(beds, tmp_path, capsys):
    shutil.copytree(beds.parent, tmp_path, dirs_exist_ok=True)
    assert run("model", tmp_path / "job.toml", "--overwrite", *settings("survey.snr_db=-5")) == 0
    migrated(tmp_path / "job.toml", *settings("inversion.bands_hz=[[30, 40]]"))
    assert "explains next to none" in capsys.readouterr().err


def test_a_job_without_a_model_is_refused(tmp_path, capsys):
    (tmp_path / "job.toml").write_text('[data]\nshots = "shots.sgy"')
    assert run("migrate", tmp_path / "job.toml") == 2
    assert "model.start" in capsys.readouterr().err


@pytest.mark.slow
def test_a_flat_bed_in_3d(tmp_path):
    z_m = 20.0 * np.indices((14, 12, 14))[0]
    stations = [[x_m, y_m, 10] for x_m in range(10, 260, 48) for y_m in range(10, 220, 50)]
    job = f"""{JOB.split("spacing_m")[0]}spacing_m = 20
[survey]
sources_m = {stations[::2]}
receivers_m = {stations}
frequencies_hz = [9, 14, 19, 24]
[source]
ricker_hz = 15
"""
    start = np.full(z_m.shape, 2000.0)
    image, _ = migrated(modelled(tmp_path, start + 100 * (z_m == 160), start, job))
    assert (np.abs(image[:, 4:-4, 4:-4]).argmax(axis=0) == 8).all()
