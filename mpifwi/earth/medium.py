"""The earth that waves see, and how it follows from the unknown."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mpifwi.earth.grid import Grid
from mpifwi.earth.regrid import Regrid

WATER_KG_M3 = 1025.0
GARDNER_KG_M3, GARDNER_POWER = 310.0, 0.25  # ρ = 310 v^¼, after Gardner and others (1974)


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

    @property
    def has_density(self) -> bool:
        return not (isinstance(self.density, str) and self.density == "constant")

    def regridded(self, regrid: Regrid) -> "Parameterisation":
        """Resampling rings at a contrast, so each model is held within its own range."""

        def tame(values: np.ndarray) -> np.ndarray:
            return regrid(values).clip(values.min(), values.max())

        arrays = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        with np.errstate(divide="ignore"):  # Q may be infinite; it is the loss that averages
            moved = {
                name: 1 / tame(1 / v) if name == "q" else tame(v) for name, v in arrays.items()
            }
        return replace(self, **moved)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Medium:
    """The earth at the nodes of a grid, for the squared slowness m in s²/m².

    A node stands for the cell around it, which the sea floor may cut.
    """

    grid: Grid
    parameterisation: Parameterisation
    m: np.ndarray

    @cached_property
    def density_kg_m3(self) -> np.ndarray:
        """As waves along the sea floor feel it. It is water's where density is constant."""
        return WATER_KG_M3 / self._buoyancy[0]

    @property
    def half_cells_kg_m3(self) -> tuple[np.ndarray, np.ndarray]:
        """The density of each cell's upper and lower half, as waves across the floor feel it."""
        excess = self._rock_kg_m3 - WATER_KG_M3
        upper, lower = (WATER_KG_M3 + self._dense_in(top, 0.5) * excess for top in (-0.5, 0))
        return upper, lower

    @property
    def density_slope(self) -> np.ndarray | None:
        """∂ ln ρ / ∂m, where the density follows the velocity."""
        if not self._follows_gardner:
            return None
        buoyancy, by_log_rock = self._buoyancy
        return GARDNER_POWER / 2 * by_log_rock / (buoyancy * self.m)

    @cached_property
    def loss(self) -> np.ndarray:
        """1/Q."""
        q = self.parameterisation.q
        return self._rock_share / (np.inf if q is None else q)

    def dispersion(self, omega: complex) -> np.ndarray:
        """The complex factor on m of Kjartansson's (1979) constant Q, which is causal."""
        if self.parameterisation.q is None:
            return np.ones(())
        angle = np.arctan(self.loss)
        return np.exp(-2 / np.pi * self._log_frequency(omega) * angle) / np.cos(angle / 2) ** 2

    def dispersion_slope(self, omega: complex) -> np.ndarray:
        """The derivative of `dispersion` with respect to the rock's 1/Q."""
        by_angle = np.tan(np.arctan(self.loss) / 2) - 2 / np.pi * self._log_frequency(omega)
        return self.dispersion(omega) * by_angle * self._rock_share / (1 + self.loss**2)

    def _log_frequency(self, omega: complex) -> complex:
        return complex(np.log(1j * omega / (2 * np.pi * self.parameterisation.q_reference_hz)))

    @property
    def _follows_gardner(self) -> bool:
        density = self.parameterisation.density
        return isinstance(density, str) and density == "gardner"

    @cached_property
    def _buoyancy(self) -> tuple[np.ndarray, np.ndarray]:
        """Water's density over the node's, and its derivative by the logarithm of the rock's.

        Where the sea floor lies between two rows, they share what is between them as a field
        with continuous flux would weigh it. That keeps the floor's reflection at its depth.
        """
        ratio = self._rock_kg_m3 / WATER_KG_M3
        total, slope = np.zeros((2, *ratio.shape))
        for top, power in ((-1, -1), (0, 1)):
            rock = self._dense_in(top, 1)
            mixed, mean = rock * (1 - rock), 1 - rock + rock * ratio
            across = mixed * ratio**power
            part = (0.5 - mixed + across) / mean
            total += part
            slope += (power * across - part * rock * ratio) / mean
        return total, slope

    @cached_property
    def _rock_kg_m3(self) -> np.ndarray:
        if self._follows_gardner:
            return GARDNER_KG_M3 * self.m ** (-GARDNER_POWER / 2)
        stated = self.parameterisation
        return np.broadcast_to(stated.density if stated.has_density else WATER_KG_M3, self.m.shape)

    @cached_property
    def _rock_share(self) -> np.ndarray:
        return self._rock_in(-0.5, 1)

    def _dense_in(self, top: float, height: float) -> np.ndarray:
        """As `_rock_in`, but a model of density states the water's too."""
        whole = isinstance(self.parameterisation.density, np.ndarray)
        return np.ones(()) if whole else self._rock_in(top, height)

    def _rock_in(self, top: float, height: float) -> np.ndarray:
        """The share of rock in a slab, whose top and height are in spacings from each node."""
        floor_m = self.parameterisation.sea_floor_m
        if floor_m is None:
            return np.ones(())
        below = (self.grid.node_z_m - floor_m) / self.grid.spacing_m + top + height
        return (below / height).clip(0, 1)
