"""Velocity models in and out, with the checks that catch a misread one."""

import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.models import formats
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.order import check_not_scrambled, check_order, in_right_byte_order
from mpifwi.files.text import is_text, read_bytes
from mpifwi.files.units import FOOT_M

log = logging.getLogger("mpifwi")

_READERS: dict[str, Callable[[Path, str | None], formats.Stored]] = {
    **dict.fromkeys([".npy", ".npz"], formats.read_numpy),
    **dict.fromkeys([".h5", ".hdf5"], formats.read_hdf5),
    ".mat": formats.read_matlab,
    **dict.fromkeys([".sgy", ".segy", ".su"], formats.read_segy),
    **dict.fromkeys([".txt", ".csv", ".tsv"], formats.read_delimited),
}
_WRITERS: dict[str, Callable[[Path, np.ndarray, float], None]] = {
    **dict.fromkeys([".npy", ".npz"], formats.write_numpy),
    **dict.fromkeys([".h5", ".hdf5"], formats.write_hdf5),
    ".mat": formats.write_matlab,
    **dict.fromkeys([".sgy", ".segy"], formats.write_segy),
    **dict.fromkeys([".bin", ".raw", ".f32"], formats.write_raw),
    **dict.fromkeys([".txt", ".csv", ".tsv", ".dat"], formats.write_delimited),
}
_SIGNATURES = {b"\x93NUMPY": ".npy", b"\x89HDF": ".h5", b"MATLAB": ".mat"}
_ORDERS = ("z_fastest", "x_fastest")
_UNITS_M_S = {"m/s": 1.0, "km/s": 1000.0, "ft/s": FOOT_M}
# Wider than any earth, from dry soil to the mantle; tight enough to catch other quantities.
_SLOWEST_M_S, _FASTEST_M_S = 30.0, 15000.0


def read_model(
    path: Path | str,
    *,
    key: str = "model.start",
    shape: Sequence[int] | None = None,
    order: str | None = None,
    dtype: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    transpose: bool = False,
) -> tuple[np.ndarray, float | None]:
    """The velocity in m/s, (nz, nx), and the spacing in metres if the file states it.

    `key` is the job key that named the file; each other option is the job key `model.<option>`.
    """
    path = Path(path)
    _check_options(shape, order, units)
    try:
        values, spacing_m = _stored(path, variable, shape, dtype)
        if values.dtype.kind not in "iuf":
            raise InputError(f"{path} holds {values.dtype} values. Store real velocities.")
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.squeeze(values).astype(float)
        flat = values.ndim == 1 or (values.ndim == 2 and _is_wrapped(path, values, shape))
        if flat:
            velocity = _in_m_s(path, _unflatten(path, values, shape, order), units)
            check_order(path, velocity, order or _ORDERS[0])
        else:
            _check_shape(path, values.T if transpose else values, shape)
            velocity = _in_m_s(path, values, units)
            check_not_scrambled(path, velocity)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return np.ascontiguousarray(velocity.T if transpose else velocity), spacing_m


def read_property(
    path: Path, key: str, shape: tuple[int, ...], options: ModelOptions
) -> np.ndarray:
    """A model of anything but velocity."""
    try:
        values = np.squeeze(_stored(path, None, shape, options.dtype)[0]).astype(float)
        if values.ndim == 1:
            values = _unflatten(path, values, shape, options.order)
        values = values.T if options.transpose else values
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"{path} has shape {values.shape}. Give {shape} finite values.")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return values


def write_model(path: Path | str, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    """Write in the format that the suffix names. SEG-Y and raw binary keep single precision."""
    path = Path(path)
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the suffix names no format. Use one of {', '.join(_WRITERS)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    with replacing(path) as draft:
        writer(draft, np.asarray(velocity_m_s, float), float(spacing_m))


def _check_options(shape: Sequence[int] | None, order: str | None, units: str | None) -> None:
    if shape is not None and (len(shape) not in (2, 3) or min(shape) < 2):
        raise InputError(f"model.shape is {list(shape)}. Give [nz, nx], each 2 or more.")
    for name, value, known in (("order", order, _ORDERS), ("units", units, tuple(_UNITS_M_S))):
        if value is not None and value not in known:
            raise InputError(f"model.{name} is {value!r}. Give one of {', '.join(known)}.")


def _stored(
    path: Path, variable: str | None, shape: Sequence[int] | None, dtype: str | None
) -> formats.Stored:
    head = read_bytes(path, 8)
    if not head:
        raise InputError(f"{path} is empty. Copy it or write it again.")
    signed = (suffix for start, suffix in _SIGNATURES.items() if head.startswith(start))
    suffix = path.suffix.lower()
    reader = _READERS.get(suffix if suffix in (".txt", ".csv") else next(signed, suffix))
    if reader is None:
        if _fills(path, shape, dtype) or not is_text(path):
            return _read_raw(path, shape, dtype), None
        reader = formats.read_delimited
    try:
        return reader(path, variable)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, each library raises what it pleases
        raise InputError(
            f"{path} is truncated or damaged, or holds no plain array ({error}). "
            "Copy it or write it again."
        ) from None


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


def _fills(path: Path, shape: Sequence[int] | None, dtype: str | None) -> bool:
    """Whether a file that is named as binary, and may look like text, has just the stated size."""
    if shape is None or _WRITERS.get(path.suffix.lower()) is not formats.write_raw:
        return False
    return path.stat().st_size == math.prod(shape) * _raw_type(dtype).itemsize


def _read_raw(path: Path, shape: Sequence[int] | None, dtype: str | None) -> np.ndarray:
    kind, size = _raw_type(dtype), path.stat().st_size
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
            return in_right_byte_order(path, np.frombuffer(raw[4:-4], kind))
    if size != count * kind.itemsize:
        fits = {2 * count: "int16", 4 * count: "float32", 8 * count: "float64"}.get(size)
        cure = f'Set model.dtype = "{fits}"' if fits else "Mend it, or see if the file is truncated"
        raise InputError(
            f"{path} has {size} bytes, but model.shape = {list(shape)} in {kind.name} takes "
            f"{count * kind.itemsize}. {cure}."
        )
    return in_right_byte_order(path, np.fromfile(path, kind))


def _is_wrapped(path: Path, values: np.ndarray, shape: Sequence[int] | None) -> bool:
    """Whether this is a flat list of values, printed several to a line."""
    if shape is None or values.size != math.prod(shape):
        return False
    return sorted(values.shape) != sorted(shape) and is_text(path)


def _unflatten(
    path: Path, values: np.ndarray, shape: Sequence[int] | None, order: str | None
) -> np.ndarray:
    if shape is None:
        raise InputError(
            f"{path} is flattened: it holds one list of {values.size} values. "
            "Set model.shape = [nz, nx] and model.order, or store it in two dimensions."
        )
    if values.size != math.prod(shape):
        raise InputError(
            f"{path} holds {values.size} values, but model.shape = {list(shape)} takes "
            f"{math.prod(shape)}. Mend it, or see if the file is truncated."
        )
    return values.reshape(shape) if order == "x_fastest" else values.reshape(shape[::-1]).T


def _check_shape(path: Path, velocity: np.ndarray, shape: Sequence[int] | None) -> None:
    if velocity.ndim not in (2, 3) or not velocity.size:
        raise InputError(f"{path} has shape {velocity.shape}. Store (nz, nx) or (nz, ny, nx).")
    if shape is not None and velocity.shape != tuple(shape):
        turned = velocity.shape == tuple(shape[::-1])
        cure = "It is transposed: change model.transpose" if turned else "Mend or remove that key"
        raise InputError(
            f"{path} has shape {velocity.shape}, but model.shape is {list(shape)}. {cure}."
        )


def _in_m_s(path: Path, velocity: np.ndarray, units: str | None) -> np.ndarray:
    for bad, what in ((~np.isfinite(velocity), "NaN or infinite"), (velocity <= 0, "not positive")):
        if bad.any():
            i, *_, j = first = np.argwhere(bad)[0]
            raise InputError(
                f"{path}: the velocity is {what} at {bad.sum()} node(s), first at row {i}, column "
                f"{j}, where it is {velocity[tuple(first)]:g}. Mend the file."
            )
    low, high = float(velocity.min()), float(velocity.max())
    unit = units or ("km/s" if high <= _FASTEST_M_S / 1000 else "m/s")
    factor = _UNITS_M_S[unit]
    if low * factor < _SLOWEST_M_S or high * factor > _FASTEST_M_S:
        cure = 'Set model.units to "m/s", "km/s" or "ft/s", or mend the odd values'
        if high < 0.01:
            cure = "If this is slowness or squared slowness, convert it to velocity"
        raise InputError(
            f"{path}: the values run from {low:g} to {high:g}, and seismic velocities in {unit} "
            f"lie between {_SLOWEST_M_S / factor:g} and {_FASTEST_M_S / factor:g}. {cure}."
        )
    if unit != "m/s":
        log.info(f"{path}: values from {low:g} to {high:g} are converted from {unit} to m/s.")
    elif units is None and low > 4500 and high > 9000:
        log.warning(
            f'{path}: {low:g} to {high:g} is fast for m/s. For feet, set model.units = "ft/s".'
        )
    return velocity * factor
