"""Runs that are stopped, killed, resumed, changed, or started twice."""

import errno
import fcntl
import os
import signal
import socket
import time

import h5py
import numpy as np
import pytest
from tiny_job import contents, modelled_job, read_until, run, settings, start

from mpifwi import InputError, Interrupted, invert, load_job, read_result, simulate
from mpifwi.files import lock
from mpifwi.files.hdf5 import replacing
from mpifwi.parallel.team import Team
from mpifwi.run import checkpoint
from mpifwi.run.record import Record


@pytest.fixture
def job(tmp_path):
    return modelled_job(tmp_path)


def stop_after(rounds, task, *arguments, **options):
    """Run a task as if a signal came during its round number `rounds`.

    Of an inversion's rounds only the iterations count, and not the stages that merely choose.
    """
    countdown, counts, add = iter(range(rounds - 1, -1, -1)), [True], Record.add

    def note(*arguments):
        counts.append(add(*arguments))
        return counts[-1]

    def stop(_):
        if counts[-1] and not next(countdown):
            raise Interrupted

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(Record, "add", note)
        patch.setattr(Team, "stop_if_signalled", stop)
        task(*arguments, **options)


def assert_same_run(result, unbroken):
    for name in ("velocity_m_s", "band_velocities", "band_dictionaries", "source_spectrum"):
        np.testing.assert_array_equal(getattr(result, name), getattr(unbroken, name), name)
    for name in ("band", "misfit", "model_fit"):
        np.testing.assert_array_equal(result.history[name], unbroken.history[name], name)
    assert (np.diff(result.history["seconds"]) > 0).all()


def spectra(path):
    with h5py.File(path) as file:
        return file["data"][...]


@pytest.mark.parametrize("transform", ["learned", "none"])
def test_a_run_stopped_after_every_iteration_ends_with_the_same_bits(job, transform):
    keys = {"sparsity.transform": transform, "inversion.bands_hz": [[4, 6], [6, 10], [8, 14]]}
    unbroken = invert(load_job(job, keys | {"output.dir": "unbroken"}))
    for done in range(1, unbroken.iterations + 1):
        stop_after(1, invert, load_job(job, keys), resume=True)
        assert read_result(job.parent / "run").iterations == done
    invert(load_job(job, keys), resume=True)
    assert_same_run(read_result(job.parent / "run"), read_result(job.parent / "unbroken"))


def test_a_run_resumes_on_another_rank_count(job, mpirun):
    unbroken = invert(load_job(job, {"output.dir": "unbroken"}))
    stop_after(2, invert, job)
    done = mpirun(3, "mpifwi", "invert", job, "--resume")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Resuming after 2 iterations") == 1
    result = read_result(job.parent / "run")
    update = unbroken.velocity_m_s - unbroken.start_m_s
    assert result.ranks == 3
    assert np.linalg.norm(result.velocity_m_s - unbroken.velocity_m_s) < 1e-3 * np.linalg.norm(
        update
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inversion.seed": 5}, "inversion.seed was 0, now 5"),
        ({"sparsity.transform": "dct"}, 'sparsity.transform was "learned", now "dct"'),
        ({"boundary.top": "absorbing"}, "boundary.top"),
        ({"model.start": "true.npy"}, "model.start has changed"),
        ({"source.ricker_hz": 9}, r"\[source\] has changed"),
        ({"data.file": "noisy.h5"}, "the content of data.file has changed"),
    ],
)
def test_a_change_that_matters_is_refused_by_name(job, change, message):
    simulate(load_job(job, {"survey.snr_db": 60, "data.file": "noisy.h5"}))
    stop_after(1, invert, job)
    before = contents(job.parent)
    with pytest.raises(InputError, match=message):
        invert(load_job(job, change), resume=True)
    assert contents(job.parent) == before


def test_changes_that_do_not_matter_are_allowed(job):
    stop_after(2, invert, load_job(job, {"model.true": None}))
    (job.parent / "data.h5").rename(job.parent / "moved.h5")
    np.savetxt(job.parent / "start.txt", np.load(job.parent / "start.npy"))
    changes = {"data.file": "moved.h5", "model.start": "start.txt", "solver.backend": "superlu"}
    fits = invert(load_job(job, changes), resume=True).history["model_fit"]
    assert np.isnan(fits).tolist() == [True] * 2 + [False] * 4


def test_an_unfinished_run_is_not_replaced_and_a_finished_one_is_not_run_again(job, capsys):
    stop_after(1, invert, job)
    assert run("invert", job) == 2
    assert "--resume" in capsys.readouterr().err
    assert run("invert", job, "--resume") == 0
    before = contents(job.parent)
    assert run("invert", job, "--resume") == 0
    assert contents(job.parent) == before


def test_overwrite_keeps_the_earlier_result_until_the_new_one_is_whole(job):
    invert(job)
    folder = job.parent / "run"
    old = (folder / "result.h5").read_bytes()
    changed = load_job(job, {"inversion.seed": 1})
    stop_after(1, invert, changed, overwrite=True)
    assert (folder / "result.previous.h5").read_bytes() == old
    assert not read_result(folder).finished
    assert "seed = 1" in invert(changed, resume=True).job
    assert not (folder / "result.previous.h5").exists()


def test_a_full_disk_ends_the_run_and_leaves_the_last_checkpoint(job, monkeypatch, capsys):
    def write_half(path, *_):
        with replacing(path) as draft:
            draft.write_bytes(b"half a checkpoint")
            raise OSError(errno.ENOSPC, "full")

    stop_after(2, invert, job)
    monkeypatch.setattr(checkpoint, "write_result", write_half)
    assert run("invert", job, "--resume") == 1
    assert "Free some space" in capsys.readouterr().err
    assert read_result(job.parent / "run").iterations == 2


def test_modelling_resumes_with_the_same_noise_on_any_ranks(job, mpirun):
    noisy = {"survey.snr_db": 10}
    unbroken = simulate(load_job(job, noisy | {"data.file": "unbroken.h5"}))
    clean = spectra(job.parent / "data.h5")
    stop_after(1, simulate, load_job(job, noisy), overwrite=True)
    np.testing.assert_array_equal(spectra(job.parent / "data.h5"), clean)
    with pytest.raises(InputError, match="another model, survey or source"):
        simulate(job, resume=True)
    done = mpirun(2, "mpifwi", "model", job, "--resume", *settings("survey.snr_db=10"))
    assert "at 5 frequencies of 6" in done.stderr
    np.testing.assert_array_equal(spectra(job.parent / "data.h5"), spectra(unbroken))


def test_a_second_run_is_kept_out_and_a_signal_leaves_a_checkpoint(job, capsys, monkeypatch):
    monkeypatch.setattr(lock, "_GRACE_S", 0)
    endless = settings("inversion.iterations=100000")
    with start("invert", job, *endless) as first:
        try:
            read_until(first, "misfit 0")
            assert run("invert", job, "--overwrite") == 2
            assert f"another run (process {first.pid} " in capsys.readouterr().err
        finally:
            first.send_signal(signal.SIGTERM)
        assert "--resume" in first.stderr.read()
    assert first.returncode == 75
    assert read_result(job.parent / "run").iterations >= 1


def test_without_file_locks_the_owners_name_guards_the_output(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "_GRACE_S", 0)
    path = tmp_path / ".lock"
    for owner in (f"{os.getpid()} {socket.gethostname()}", "1 another-host"):
        path.write_text(owner)
        with pytest.raises(InputError, match="another run"), lock.locked(path, "output.dir"):
            pass
    path.write_text(f"{2**22 + 1} {socket.gethostname()}")  # above any process id
    with lock.locked(path, "output.dir"):
        assert path.read_text().split()[0] == str(os.getpid())


@pytest.mark.parametrize(
    ("kills", "ranks"), [(2, 1), pytest.param(20, 2, marks=pytest.mark.slow)], ids=["few", "twenty"]
)
def test_kills_at_seeded_moments_change_no_bit(job, kills, ranks):
    words = ["invert", job, "-n", ranks, "--resume", *settings("inversion.iterations=12")]
    with start(*words, *settings("output.dir=unbroken")) as process:
        assert "Done" in process.stderr.read()
    unbroken = read_result(job.parent / "unbroken")
    iteration_s = np.median(np.diff(unbroken.history["seconds"]))
    random, cut_short = np.random.default_rng(0), 0
    for kill in range(kills):
        place, seen = settings(f"output.dir=killed-{kill}"), int(random.integers(20))
        with start(*words, *place) as process:
            read_until(process, "Inverting")
            for _ in range(seen):
                read_until(process, "misfit 0")
            time.sleep(random.uniform(0, 2 * iteration_s))
            process.kill()
        folder = job.parent / f"killed-{kill}"
        cut_short += not (folder / "result.h5").exists()
        if seen:
            assert read_result(folder).iterations >= seen
        with start(*words, *place) as process:
            messages = process.stderr.read()
        assert process.returncode == 0, messages
        assert_same_run(read_result(folder), unbroken)
    assert cut_short >= kills / 2


def test_a_checkpoint_that_lacks_its_state_is_refused(job):
    stop_after(1, invert, job)
    with h5py.File(job.parent / "run" / "checkpoint.h5", "r+") as file:
        del file["state"]
    with pytest.raises(InputError, match="holds no state"):
        invert(job, resume=True)


def test_a_finished_run_takes_another_band_as_its_refusal_says(job):
    first = invert(job)
    with pytest.raises(InputError, match=r"bands_hz = \[\[4, 8\], \[8, 14\], \[8, 14\]\]"):
        invert(load_job(job, {"inversion.iterations": 5}), resume=True)
    longer = load_job(job, {"inversion.bands_hz": [[4, 8], [8, 14], [8, 14]]})
    stop_after(1, invert, longer, resume=True)
    second = invert(longer, resume=True)
    assert second.finished and len(second.band_velocities) == 3
    np.testing.assert_array_equal(
        second.history["misfit"][: first.iterations], first.history["misfit"]
    )
    assert second.history["model_fit"][-1] > first.history["model_fit"][-1]
