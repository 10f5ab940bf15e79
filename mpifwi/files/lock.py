"""Keeping two runs from writing the same output."""

import fcntl
import logging
import os
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from mpifwi.errors import InputError

log = logging.getLogger("mpifwi")

_GRACE_S = 2.0  # the ranks of a killed run outlive their launcher by a moment
# Some shared file systems have no locks. There, an owner shows that it lives by touching the file.
_TOUCH_S = 3.0
_SILENCE_S = 600.0  # long, since a factorisation by MUMPS holds up every thread
_SILENCE_AFTER_REQUEUE_S = 15.0  # the owner is then all but surely this job's earlier life


@contextmanager
def locked(lock_path: Path, output: str, *, wait: bool = False) -> Iterator[None]:
    """Hold a lock, which the system frees however this process ends.

    `output` names what it guards, as in "output.dir (run)". With `wait`, take turns with another
    run instead of refusing.
    """
    folder, is_new = lock_path.parent, not os.path.lexists(lock_path.parent)
    require_writable(folder, output)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(lock_path, output, wait)
    except OSError as error:
        raise _unwritable(output, error.strerror) from None
    try:
        with _touching(descriptor):
            yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
            if is_new:
                folder.rmdir()  # only if it is still empty, as after bad input
        os.close(descriptor)


def lock_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def require_writable(folder: Path, output: str) -> None:
    """Refuse a folder that can be neither written nor made."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise _unwritable(output, f"{nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise _unwritable(output, f"you have no permission to write in {nearest}")


def _unwritable(output: str, reason: str | None) -> InputError:
    return InputError(f"{output} cannot be written: {reason}. Name another place.")


@contextmanager
def _touching(descriptor: int) -> Iterator[None]:
    done = threading.Event()

    def touch() -> None:
        while not done.wait(_TOUCH_S):
            with suppress(OSError):
                os.utime(descriptor)

    toucher = threading.Thread(target=touch, daemon=True)
    toucher.start()
    try:
        yield
    finally:
        done.set()
        toucher.join()


def _acquire(lock_path: Path, output: str, wait: bool) -> int:
    patience_s = _GRACE_S + (_SILENCE_AFTER_REQUEUE_S if _is_requeued() else 0)
    deadline, told = time.monotonic() + patience_s, False
    while True:
        descriptor = os.open(lock_path, os.O_RDWR | os.O_CREAT, 0o666)
        owner = os.read(descriptor, 200).decode(errors="replace").split()
        if _take(descriptor, lock_path, owner) and _is_current(descriptor, lock_path):
            with suppress(OSError):  # a full disk is better reported by the first real write
                os.ftruncate(descriptor, 0)
                os.pwrite(descriptor, f"{os.getpid()} {socket.gethostname()}\n".encode(), 0)
                os.fsync(descriptor)  # for other hosts to see
            return descriptor
        os.close(descriptor)
        if time.monotonic() > deadline and not told:
            busy = f"{output} is being written by another run (process {' on '.join(owner)})."
            cure = f"If that run has ended, delete {lock_path}."
            if not wait:
                raise InputError(f"{busy} Wait for it, or name another place. {cure}")
            log.info(f"{busy} Waiting for it. {cure}")
            told = True
        time.sleep(0.1)


def _take(descriptor: int, lock_path: Path, owner: list[str]) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # each file system has its own number for "no locks", such as 38 or 524
        return _has_ended(owner, descriptor, lock_path.parent)
    return True


def _has_ended(owner: list[str], descriptor: int, folder: Path) -> bool:
    if len(owner) != 2 or not owner[0].isdecimal():
        return True
    if owner[1] == socket.gethostname() and not psutil.pid_exists(int(owner[0])):
        return True
    with tempfile.TemporaryFile(dir=folder) as fresh:  # the hosts' clocks may differ
        silence_s = os.fstat(fresh.fileno()).st_mtime - os.fstat(descriptor).st_mtime
    return silence_s > (_SILENCE_AFTER_REQUEUE_S if _is_requeued() else _SILENCE_S)


def _is_requeued() -> bool:
    return os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


def _is_current(descriptor: int, lock_path: Path) -> bool:
    """False if the last owner removed the file after we had opened it."""
    try:
        return os.path.samestat(os.fstat(descriptor), lock_path.stat())
    except FileNotFoundError:
        return False
