"""Which reader and which writer a model's file takes."""

import errno
from collections.abc import Callable
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.files.models import arrays, raw, rsf, segy, segy_writing, text, vtk, vtk_writing
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.text import is_text, read_bytes

_READERS: dict[str, Callable[[Path, ModelOptions], Model]] = {
    **dict.fromkeys([".npy", ".npz"], arrays.read_numpy),
    **dict.fromkeys([".h5", ".hdf5"], arrays.read_hdf5),
    ".mat": arrays.read_matlab,
    **dict.fromkeys([".sgy", ".segy", ".su"], segy.read_segy),
    ".rsf": rsf.read_rsf,
    ".vtk": vtk.read_legacy,
    ".vti": vtk.read_image,
    **dict.fromkeys([".txt", ".csv", ".tsv"], text.read_delimited),
}
_WRITERS: dict[str, Callable[[Path, Model], None]] = {
    **dict.fromkeys([".npy", ".npz"], arrays.write_numpy),
    **dict.fromkeys([".h5", ".hdf5"], arrays.write_hdf5),
    ".mat": arrays.write_matlab,
    **dict.fromkeys([".sgy", ".segy"], segy_writing.write_segy),
    ".rsf": rsf.write_rsf,
    ".vtk": vtk_writing.write_legacy,
    ".vti": vtk_writing.write_image,
    **dict.fromkeys(raw.SUFFIXES, raw.write_raw),
    **dict.fromkeys([".txt", ".csv", ".tsv", ".dat"], text.write_delimited),
}
_SIGNATURES = {b"\x93NUMPY": ".npy", b"\x89HDF": ".h5", b"MATLAB": ".mat"}


def read(path: Path, options: ModelOptions) -> Model:
    head = read_bytes(path, 8)
    if not head:
        raise InputError(f"{path} is empty. Copy it or write it again.")
    signed = (suffix for start, suffix in _SIGNATURES.items() if head.startswith(start))
    suffix = path.suffix.lower()
    reader = _READERS.get(suffix if suffix in (".txt", ".csv") else next(signed, suffix))
    if reader is None:
        is_raw = raw.fills(path, options) or not is_text(path)
        reader = raw.read_raw if is_raw else text.read_delimited
    try:
        return reader(path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on a damaged file, each library raises what it pleases
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise InputError(
            f"{path} is truncated or damaged, or holds no plain array ({error}). "
            "Copy it or write it again."
        ) from None


def write(path: Path, model: Model) -> None:
    """In the format that the suffix names. The model has one spacing."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the suffix names no format. Use one of {', '.join(_WRITERS)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    writer(path, model)
