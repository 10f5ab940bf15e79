"""The lock on a file system that has no flock."""

import errno
import fcntl
import os
import time

import pytest

from mpifwi.errors import InputError
from mpifwi.files import lock

ENOTSUPP = 524  # the kernel's own number, which Cray's DVS and others let through


@pytest.fixture
def path(request, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(getattr(request, "param", ENOTSUPP), "no locks here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "_GRACE_S", 0)
    monkeypatch.delenv("SLURM_RESTART_COUNT", raising=False)
    return tmp_path / ".lock"


def leave(path, age_s):
    path.write_text("1 another-host\n")
    os.utime(path, (time.time() - age_s,) * 2)


def is_taken(path):
    try:
        with lock.locked(path, "output.dir"):
            return path.read_text().split()[0] == str(os.getpid())
    except InputError as error:
        assert "another run" in str(error)
        return False


@pytest.mark.parametrize(
    "path", [ENOTSUPP, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL], indirect=True
)
def test_one_run_gets_in_and_a_second_does_not(path):
    with lock.locked(path, "output.dir"):
        assert not is_taken(path)
    assert is_taken(path)


@pytest.mark.parametrize(("age_s", "taken"), [(60, False), (3600, True)])
def test_a_long_silent_owner_on_another_host_has_ended(path, age_s, taken):
    leave(path, age_s)
    assert is_taken(path) == taken


def test_a_requeued_job_outwaits_a_dead_owner_but_not_a_living_one(path, monkeypatch):
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    monkeypatch.setattr(lock, "_SILENCE_AFTER_REQUEUE_S", 1)
    monkeypatch.setattr(lock, "_GRACE_S", 0.3)
    monkeypatch.setattr(lock, "_TOUCH_S", 0.05)
    leave(path, 0)
    with lock.locked(path, "output.dir"):
        assert not is_taken(path)
