"""A source wavelet, from a table or a seismic trace."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.earth import SampledWavelet
from mpifwi.errors import InputError
from mpifwi.files.shots.signature import is_seismic, read_trace
from mpifwi.files.tables import headings
from mpifwi.files.tables.columns import Columns
from mpifwi.files.units import SECONDS

_LONGEST_STEP_S = 0.1


def read_wavelet(
    path: Path | str, interval_s: float | None = None, delay_s: float = 0.0
) -> SampledWavelet:
    """Columns of time and amplitude, or amplitudes alone at `interval_s`, delayed by `delay_s`."""
    if interval_s is not None and not 0 < interval_s < np.inf:
        raise InputError(f"source.interval_s is {interval_s}. Give a time above zero.")
    try:
        trace = read_trace(Path(path), interval_s) if is_seismic(Path(path)) else None
    except InputError as error:
        raise InputError(f"source.file: {error}") from None
    samples, interval_s, start_s = trace or _from_table(
        Columns.read(path, "source.file"), interval_s
    )
    if not samples.any():
        raise InputError(
            f"source.file: {path} is zero throughout. Leave the key out to estimate the source."
        )
    return SampledWavelet(samples.copy(), float(interval_s), float(start_s + delay_s))


def _from_table(table: Columns, interval_s: float | None) -> tuple[np.ndarray, float, float]:
    values = table.table.values
    if len(values) == 1 and table.width > 2:
        values = values.T
        table = replace(table, table=replace(table.table, values=values, headings=[""]))
    if len(values) < 2:
        raise InputError(f"{table.name} holds one sample. Give the whole wavelet, a sample a row.")
    if len(table.uncounted) == 1:
        if interval_s is None:
            raise InputError(
                f"{table.name} holds amplitudes but no times. Set source.interval_s, "
                "or add a first column of times in seconds."
            )
        return values[:, table.uncounted[0]], interval_s, 0.0
    found = table.find(headings.TIME), table.find(headings.AMPLITUDE)
    time, amplitude = table.pair(*found, "time and amplitude")
    times_s = table.seconds(time)
    return values[:, amplitude], _interval_s(table, time, times_s, interval_s), times_s[0]


def _interval_s(table: Columns, column: int, times_s: np.ndarray, stated_s: float | None) -> float:
    steps_s = np.diff(times_s)
    step_s = float(steps_s.mean())
    # Times that were rounded for printing stray by a fraction of a step, and a lost row by more.
    if step_s <= 0 or np.abs(steps_s - step_s).max() > 0.3 * step_s:
        row = int(np.argmax(np.abs(steps_s - np.median(steps_s)))) + 1
        raise InputError(
            f"{table.name}, line {table.lines[row]}: the time {times_s[row]:g} follows "
            f"{times_s[row - 1]:g}. Times must rise in even steps, and come in the first column. "
            "If this is one column with decimal commas, save it with decimal points."
        )
    is_meant = stated_s or headings.unit(table.table.headings[column], SECONDS)
    if step_s >= _LONGEST_STEP_S and not is_meant:
        raise InputError(
            f"{table.name}: the times step by {step_s:g}, which cannot be seconds. "
            "Head their column time_ms or time_us, or time_s if they are."
        )
    if stated_s is not None and abs(stated_s - step_s) > 0.01 * step_s:
        raise InputError(
            f"{table.name}: the times step by {step_s:g} s, but source.interval_s is {stated_s:g}. "
            "Remove that key, or mend the times."
        )
    return step_s
