"""Whole 3-D jobs, on seabed nodes over cubes so small that a matrix takes a tenth of a second."""

import re

import numpy as np
import pytest
from threadpoolctl import threadpool_limits
from tiny_job import read_until, run, settings, start

from mpifwi import check, invert, load_job, read_result, simulate
from mpifwi.earth import Ricker
from mpifwi.errors import InputError

SURVEY = """\
[survey]
sources_m = {{ x_first = 30, x_step = 95, x_count = {shots}, y_first = 35, y_step = 95, \
y_count = {shots}, z = 20 }}
receivers_m = {{ x_first = {edge}, x_step = {step}, x_count = {nodes}, y_first = {edge}, \
y_step = {step}, y_count = {nodes}, z = 70 }}
frequencies_hz = {hz}
"""
MODEL = '[model]\nstart = "start.npy"\ntrue = "true.npy"\nspacing_m = 50\nfixed_depth_m = 50\n'
TINY = SURVEY.format(shots=7, nodes=2, edge=150, step=350, hz=[4, 5, 6, 7])
SHORT = {"inversion.bands_hz": [[4, 5], [6, 7]], "inversion.iterations": [2, 1]}
PLAIN = {"model.density": "constant", "model.q": "none", "source.per_shot": False}
SOURCE = {"source.ricker_hz": 6, "source.delay_s": 0.13}


def sets(keys):
    return settings(*(f"{key}={str(value).lower()}" for key, value in keys.items()))


def tiny_job(folder, **physics):
    """A fast lens in a gradient. The job does not say what the source was."""
    z, y, x = 50.0 * np.indices((8, 14, 14))
    start_m_s = np.where(z <= 50, 1500, 1700 + z)
    lens_m_s = 200 * np.exp(-((np.hypot(x - 340, y - 300) / 150) ** 2) - ((z - 170) / 70) ** 2)
    np.save(folder / "start.npy", start_m_s)
    np.save(folder / "true.npy", start_m_s + lens_m_s * (z > 50))
    (folder / "job.toml").write_text(MODEL + TINY)
    simulate(load_job(folder / "job.toml", SOURCE | physics))
    return folder / "job.toml"


def error_left(result, true_m_s, lit=np.s_[:]):
    after, before = (each[lit] - true_m_s[lit] for each in (result.velocity_m_s, result.start_m_s))
    return np.linalg.norm(after) / np.linalg.norm(before)


def apart(result, other):
    update = result.velocity_m_s - result.start_m_s
    return np.linalg.norm(other.velocity_m_s - result.velocity_m_s) / np.linalg.norm(update)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return tiny_job(tmp_path_factory.mktemp("cube"))


@pytest.fixture(scope="module")
def unbroken(job):
    with threadpool_limits(1):
        return invert(load_job(job, SHORT | PLAIN))


def test_a_lens_is_found_and_judged(job, unbroken):
    assert error_left(unbroken, np.load(job.with_name("true.npy"))) < 0.6
    assert unbroken.verdict.passed
    assert list(unbroken.history["band"]) == [0, 0, 1]
    assert unbroken.band_dictionaries[-1].shape[1:] == (4, 4, 4)


def test_a_killed_run_resumes_to_the_same_bits(job, unbroken):
    options = sets(SHORT | PLAIN | {"output.dir": "killed"})
    with start("invert", job, *options) as process:
        read_until(process, "iteration 1/2")
        process.kill()
    assert not read_result(job.with_name("killed")).finished
    assert run("invert", job, *options, "--resume") == 0
    assert np.array_equal(read_result(job.with_name("killed")).velocity_m_s, unbroken.velocity_m_s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "keys", "said"),
    [
        (3, {}, "frontal on 3 ranks"),
        pytest.param(
            2, {"solver.ranks_per_matrix": 2}, "2 to each matrix", marks=pytest.mark.mumps
        ),
        pytest.param(1, {"solver.compression": 1e-6}, "with mumps", marks=pytest.mark.mumps),
    ],
)
def test_ranks_and_backends_give_one_rank_s_model(job, unbroken, mpirun, ranks, keys, said):
    options = sets(SHORT | PLAIN | keys | {"output.dir": f"on-{ranks}"})
    done = mpirun(ranks, "mpifwi", "invert", job, *options)
    assert done.returncode == 0, done.stderr
    assert said in done.stderr
    assert apart(unbroken, read_result(job.with_name(f"on-{ranks}"))) < 1e-3


def test_density_q_and_the_source_are_heeded(tmp_path):
    rock = {"model.density": "gardner", "model.q": 25, "model.q_reference_hz": 5}
    job = tiny_job(tmp_path, **rock)
    result = invert(load_job(job, SHORT | PLAIN | rock))
    assert error_left(result, np.load(tmp_path / "true.npy")) < 0.6
    wavelet = Ricker(*SOURCE.values())
    spectrum = [wavelet.spectrum(2 * np.pi * hz) for hz in (4, 5, 6, 7)]
    assert result.source_spectrum == pytest.approx(spectrum, rel=0.05)
    plain = invert(load_job(job, SHORT | PLAIN | {"output.dir": "plain"}))
    assert plain.verdict.result_misfit > 2 * result.verdict.result_misfit


def test_topography_is_refused_as_two_dimensional(job):
    job.with_name("ground.csv").write_text("x,elevation\n0,0\n650,-40\n")
    with pytest.raises(InputError, match=r"(?s)2-D.*model.topography|model.topography.*2-D"):
        check(load_job(job, {"model.topography": "ground.csv"}))


def test_check_sizes_a_job_for_the_nodes_that_it_is_told_of(job):
    findings = check(load_job(job, {"solver.memory_gb": 5}), ranks=4, nodes=2, cores=16)
    assert re.search(r"Memory +\d+ MB on each rank, of 5.0 GB", findings)
    assert "with frontal on 4 ranks of 8 threads" in findings
    with pytest.raises(InputError, match="2 ranks cannot fill 3 nodes"):
        check(job, ranks=2, nodes=3)
    with pytest.raises(InputError, match=r"needs at least \d+ MB on each rank"):
        check(load_job(job, {"solver.memory_gb": 0.21}))


def thrust_sheet(spacing_m):
    """Beds that dip both ways, a fast sheet pushed over them, and a slow chimney."""
    z, y, x = np.mgrid[0:601:spacing_m, 0:1401:spacing_m, 0:1401:spacing_m].astype(float)
    start_m_s = 1800 + 1.1 * z
    beds = 70 * np.sin(2 * np.pi * (z + 0.1 * x - 0.07 * y) / 330)
    sheet = 140 * (1 + np.tanh((z - 520 + 0.25 * x) / 40)) * (1 + np.tanh((x - 600) / 90)) / 2
    chimney = -230 * np.exp(-((np.hypot(x - 420, y - 900) / 140) ** 2))
    wet = 1 - np.clip((z - 50) / 100, 0, 1)
    models = start_m_s + (beds + sheet + chimney) * (1 - wet), start_m_s
    return [wet * 1500 + (1 - wet) * model for model in models]


@pytest.mark.slow
def test_the_defaults_serve_other_geology_in_noisy_data_from_a_finer_grid(tmp_path):
    hz = "{ first = 2.5, last = 7.5, count = 11 }"
    job = tmp_path / "job.toml"
    job.write_text(MODEL + SURVEY.format(shots=15, nodes=4, edge=175, step=350, hz=hz))
    np.save(tmp_path / "fine.npy", thrust_sheet(40)[0])
    finer = {"model.true": "fine.npy", "model.spacing_m": 40, "survey.snr_db": 25}
    simulate(load_job(job, SOURCE | finer))
    true_m_s, start_m_s = thrust_sheet(50)
    np.save(tmp_path / "true.npy", true_m_s)
    np.save(tmp_path / "start.npy", start_m_s)
    result = invert(job)
    print(left := error_left(result, true_m_s, np.s_[:9, 4:-4, 4:-4]))
    assert left < 0.3
    assert result.verdict.passed
