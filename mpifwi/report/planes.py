"""Planes through a run's models: the section of a line, or any slice of a cube."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifwi.files.stored.result import Result
from mpifwi.report.charts import View, model_chart
from mpifwi.report.colours import Scale
from mpifwi.report.drawing import Drawing

FAINTEST = 0.2  # how much shows of what is not resolved
MOST_SLICES = 21
AXES = "zyx"


@dataclass(frozen=True, eq=False)
class Plane:
    """In a cube, the nodes whose index along `axis` is `index`."""

    result: Result
    axis: int = 1
    index: int = 0

    @classmethod
    def middle(cls, result: Result) -> "Plane":
        return cls(result, 1, result.grid.shape[1] // 2)

    @property
    def name(self) -> str:
        if self.result.grid.ndim == 2:
            return ""
        return f"{AXES[self.axis]} = {self._coordinates_m(self.axis)[self.index]:.9g} m"

    def of(self, model: np.ndarray) -> np.ndarray:
        """Rows run down the page. A map has its last y on top."""
        if model.ndim == 2:
            return model
        plane = model.take(self.index, self.axis)
        return plane if self.axis else plane[::-1]

    def chart(
        self,
        model: np.ndarray,
        scale: Scale,
        title: str,
        width: float,
        *,
        faded: bool = False,
        unit: str = "m/s",
    ) -> Drawing:
        view, resolved = self._view, self.result.resolved
        if faded and resolved is not None:
            view = replace(
                view, shown=self.of(in_ground(self.result) * (FAINTEST + (1 - FAINTEST) * resolved))
            )
        return model_chart(self.of(model), self.result.spacing_m, scale, title, width, view, unit)

    @cached_property
    def _view(self) -> View:
        result, grid = self.result, self.result.grid
        across = 1 if grid.ndim == 3 and self.axis == 2 else -1
        left_m, x_label = self._coordinates_m(across)[0], f"{AXES[across]} (m)"
        shown = self.of(in_ground(result))
        if grid.ndim == 3 and self.axis == 0:
            return View((left_m, self._coordinates_m(1)[-1]), (x_label, "y (m)"), True, shown)
        if result.ground_m is not None:
            top_m = result.place.datum_m - grid.z_m[0]
            return View((left_m, top_m), (x_label, "elevation (m)"), True, shown)
        return View((left_m, grid.z_m[0]), (x_label, "z (m)"), False, shown)

    def _coordinates_m(self, axis: int) -> np.ndarray:
        grid = self.result.grid
        return grid.surveyed_m(axis) if axis else grid.z_m


def in_ground(result: Result) -> np.ndarray:
    """1 below the free surface and 0 above it, with the share of the cell between."""
    grid = result.grid
    if result.ground_m is None:
        return np.broadcast_to(1.0, grid.shape)
    return ((grid.node_z_m - result.ground_m) / grid.spacing_m + 0.5).clip(0, 1)


def slices(result: Result, axis: int) -> list[Plane]:
    count = result.grid.shape[axis]
    indices = np.linspace(0, count - 1, min(count, MOST_SLICES)).round().astype(int)
    return [Plane(result, axis, int(index)) for index in indices]
