"""Keeping two runs from writing the same output."""

import errno
import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from mpifwi.errors import InputError

log = logging.getLogger("mpifwi")

_GRACE_S = 2.0  # the ranks of a killed run outlive their launcher by a moment
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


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


def _acquire(lock_path: Path, output: str, wait: bool) -> int:
    deadline, told = time.monotonic() + _GRACE_S, False
    while True:
        descriptor = os.open(lock_path, os.O_RDWR | os.O_CREAT, 0o666)
        owner = os.read(descriptor, 200).decode(errors="replace").split()
        if _take(descriptor, owner) and _is_current(descriptor, lock_path):
            with suppress(OSError):  # a full disk is better reported by the first real write
                os.ftruncate(descriptor, 0)
                os.pwrite(descriptor, f"{os.getpid()} {socket.gethostname()}\n".encode(), 0)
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


def _take(descriptor: int, owner: list[str]) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        # Some shared file systems have no locks. There, the owner's name in the file must do.
        if len(owner) == 2 and owner[0].isdecimal():
            return owner[1] == socket.gethostname() and not psutil.pid_exists(int(owner[0]))
    return True


def _is_current(descriptor: int, lock_path: Path) -> bool:
    """False if the last owner removed the file after we had opened it."""
    try:
        return os.path.samestat(os.fstat(descriptor), lock_path.stat())
    except FileNotFoundError:
        return False
