"""Opening, stamping and safely replacing the files that mpifwi stores."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpifwi.errors import InputError, RunError, UnavailableError
from mpifwi.files.text import read_bytes
from mpifwi.version import __version__

FORMAT_VERSION = 2

# What h5py raises on a file whose inner structure is damaged.
DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError)


def open_hdf5(path: Path | str, mode: str = "r", **options: Any) -> h5py.File:
    """Open without HDF5's file locks, which many shared file systems do not support."""
    if mode == "w":
        return _create(path, **options)
    if mode not in ("r", "r+"):
        return h5py.File(path, mode, locking=False, **options)
    read_bytes(path, 0)
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not an HDF5 file. Check that it is the file you meant.")
    try:
        file = _open_existing(path, mode, **options)
        version = np.ravel(file.attrs.get("format_version", FORMAT_VERSION))
    except DAMAGE as error:
        if cause := _not_damage(path, error):
            raise UnavailableError(f"{path} {cause}.") from None
        raise InputError(
            f"{path} is damaged or cut short ({error}). Copy it or make it again."
        ) from None
    if version.size == 1 and version.dtype.kind in "iuf" and version[0] > FORMAT_VERSION:
        file.close()
        raise InputError(
            f"{path} has format_version {version[0]}, and mpifwi {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade mpifwi."
        )
    return file


def _not_damage(path: Path | str, error: Exception) -> str | None:
    """What keeps a sound file from opening, and the cure."""
    number, text = _error_number(error), str(error)
    if number in (errno.EAGAIN, errno.EBUSY) or "already open" in text:
        return "is open for writing in another program, such as a notebook. Close it there"
    if "lock" in text.replace("block", "").replace(str(path), ""):
        return "cannot be locked on this file system. Set HDF5_USE_FILE_LOCKING=FALSE"
    if number in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EMFILE, errno.ENOMEM):
        return f"cannot be opened: {os.strerror(number)}. Check its permissions and your limits"
    return None


def _create(path: Path | str, **options: Any) -> h5py.File:
    """HDF5 crashes if the disk fills while it empties a buffer of values, so it gets none."""
    with h5py.File(path, "w", locking=False, **{"rdcc_nbytes": 0, **options}) as file:
        access = file.id.get_access_plist()
    access.set_sieve_buf_size(0)
    return h5py.File(h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_TRUNC, fapl=access))


def _open_existing(path: Path | str, mode: str, **options: Any) -> h5py.File:
    try:
        return h5py.File(path, mode, locking=False, **options)
    except OSError as error:
        if "locking" not in str(error):
            raise
    # A script holds the file open already, and HDF5 insists on the same locks.
    return h5py.File(path, mode, **options)


def stamp(file: h5py.File) -> None:
    """Record what wrote the file, so that later releases can read it."""
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["mpifwi_version"] = __version__


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a path to write, which becomes `path` in one step if the block ends well.

    Whatever happens, `path` is either the old file or the new one, and whole.
    """
    path = Path(path)
    # One fixed name, so that the next write clears away what a killed one left.
    draft = path.with_name(f".{path.stem}.tmp{path.suffix}")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            yield draft
            move_into_place(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def move_into_place(draft: Path, path: Path) -> None:
    """Rename a file, such that a power cut cannot leave the new name on half of it."""
    _sync(draft)
    draft.replace(path)
    with suppress(OSError):  # some file systems cannot sync a folder
        _sync(path.parent)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into one message."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        number = _error_number(error)
        if isinstance(error, InputError) or not (number or isinstance(error, OSError)):
            raise
        full = number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space" if full else "Check the folder's permissions and free space"
        raise RunError(
            f"{path} could not be written: {os.strerror(number) if number else error}. {cure}, "
            "and run again. Any earlier file of that name is untouched."
        ) from error


def _error_number(error: BaseException | None) -> int | None:
    """HDF5 often gives the number only in its text, or in the error before the last."""
    while error is not None:
        if isinstance(error, OSError) and error.errno:
            return error.errno
        if found := re.search(r"errno = (\d+)", str(error)):
            return int(found[1])
        error = error.__context__
    return None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
