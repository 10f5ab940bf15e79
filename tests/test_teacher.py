"""`sparsity.teacher`: a model or an earlier run, from which the learning starts."""

import numpy as np
import pytest
from tiny_job import modelled_job

import mpifwi
from mpifwi.earth import Grid
from mpifwi.errors import InputError
from mpifwi.files.models.velocity import write_model
from mpifwi.plan.teacher import teacher_on

Z, X = np.mgrid[:30, :50]
DIPPING = 2000 + 200 * np.sin(0.8 * (Z + X))
GRID = Grid((16, 41), 20.0)
SHORT = {"inversion.iterations": 1, "inversion.bands_hz": [[4, 14]]}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    job = modelled_job(tmp_path_factory.mktemp("teacher"))
    np.save(job.parent / "dipping.npy", DIPPING)
    mpifwi.invert(mpifwi.load_job(job, SHORT | {"output.dir": "earlier"}))
    return job


def read(job, name, keys=None):
    return teacher_on(GRID, mpifwi.load_job(job, {"sparsity.teacher": name, **(keys or {})}))


def test_the_first_atoms_take_the_teachers_dip_and_a_resume_needs_the_same_teacher(job):
    keys = SHORT | {"sparsity.teacher": "dipping.npy", "inversion.points_per_wavelength": 0}
    taught = mpifwi.invert(mpifwi.load_job(job, keys)).band_dictionaries[0][0]
    plain = mpifwi.read_result(job.parent / "earlier").band_dictionaries[0][0]

    def along_the_dip(atom):
        return np.corrcoef(atom[1:, :-1].ravel(), atom[:-1, 1:].ravel())[0, 1]

    assert along_the_dip(taught) > 0.97 > along_the_dip(plain)
    np.save(job.parent / "dipping.npy", DIPPING[::-1])
    with pytest.raises(InputError, match=r"the content of sparsity\.teacher has changed"):
        mpifwi.invert(mpifwi.load_job(job, keys), resume=True)


@pytest.mark.parametrize("name", ["earlier", "earlier/result.h5"])
def test_an_earlier_run_teaches_its_result(job, name):
    assert read(job, name) == pytest.approx(mpifwi.read_result(job.parent / name).velocity_m_s)


def test_a_teacher_that_states_another_spacing_is_resampled(job):
    write_model(job.parent / "coarse.sgy", DIPPING, 40.0)
    teacher = read(job, "coarse.sgy")
    assert teacher.shape == (59, 99)
    assert teacher[::2, ::2] == pytest.approx(DIPPING, rel=1e-5)


def test_a_teacher_in_feet_draws_no_advice_that_would_spoil_the_start(job, caplog):
    np.save(job.parent / "feet.npy", 2 * DIPPING / 0.3048)
    assert np.ptp(read(job, "feet.npy") / DIPPING) < 1e-9
    assert "model.units" not in caplog.text


def test_check_says_how_the_teacher_was_taken(job):
    write_model(job.parent / "coarse.sgy", DIPPING, 40.0)
    findings = mpifwi.check(mpifwi.load_job(job, {"sparsity.teacher": "coarse.sgy"}))
    assert "Teacher     coarse.sgy, as 59 by 99 nodes at 20 m" in findings


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (None, {}, r"sparsity\.teacher: .*bad\.npy"),
        (np.full((20, 20), 1500.0), {}, "1500 m/s throughout"),
        (DIPPING[:5], {}, "at least 8 of those nodes"),
        (DIPPING.ravel(), {}, r"hold for model\.start too.*save the teacher as a \.npy"),
        (np.stack(9 * [DIPPING], axis=1), {}, "is 3-D, and the model 2-D"),
        (DIPPING, {"sparsity.transform": "dct"}, "has nothing to teach"),
        (None, {"output.dir": "bad.npy"}, "this run's own output"),
    ],
)
def test_a_teacher_that_cannot_teach_is_refused(job, model, keys, message):
    path = job.parent / "bad.npy"
    path.unlink(missing_ok=True)
    if model is not None:
        np.save(path, model)
    with pytest.raises(InputError, match=message):
        read(job, "bad.npy", keys)
