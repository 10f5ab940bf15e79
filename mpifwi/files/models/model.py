"""A model as a file holds it, with all that the file says of its place."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mpifwi.earth import Grid, Place
from mpifwi.errors import InputError

log = logging.getLogger("mpifwi")

_EVEN = 0.1  # of a step: how far a coordinate that was rounded may stray
_MOST_FILLED = 20  # nodes made for each one given


@dataclass(frozen=True, eq=False)
class Model:
    values: np.ndarray
    steps_m: tuple[float, ...] = ()  # along each axis of `values`, or NaN; one stands for all
    place: Place = field(default_factory=Place)  # of the first node
    unit: str | None = None  # of the values
    ground_m: np.ndarray | None = None  # its elevation in each column
    bins: np.ndarray | None = None  # the inline and the crossline of each column, stacked
    precision: float = 1e-4  # of the steps, as a share
    lengths_known: bool = True  # if not, the file names no unit, and metres were assumed

    @classmethod
    def on(cls, grid: Grid, values: np.ndarray, ground_z_m: np.ndarray | None = None) -> "Model":
        place = moved(grid.place, *grid.origin_m[::-1])
        ground_m = None if ground_z_m is None else grid.place.datum_m - ground_z_m
        bins = None
        if grid.place.bins and grid.ndim == 3:
            j, k = np.indices(grid.shape[1:])
            bins = np.tensordot(np.reshape(grid.place.bins, (2, 3)), [np.ones_like(j), j, k], 1)
        return cls(np.asarray(values, float), (float(grid.spacing_m),), place, None, ground_m, bins)

    @property
    def grid(self) -> Grid:
        """Of a model with one spacing."""
        place = self.place
        if self.bins is not None:
            first, rows = self.bins[:, 0, 0], self.bins
            bins = np.column_stack([first, rows[:, 1, 0] - first, rows[:, 0, 1] - first])
            place = replace(place, bins=tuple(bins.ravel().tolist()))
        return Grid(self.values.shape, self.steps_m[-1], place=place)

    @property
    def spacing_m(self) -> float | None:
        """The step, if it is one along every axis."""
        steps_m = np.array(self.steps_m or np.nan)
        return self.steps_m[-1] if np.ptp(steps_m) <= self.precision * steps_m.min() else None

    def axis_m(self, axis: int) -> np.ndarray:
        """Each node's distance from the first."""
        step_m = np.broadcast_to(self.steps_m, self.values.ndim)[axis]
        return step_m * np.arange(self.values.shape[axis])

    def columns_on_map(self) -> np.ndarray:
        """(nx, 2) or (ny, nx, 2)."""
        y_m = self.axis_m(1)[:, None] if self.values.ndim == 3 else 0.0
        return self.place.on_map(self.axis_m(-1), y_m)

    def facing(self, azimuth_deg: float) -> "Model":
        """The same earth, with x along whichever of its directions is nearest to this one."""
        angle_deg = 180 if self.values.ndim == 2 else 90
        model = self
        for _ in range(round((self.place.azimuth_deg - azimuth_deg) % 360 / angle_deg)):
            model = model._turned(angle_deg)
        return model

    def _turned(self, angle_deg: int) -> "Model":
        """To the left, about the last node in x."""
        place = moved(self.place, 0, self.axis_m(-1)[-1])
        place = replace(place, azimuth_deg=(place.azimuth_deg - angle_deg) % 360)
        if self.values.ndim == 2:
            return self._with(lambda array: array[..., ::-1], place=place)
        down, across, along = np.broadcast_to(self.steps_m, 3).tolist()
        return self._with(
            lambda array: array[..., ::-1].swapaxes(1, 2),
            place=place,
            steps_m=(down, along, across),
        )

    def _with(self, change: Callable[[np.ndarray], np.ndarray], **fields: object) -> "Model":
        bins = None if self.bins is None else change(self.bins)
        return replace(self, values=change(self.values), bins=bins, **fields)  # type: ignore[arg-type]

    def scaled(self, factor: float) -> "Model":
        """With every length multiplied."""
        (east, north), datum = self.place.origin_m, self.place.datum_m
        place = Place((factor * east, factor * north), self.place.azimuth_deg, factor * datum)
        return replace(self, place=place, steps_m=tuple(factor * each for each in self.steps_m))

    def resampled(self, spacing_m: float) -> "Model":
        """Linear between nodes, so that water keeps its velocity and no step overshoots."""
        values, bins = self.values, self.bins
        for axis in range(values.ndim):
            old_m = self.axis_m(axis)
            if not math.isclose(old_m[1], spacing_m, rel_tol=self.precision):
                values = _interpolated(values, axis, old_m, spacing_m)
                bins = None if axis else bins
        return replace(self, values=values, bins=bins, steps_m=(spacing_m,))


def moved(place: Place, down_m: float, *across_m: float) -> Place:
    """The place of the point (z, x) or (z, y, x) of a frame."""
    east_m, north_m = place.on_map(np.array(across_m[-1]), *across_m[:-1]).tolist()
    return Place((east_m + 0.0, north_m + 0.0), place.azimuth_deg, float(place.datum_m - down_m))


def from_axes(
    name: object, values: np.ndarray, axes_m: Sequence[np.ndarray], frame: Place
) -> Model:
    """A model whose nodes lie at these z, [y,] and x of a frame, in any order and at any steps."""
    steps_m, firsts_m, precision = [], [], Model.precision
    for axis, (label, given_m) in enumerate(
        zip("zx" if values.ndim == 2 else "zyx", axes_m, strict=True)
    ):
        if (np.diff(given_m) < 0).any():
            values, given_m = values.take(np.argsort(given_m), axis), np.sort(given_m)
        steps = np.diff(given_m)
        if not (steps > 0).all() or steps.sum() > _MOST_FILLED * len(steps) * np.median(steps):
            raise InputError(
                f"{name}: its values of {label}, from {given_m[0]:g} to {given_m[-1]:g}, repeat or "
                "lie far from the rest. Mend them, or save the model as .npy."
            )
        step_m = float(f"{steps.mean():.12g}")
        strays = np.abs(given_m - given_m[0] - step_m * np.arange(len(given_m))).max() / step_m
        if strays > _EVEN:
            step_m = float(f"{np.median(steps):.6g}")
            values = _interpolated(values, axis, given_m - given_m[0], step_m)
            log.warning(
                f"{name} steps unevenly in {label}, by {steps.min():g} to {steps.max():g} m, and "
                f"is resampled to {step_m:g} m."
            )
        else:
            precision = max(precision, 4 * strays / len(steps))
        steps_m.append(step_m)
        firsts_m.append(float(given_m[0]))
    return Model(values, tuple(steps_m), moved(frame, *firsts_m), precision=precision)


def _interpolated(values: np.ndarray, axis: int, old_m: np.ndarray, step_m: float) -> np.ndarray:
    """The new nodes cover the old, so that no station falls off the end."""
    new_m = step_m * np.arange(math.ceil(old_m[-1] / step_m - 0.01) + 1)
    at = np.interp(new_m, old_m, np.arange(len(old_m)))
    below = at.astype(int).clip(max=len(old_m) - 2)
    share = (at - below).reshape(-1, *[1] * (values.ndim - axis - 1))
    low, high = values.take(below, axis), values.take(below + 1, axis)
    return low + share * (high - low)
