"""Models as raw binary."""

import logging
import math
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import write_whole
from mpifwi.files.memory import require_room
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.order import in_right_byte_order
from mpifwi.files.text import read_bytes

log = logging.getLogger("mpifwi")

SUFFIXES = (".bin", ".raw", ".f32")


def _raw_type(dtype: str | None) -> np.dtype:
    try:
        kind = np.dtype(dtype or "<f4")
    except (TypeError, ValueError, SyntaxError):
        kind = None
    if kind is None or kind.kind not in "iuf":
        raise InputError(
            f'model.dtype is {dtype!r}. Give a NumPy type, such as "float32", "float64", '
            'or ">f4" for big-endian float32.'
        )
    return kind


def fills(path: Path, options: ModelOptions) -> bool:
    """Whether a file that is named as binary, and may look like text, has just the stated size."""
    if options.shape is None or path.suffix.lower() not in SUFFIXES:
        return False
    return path.stat().st_size == math.prod(options.shape) * _raw_type(options.dtype).itemsize


def read_raw(path: Path, options: ModelOptions) -> Model:
    shape, kind, size = options.shape, _raw_type(options.dtype), path.stat().st_size
    if shape is None:
        raise InputError(
            f"{path} is taken as raw binary, which does not state its shape. Set model.shape = "
            f"[nz, nx] for its {size // kind.itemsize} {kind.name} values, and model.order."
        )
    count = math.prod(shape)
    if size == count * kind.itemsize + 8:  # Fortran puts a record's length on each side of it
        raw = read_bytes(path)
        if raw[:4] == raw[-4:] and size - 8 in (
            int.from_bytes(raw[:4], e) for e in ("little", "big")
        ):
            return Model(in_right_byte_order(path, np.frombuffer(raw[4:-4], kind)))
    if size != count * kind.itemsize:
        fits = {2 * count: "int16", 4 * count: "float32", 8 * count: "float64"}.get(size)
        cure = f'Set model.dtype = "{fits}"' if fits else "Mend it, or see if the file is truncated"
        raise InputError(
            f"{path} has {size} bytes, but model.shape = {list(shape)} in {kind.name} takes "
            f"{count * kind.itemsize}. {cure}."
        )
    require_room(path, shape)
    return Model(in_right_byte_order(path, np.fromfile(path, kind)))


def write_raw(path: Path, model: Model) -> None:
    write_whole(path, model.values.astype("<f4").tobytes("F"))
    log.info(
        "Raw binary has no header. This is little-endian float32 with depth fastest: read it with "
        f"model.shape = {list(model.values.shape)} and model.spacing_m = {model.spacing_m:g}."
    )
