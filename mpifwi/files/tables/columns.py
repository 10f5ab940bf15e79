"""Tables of positions, and wavelets."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.earth import SampledWavelet
from mpifwi.errors import InputError
from mpifwi.files.tables.delimited import Table, read_table

log = logging.getLogger("mpifwi")

FOOT_M = 0.3048
_METRES = {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": FOOT_M, "feet": FOOT_M}
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
_X = {"x", "sx", "rx", "gx", "xs", "xr", "sourcex", "receiverx", "distance"}
_Z = {"z", "sz", "rz", "gz", "zs", "zr", "sourcez", "receiverz", "depth"}
_ELEVATION = {"elevation", "elev", "height", "altitude"}
_TIME = {"t", "time", "times", "seconds", "twt"}
_AMPLITUDE = {"a", "amp", "amplitude", "value", "wavelet", "pressure", "signal"}
_COUNTER = {"id", "index", "number", "no", "n", "station", "shot", "channel", "sample"}


def read_positions(path: Path | str, key: str) -> np.ndarray:
    """Rows of (x, z) in metres. `key` is the job key that named the file."""
    table = _finite_table(path, key)
    name = f"{key}: {path}"
    if _column(name, table, _ELEVATION) is not None and _column(name, table, _Z) is None:
        raise InputError(
            f"{name} gives elevations. Give depths below the top of the model, in a column z."
        )
    columns = _two_columns(name, table, _X, _Z)
    if columns is None:
        raise InputError(
            f"{name} has {table.values.shape[1]} column(s) of numbers, and which are x and z is "
            "not clear. Give two columns, x then z in metres, or head them x and z."
        )
    return np.column_stack([_in_si(name, table, column, _METRES) for column in columns])


def read_wavelet(
    path: Path | str, interval_s: float | None = None, delay_s: float = 0.0
) -> SampledWavelet:
    """Columns of time and amplitude, or amplitudes alone at `interval_s`, delayed by `delay_s`."""
    table = _finite_table(path, "source.file")
    name = f"source.file: {path}"
    rows, width = table.values.shape
    if rows == 1 and width > 2:
        table = replace(table, values=table.values.T, headings=[""])
    if len(table.values) < 2:
        raise InputError(f"{name} holds one sample. Give the whole wavelet, a sample a row.")
    if interval_s is not None and not 0 < interval_s < np.inf:
        raise InputError(f"source.interval_s is {interval_s}. Give a time above zero.")

    columns = _two_columns(name, table, _TIME, _AMPLITUDE)
    uncounted = _uncounted(table)
    if len(uncounted) == 1:
        if interval_s is None:
            raise InputError(
                f"{name} holds amplitudes but no times. Set source.interval_s, "
                "or add a first column of times in seconds."
            )
        samples, start_s = table.values[:, uncounted[0]], 0.0
    elif columns:
        samples = table.values[:, columns[1]]
        times_s = _in_si(name, table, columns[0], _SECONDS)
        start_s, interval_s = times_s[0], _interval_s(name, table, times_s, interval_s)
    else:
        raise InputError(
            f"{name} has {width} columns of numbers. Give two, time in seconds then amplitude, "
            "or head them time and amplitude."
        )
    if not samples.any():
        raise InputError(f"{name} is zero throughout. Leave the key out to estimate the source.")
    return SampledWavelet(samples.copy(), float(interval_s), float(start_s + delay_s))


def _interval_s(name: str, table: Table, times_s: np.ndarray, stated_s: float | None) -> float:
    steps_s = np.diff(times_s)
    step_s = float(steps_s.mean())
    # Times that were rounded for printing stray by a fraction of a step, and a lost row by more.
    if step_s <= 0 or np.abs(steps_s - step_s).max() > 0.3 * step_s:
        row = int(np.argmax(np.abs(steps_s - np.median(steps_s)))) + 1
        raise InputError(
            f"{name}, line {table.lines[row]}: the time {times_s[row]:g} follows "
            f"{times_s[row - 1]:g}. Times must rise in even steps, and come in the first column. "
            "If this is one column with decimal commas, save it with decimal points."
        )
    if step_s >= 0.1:
        raise InputError(
            f"{name}: the times step by {step_s:g}, which cannot be seconds. "
            "Give them in seconds, or head their column time_ms."
        )
    if stated_s is not None and abs(stated_s - step_s) > 0.01 * step_s:
        raise InputError(
            f"{name}: the times step by {step_s:g} s, but source.interval_s is {stated_s:g}. "
            "Remove that key, or mend the times."
        )
    return step_s


def _finite_table(path: Path | str, key: str) -> Table:
    try:
        table = read_table(path)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    bad = np.argwhere(~(np.abs(table.values) < 1e100))
    if bad.size:
        raise InputError(
            f"{key}: {path}, line {table.lines[bad[0, 0]]}: {table.values[tuple(bad[0])]} is not "
            "a usable number. Mend that row."
        )
    return table


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", heading))


def _column(name: str, table: Table, words: set[str]) -> int | None:
    found = [j for j, heading in enumerate(table.headings) if _words(heading) & words]
    if len(found) > 1:
        first, second = (table.headings[j] for j in found[:2])
        raise InputError(f"{name}: either {first!r} or {second!r} may be meant. Remove one.")
    return found[0] if found else None


def _uncounted(table: Table) -> list[int]:
    """The columns that do more than number the rows."""
    words = map(_words, table.headings)
    return [j for j, heading in enumerate(words) if not heading or not heading <= _COUNTER]


def _two_columns(
    name: str, table: Table, first_words: set[str], second_words: set[str]
) -> tuple[int, int] | None:
    """Find two columns by their headings, or by their order where there are just two."""
    first, second = _column(name, table, first_words), _column(name, table, second_words)
    if first is not None and second is not None and first != second:
        return first, second
    if len(columns := _uncounted(table)) != 2:
        return None
    left, right = columns
    return (right, left) if first == right or second == left else (left, right)


def _in_si(name: str, table: Table, column: int, factors: dict[str, float]) -> np.ndarray:
    for unit in sorted(_words(table.headings[column]) & factors.keys()):
        log.info(f"{name}: the column {table.headings[column]!r} is converted from {unit}.")
        return table.values[:, column] * factors[unit]
    return table.values[:, column]
