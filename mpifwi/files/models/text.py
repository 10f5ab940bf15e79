"""Models as text: a row for each depth, a flat list, or a row for each node."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.models.model import Model, from_axes
from mpifwi.files.models.notes import lines_of, noted, notes_in
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.tables import headings
from mpifwi.files.tables.columns import Columns
from mpifwi.files.tables.delimited import read_table
from mpifwi.files.tables.rows import is_summary
from mpifwi.files.units import METRES, speed_unit

log = logging.getLogger("mpifwi")

_MOST_COLUMNS = 12  # of a table of nodes
_UNLIKE = 5  # how many times the usual change it takes to tell an axis from the values


def read_delimited(path: Path, options: ModelOptions) -> Model:
    table = Columns(str(path), read_table(path, corner=True))
    stated = noted(table.table.values, notes_in(table.table.preamble))
    if listed := _from_nodes(table, stated, options):
        return listed
    is_flat = options.shape and math.prod(options.shape) == stated.values.size
    model = stated if is_flat else _from_grid(table, stated)
    return replace(model, unit=speed_unit(table.table.preamble))


def _from_nodes(table: Columns, stated: Model, options: ModelOptions) -> Model | None:
    """The model, if the table has a row for each node."""
    if not (columns := _node_columns(table, options)):
        return None
    *axes, value = columns
    rows, names = table.table.values, table.table.headings
    if len(axes) == 3 and not np.ptp(rows[:, axes[1]]):
        del axes[1]
    if not np.isfinite(rows[:, axes]).all():
        return None
    axes_m, indices = zip(
        *(np.unique(table.metres(j), return_inverse=True) for j in axes), strict=True
    )
    shape = tuple(map(len, axes_m))
    once_each = (
        math.prod(shape) == len(rows) == len(np.unique(np.ravel_multi_index(indices, shape)))
    )
    if min(shape) < 2 or not once_each:
        is_sparse = min(shape) < 2 or math.prod(shape) > 2 * len(rows) or table.width > 3
        if is_sparse and not table.has_headings:
            return None
        raise InputError(
            f"{table.name} lists positions and values, but not once at each node of a grid. "
            "Resample it onto one."
        )
    if "slowness" in names[value]:
        raise InputError(f"{table.name} holds {names[value]!r}. Convert it to velocity.")
    values = np.empty(shape)
    values[indices] = rows[:, value]
    z_m = _depths_m(axes_m[0], names[axes[0]])
    model = from_axes(table.name, values, [z_m, *axes_m[1:]], stated.place)
    known = any(headings.unit(names[j], METRES) for j in axes)
    return replace(model, unit=speed_unit(names[value]), lengths_known=known)


def _node_columns(table: Columns, options: ModelOptions) -> list[int] | None:
    """z, [y,] x and the value."""
    if not 3 <= table.width <= _MOST_COLUMNS:
        return None
    words = [headings.words(name) for name in table.table.headings]
    if sum(bool(each & headings.X) for each in words) == 1:
        x, y, z = (table.find(each) for each in (headings.X, headings.Y, headings.Z))
        z = table.find(headings.ELEVATION) if z is None else z
        axes = [j for j in (z, y, x) if j is not None]
        rest = [j for j in table.uncounted if j not in axes]
        sought = headings.words(options.variable.lower()) if options.variable else {*options.names}
        value = [j for j in rest if words[j] & sought] or rest
        if len(axes) > 1 and len(value) > 1:
            raise InputError(
                f"{table.name}: which column is the {options.names[0]} is unclear. Head it so."
            )
        if len(axes) > 1 and value:
            return axes + value
    if table.width == 3:
        return [0, 1, 2] if words[0] & headings.VERTICAL else [1, 0, 2]
    return [2, 1, 0, 3] if table.width == 4 and not table.has_headings else None


def _depths_m(z_m: np.ndarray, heading: str) -> np.ndarray:
    return -z_m if headings.words(heading) & headings.ELEVATION or z_m.max() <= 0 else z_m


def _from_grid(table: Columns, stated: Model) -> Model:
    """Without the row of x above it and the column of z beside it, which then place it."""
    if min(stated.values.shape) < 4:
        return stated
    columns = [j for j, name in enumerate(table.table.headings) if not is_summary(name)]
    if len(columns) < table.width:
        log.warning(f"{table.name}: the columns that sum the others up are skipped.")
    named = [j for j in columns if _is_headed_as_z(table, j)][:1]
    columns = named + [j for j in columns if j not in named]
    stated = replace(stated, values=stated.values[:, columns])
    values, first = stated.values, table.table.headings[columns[0]]
    has_x, has_z = _is_axis(values[:, 1:]), bool(named) or _is_axis(values[1:].T)
    if not has_x and not has_z:
        return stated
    parts = [f"line {table.lines[0]} is taken as x"] * has_x
    parts += [f"the column {first or 1!r} is taken as z"] * has_z
    log.warning(f"{table.name}: {' and '.join(parts)}, and not as the model's values.")
    grid = values[has_x:, has_z:]
    z_m = _depths_m(table.metres(columns[0])[has_x:], first) if has_z else None
    given = [z_m, values[0, has_z:] if has_x else None]
    # What merely counts the rows or the columns says nothing of their place.
    given = [None if axis is None or _counts(axis) else axis for axis in given]
    if all(axis is None for axis in given):
        return replace(stated, values=grid)
    axes_m = [
        np.arange(n) if axis is None else axis for n, axis in zip(grid.shape, given, strict=True)
    ]
    model = from_axes(table.name, grid, axes_m, stated.place)
    steps_m = [
        np.nan if axis is None else step for axis, step in zip(given, model.steps_m, strict=True)
    ]
    return replace(model, steps_m=tuple(steps_m), lengths_known=False)


def _is_headed_as_z(table: Columns, column: int) -> bool:
    """A title may happen to have a word for each column, so the values must look the part too."""
    words = [headings.words(name) for name in table.table.headings]
    named = words[column] & (headings.VERTICAL | headings.COUNTER)
    if not named or words.count(words[column]) > 1:
        return False
    values, beside = table.table.values[1:, [column, abs(column - 1)]].T
    return abs(np.sign(np.diff(values)).mean()) == 1 and not np.allclose(values, beside, 0.05)


def _counts(axis: np.ndarray) -> bool:
    return bool(axis[0] in (0, 1) and (np.diff(axis) == 1).all())


def _is_axis(rows: np.ndarray) -> bool:
    """Whether the first row steps evenly, and is unlike the rows that follow."""
    steps = np.diff(rows[0])
    if not np.isfinite(rows).all() or np.ptp(steps) >= 0.1 * np.abs(steps).min():
        return False
    changes = np.abs(np.diff(rows, axis=0)).mean(axis=1)
    spreads = np.ptp(rows[:3], axis=1)
    unlike_next = spreads[0] > 2 * spreads[1:].max() or not np.allclose(rows[0], rows[1], 0.3)
    return bool(changes[0] > _UNLIKE * np.quantile(changes[1:], 0.9) and unlike_next)


def write_delimited(path: Path, model: Model) -> None:
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    rows, notes = model.values, lines_of(model)
    if model.ground_m is not None:
        notes.append(
            "Elevations of the ground: " + " ".join(f"{m:.7g}" for m in model.ground_m.flat)
        )
    if rows.ndim == 2:
        lines = [f"Velocity in m/s. One row for each depth. {notes[0]}", *notes[1:]]
    else:
        z_m, y_m, x_m = model.steps_m[0] * np.indices(rows.shape).reshape(3, -1)
        rows = np.column_stack([x_m, y_m, z_m, rows.ravel()])
        lines = [*notes, separator.join(["x_m", "y_m", "z_m", "velocity_m_s"])]
    with replacing(path) as draft:
        np.savetxt(draft, rows, fmt="%.17g", delimiter=separator, header="\n".join(lines))
