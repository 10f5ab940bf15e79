"""The traces of a model, put in order by their positions and their inline and crossline numbers."""

import cmath
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.models.model import Model, from_axes

log = logging.getLogger("mpifwi")

_NORTHWARD = 0.035  # the sine of 2°
_SQUARE = 0.02  # the most that the cosine between inlines and crosslines may be


@dataclass(frozen=True, eq=False)
class Columns:
    path: Path
    values: np.ndarray  # (nz, traces)
    positions: np.ndarray | None  # X + iY
    resolution: float  # of those
    bins: np.ndarray | None  # (2, traces), if they make a cube


def bins_of(numbers: np.ndarray, positions: np.ndarray | None) -> np.ndarray | None:
    """Inlines and crosslines, if there are several of each. Positions may show them too."""
    inlines, crosslines = (len(np.unique(each)) for each in numbers)
    traces = numbers.shape[1]
    if min(inlines, crosslines) > 1 and inlines * crosslines < 3 * traces > 4 * max(
        inlines, crosslines
    ):
        return numbers
    if positions is None:
        return None
    steps = np.diff(positions)
    returns = np.flatnonzero((steps * steps[0].conjugate()).real < 0) + 1
    if returns.size and returns[0] > 2 and not traces % returns[0]:
        rows = np.arange(returns[0], traces, returns[0])
        if np.array_equal(returns, rows):
            return np.stack(np.divmod(np.arange(traces), returns[0])) + 1
    return None


def listing(numbers: np.ndarray) -> str:
    distinct = np.unique(numbers)
    return f"{len(distinct)} inlines, {distinct[0]} to {distinct[-1]}"


def one_inline(columns: Columns, number: int) -> Columns:
    if columns.bins is None:
        return columns
    kept = np.flatnonzero(columns.bins[0] == number)
    if len(kept) < 2:
        raise InputError(
            f"model.inline is {number}, and {columns.path} holds {listing(columns.bins[0])}. "
            "Give one of those."
        )
    kept = kept[np.argsort(columns.bins[1, kept])]
    positions = None if columns.positions is None else columns.positions[kept]
    return replace(columns, values=columns.values[:, kept], positions=positions, bins=None)


def section(columns: Columns, keep_order: bool) -> Model:
    """x runs east, or north if the line does, as it would for shots. The depth step is left NaN."""
    values, points = columns.values, columns.positions
    if points is None or (points == points[0]).all():
        return Model(values, (np.nan, np.nan))
    last = points[np.abs(points - points[0]).argmax()]
    first = points[np.abs(points - last).argmax()]
    way = (last - first) / abs(last - first)
    if not keep_order and (way.real if abs(way.real) > _NORTHWARD else way.imag) < 0:
        first, last, way = last, first, -way
    along = ((points - first) / way).real
    place = Place((first.real, first.imag), _azimuth_deg(way))
    even = np.linspace(0, abs(last - first), len(points))
    if np.abs(np.sort(along) - even).max() <= 1.5 * columns.resolution:
        values = values[:, np.argsort(along, kind="stable")]
        step, precision = _step(even[1], columns.resolution, len(points))
        return Model(values, (np.nan, step), place, precision=precision)
    if len(np.unique(along)) < len(along):
        log.warning(f"{columns.path}: traces share positions, so the coordinates are not used.")
        return Model(values, (np.nan, np.nan))
    model = from_axes(columns.path, values, [np.arange(len(values)), along], place)
    return replace(model, steps_m=(np.nan, model.steps_m[1]))


def cube(columns: Columns, keep_order: bool) -> Model:
    """x runs along the inlines, unless the map's axes serve. The depth step is left NaN."""
    assert columns.bins is not None
    (inlines, row), (crosslines, column) = (np.unique(n, return_inverse=True) for n in columns.bins)
    traces = np.full((len(inlines), len(crosslines)), -1)
    traces[row, column] = np.arange(len(row))
    even = not any(np.diff(numbers, 2).any() for numbers in (inlines, crosslines))
    if traces.size != len(row) or traces.min() < 0 or not even:
        raise InputError(
            f"{columns.path} has {len(row)} traces on {listing(inlines)}, and {len(crosslines)} "
            "crosslines. Fill the cube so that each bin has one trace, or set model.inline."
        )
    if columns.positions is None:
        return Model(columns.values[:, traces], (np.nan,) * 3, bins=columns.bins[:, traces])
    points = columns.positions[traces]
    along = (points[0, -1] - points[0, 0]) / (len(crosslines) - 1)
    across = (points[-1, 0] - points[0, 0]) / (len(inlines) - 1)
    if not along or not across:
        return cube(replace(columns, positions=None), keep_order)
    j, k = np.indices(traces.shape)
    strays = np.abs(points - points[0, 0] - j * across - k * along).max()
    turn = across / along / abs(across / along)
    slack = max(3 * columns.resolution, 0.1 * min(abs(along), abs(across)))
    if strays > slack or abs(turn.real) > _SQUARE + columns.resolution / abs(across):
        raise InputError(
            f"{columns.path}: its coordinates lie on no even, right-angled grid. Mend them, or "
            "save the cube as .npy and set data.origin_m and data.azimuth_deg."
        )
    if mirrored := turn.imag < 0:  # our y points to the left of x
        traces, points = traces[::-1], points[::-1]
    (step_y, precision_y), (step_x, precision_x) = (
        _step(abs(step), columns.resolution, count)
        for step, count in zip((across, along), traces.shape, strict=True)
    )
    model = Model(
        columns.values[:, traces],
        (np.nan, step_y, step_x),
        Place((points[0, 0].real, points[0, 0].imag), _azimuth_deg(along)),
        bins=columns.bins[:, traces],
        precision=max(precision_x, precision_y),
    )
    turned = mirrored or not model.place.azimuth_deg % 90
    return model.facing(90) if turned and not keep_order else model


def _azimuth_deg(way: complex) -> float:
    return (90 - math.degrees(cmath.phase(way))) % 360


def _step(mean: float, resolution: float, count: int) -> tuple[float, float]:
    """The roundest step that rounded coordinates allow, and its precision as a share."""
    error = min(1.5 * resolution / (count - 1), 0.02 * mean)
    steps = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return next(step for step in steps if abs(step - mean) <= error), max(1e-4, 2 * error / mean)
