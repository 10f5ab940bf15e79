"""Models in, with the checks that catch a misread one."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpifwi.earth import Grid, Place
from mpifwi.errors import InputError
from mpifwi.files.memory import too_large
from mpifwi.files.models import formats
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ORDERS, ModelOptions
from mpifwi.files.models.order import check_not_scrambled, check_order
from mpifwi.files.text import is_text
from mpifwi.files.units import metres_per_second

log = logging.getLogger("mpifwi")

# Wider than any earth, from dry soil to the mantle; tight enough to catch other quantities.
_SLOWEST_M_S, _FASTEST_M_S = 30.0, 15000.0
_NAMES = {
    "model.density": ("density", "density_kg_m3", "rho", "rhob"),
    "model.q": ("q", "qp"),
    "model.fixed": ("fixed", "mask"),
}


def read_velocity(path: Path, key: str, options: ModelOptions) -> Model:
    """In m/s, on the file's own nodes. `key` is the job key that named the file."""
    with _blaming(key, path):
        model, was_flat = _shaped(path, options)
        stored = model.values
        _check_shape(
            path, stored.T if options.transpose and not was_flat else stored, options.shape
        )
        velocity_m_s = _in_m_s(path, stored, options, model.unit)
        if was_flat:
            check_order(path, velocity_m_s, options.order or ORDERS[0])
        else:
            check_not_scrambled(path, velocity_m_s)
        return _as_the_keys_say(replace(model, values=velocity_m_s, unit="m/s"), options)


def read_property(path: Path, key: str, shape: tuple[int, ...], options: ModelOptions) -> Model:
    """A model of anything but velocity. A flat list has `shape`, unless the options give one."""
    shape = shape[::-1] if options.transpose else shape
    with _blaming(key, path):
        names = _NAMES.get(key, options.names)
        options = replace(options, variable=None, shape=options.shape or shape, names=names)
        model, _ = _shaped(path, options, kinds="biuf")
        _check_shape(path, model.values, None)
        if not np.isfinite(model.values).all():
            raise InputError(f"{path} holds values that are not finite. Mend the file.")
        return _as_the_keys_say(model, options)


def read_model(
    path: Path | str, *, key: str = "model.start", **options: Any
) -> tuple[np.ndarray, float | None]:
    """The velocity and its one spacing, for those who need no place."""
    model = read_velocity(Path(path), key, ModelOptions(**options))
    if model.spacing_m is None and np.isfinite(model.steps_m or np.nan).all():
        model = model.resampled(min(model.steps_m))
    return model.values, model.spacing_m


def write_model(path: Path | str, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    formats.write(Path(path), Model.on(Grid(np.shape(velocity_m_s), spacing_m), velocity_m_s))


@contextmanager
def _blaming(key: str, path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except MemoryError:
        raise InputError(f"{key}: {too_large(path)}") from None


def _shaped(path: Path, options: ModelOptions, kinds: str = "iuf") -> tuple[Model, bool]:
    """The model, and whether the file holds it as a flat list."""
    model, shape = formats.read(path, options), options.shape
    if model.values.dtype.kind not in kinds:
        raise InputError(f"{path} holds {model.values.dtype} values. Store real numbers.")
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.squeeze(model.values).astype(float)
    flat = values.ndim == 1 or (values.ndim == 2 and _is_wrapped(path, values, shape))
    if flat:
        values = _unflatten(path, values, shape, options.order)
    return replace(model, values=values), flat


def _as_the_keys_say(model: Model, options: ModelOptions) -> Model:
    if options.transpose:  # then the file's fields are not what they claim to be
        model = Model(model.values.T, model.steps_m[::-1], unit=model.unit)
    if steps_m := options.steps_m:
        if len(steps_m) != model.values.ndim:
            raise InputError(
                f"model.steps_m is {list(steps_m)}, and the model has shape {model.values.shape}. "
                "Give a step for each axis."
            )
        agrees = model.steps_m and math.isclose(model.steps_m[-1], steps_m[-1], rel_tol=0.01)
        place = model.place if agrees else Place()
        model = replace(model, steps_m=tuple(steps_m), place=place, lengths_known=True)
    return replace(model, values=np.ascontiguousarray(model.values))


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


def _in_m_s(
    path: Path, velocity: np.ndarray, options: ModelOptions, stated: str | None
) -> np.ndarray:
    for bad, what in ((~np.isfinite(velocity), "NaN or infinite"), (velocity <= 0, "not positive")):
        if bad.any():
            i, *_, j = first = np.argwhere(bad)[0]
            raise InputError(
                f"{path}: the velocity is {what} at {bad.sum()} node(s), first at row {i}, column "
                f"{j}, where it is {velocity[tuple(first)]:g}. Mend the file."
            )
    low, high, units = float(velocity.min()), float(velocity.max()), options.units
    small = high <= _FASTEST_M_S / 1000
    if stated and small and metres_per_second(stated) <= 1:  # a label left from before a conversion
        stated = None
    unit = units or stated or ("km/s" if small else "m/s")
    factor = metres_per_second(unit)
    if low * factor < _SLOWEST_M_S or high * factor > _FASTEST_M_S:
        cure = 'Set model.units to "m/s", "km/s" or "ft/s", or mend the odd values'
        if high < 0.03:
            cure = "If this is slowness or squared slowness, convert it to velocity"
        raise InputError(
            f"{path}: the values run from {low:g} to {high:g}, and seismic velocities in {unit} "
            f"lie between {_SLOWEST_M_S / factor:g} and {_FASTEST_M_S / factor:g}. {cure}."
        )
    if options.any_unit:
        return velocity * factor
    if factor < 1 and units is None:
        log.warning(
            f"{path}: values from {low:g} to {high:g} are converted from {unit}, as the file's "
            'units say. If they are in m/s, set model.units = "m/s".'
        )
    elif factor != 1:
        log.info(f"{path}: values from {low:g} to {high:g} are converted from {unit} to m/s.")
    elif units is None and low > 4500 and high > 9000:
        log.warning(
            f'{path}: {low:g} to {high:g} is fast for m/s. For feet, set model.units = "ft/s".'
        )
    return velocity * factor
