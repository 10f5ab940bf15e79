"""Turning a caller's arguments into arrays and numbers, or into one clear error."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from mpifwi.errors import InputError


def numbers(name: str, value: object, kind: type = float, *, finite: bool = True) -> np.ndarray:
    """A new array of `kind`, which is float or complex."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}).") from None
    if array.dtype.kind not in ("biufc" if kind is complex else "biuf"):
        found = f"an array of {array.dtype}" if array.ndim else repr(value)
        raise InputError(f"{name} is {found}. Give {'' if kind is complex else 'real '}numbers.")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array.astype(kind, order="C")


def positive(name: str, value: object, *, finite: bool = True) -> np.ndarray:
    array = numbers(name, value, finite=finite)
    if not (array > 0).all():
        raise InputError(f"{name} goes down to {array.min():g}. Give numbers above zero.")
    return array


def number(name: str, value: object, *, finite: bool = True) -> float:
    """One number above zero."""
    return float(shaped(name, positive(name, value, finite=finite), (), "one number"))


def count(name: str, value: object, least: int = 1) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def sides(name: str, value: object, least: int = 1) -> tuple[int, ...]:
    if not isinstance(value, Sequence | np.ndarray) or np.ndim(value) != 1 or not len(value):
        raise InputError(f"{name} is {value!r}. Give a whole number for each axis.")
    return tuple(count(f"A side of {name}", side, least) for side in value)


def shaped(name: str, array: np.ndarray, shape: tuple[int, ...], meaning: str) -> np.ndarray:
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}. Give {meaning}, of shape {shape}.")
    return array


def spread(name: str, array: np.ndarray, shape: tuple[int, ...], meaning: str) -> np.ndarray:
    """The array, broadcast to a shape."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        return shaped(name, array, shape, f"what broadcasts to {meaning}")


def word(name: str, value: object, words: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in words):
        raise InputError(f"{name} is {value!r}. Give {' or '.join(map(repr, words))}.")
