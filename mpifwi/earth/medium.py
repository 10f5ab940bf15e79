"""The earth that waves see, and how it follows from the unknown."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mpifwi.earth.regrid import Regrid


@dataclass(frozen=True, eq=False)
class Parameterisation:
    """All of the earth but its velocity, on one grid.

    Models have the grid's shape. Surfaces give z for each column, so they lack its first axis.
    """

    density: Literal["constant", "gardner"] | float | np.ndarray = "constant"  # kg/m³
    q: float | np.ndarray | None = None
    q_reference_hz: float = 1.0  # where the velocity is stated
    sea_floor_m: np.ndarray | None = None  # water lies above it
    ground_m: np.ndarray | None = None  # the free surface, if it is not the top row

    def regridded(self, regrid: Regrid) -> "Parameterisation":
        arrays = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: regrid(values) for name, values in arrays.items()})  # type: ignore[arg-type]
