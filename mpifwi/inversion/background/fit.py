"""One cycle of a recipe: its unknowns, its penalties and its descent."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from mpifwi.inversion.background.descent import Descent
from mpifwi.inversion.background.recipes import Recipe
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.level import free_nodes

FIRST_STEP = 0.05
SOFT_JUMP, SOFT_FALL = 0.012, 0.008  # of log v across a cell: smaller ones are priced as squares
SIDEWAYS = 0.3  # how much a gap between stations counts, against depth below them


class Fit:
    """The unknown is a rough image, which changes log v once it is smoothed."""

    def __init__(
        self,
        scales: Scales,
        recipe: Recipe,
        index: int,
        velocity_m_s: np.ndarray,
        start_m_s: np.ndarray,
    ) -> None:
        self.recipe, self.cycle = recipe, recipe.cycles[index]
        self.frequencies = scales.frequencies(self.cycle.height)
        self.level = level = scales.level(self.frequencies[-1])
        problem, self._bounded = level.problem, scales.bounded
        self._nodes_in_cell = scales.cell_m / level.grid.spacing_m
        self._widths = self._on_axes(self.cycle.smoothing) * self._nodes_in_cell
        self._free = free_nodes(problem, level.settings)
        widths = self._on_axes(self.cycle.blur) * scales.cell_m / problem.grid.spacing_m
        self._blurred_m_s = scales.bounded(_blurred(velocity_m_s, self._free, widths))
        self._first, self._start = self._log(self._blurred_m_s), self._log(start_m_s)
        self._lowest, self._highest = (
            self._log(np.broadcast_to(bound, problem.grid.shape))
            for bound in problem.bounds_m_s or level.settings.bounds_m_s
        )
        self._descent = Descent(np.zeros(level.grid.shape), FIRST_STEP)
        self._trial = self._first

    @property
    def m(self) -> np.ndarray:
        """The squared slowness at which the misfit is wanted next."""
        return np.exp(-2 * self._clipped(self._trial))

    def tell(self, misfit: float, by_m: np.ndarray) -> None:
        """Take a step, given the misfit at `m` and its gradient."""
        price, slope = self.penalty(self._trial)
        slope -= 2 * self.m * by_m * (self._trial == self._clipped(self._trial))
        self._descent.tell(misfit + price, gaussian_filter(self._gain * slope, self._widths))
        self._trial = self._moved(self._descent.trial)

    def penalty(self, log_v: np.ndarray) -> tuple[float, np.ndarray]:
        """What the recipe charges for this model, and the gradient of that."""
        change = log_v - self._start
        total, slope = 0.0, np.zeros(log_v.shape)
        prices = self._on_axes(self.recipe.variation)
        parts = [(np.diff(change, axis=i), i, price, SOFT_JUMP) for i, price in enumerate(prices)]
        falls = np.diff(log_v, axis=0).clip(max=0)
        for jumps, axis, price, soft in [*parts, (falls, 0, self.cycle.hinge, SOFT_FALL)]:
            sizes = np.hypot(self._nodes_in_cell * jumps, soft)
            total += price * (sizes - soft).sum()
            pull = price * self._nodes_in_cell**2 * jumps / sizes
            slope -= np.diff(pull, axis=axis, prepend=0, append=0)
        return total / log_v.size, slope / log_v.size

    def velocity_m_s(self) -> np.ndarray:
        """The best model so far, on the user's grid."""
        change = self._clipped(self._moved(self._descent.best)) - self._first
        moved_m_s = self._blurred_m_s * np.exp(self.level.to_users_grid(change))
        return np.where(self._free, self._bounded(moved_m_s), self._blurred_m_s)

    def _moved(self, x: np.ndarray) -> np.ndarray:
        return self._first + self._gain * gaussian_filter(x, self._widths)

    @cached_property
    def _gain(self) -> np.ndarray:
        """Rises with the distance from the stations, as the waves fade."""
        grid, survey = self.level.grid, self.level.survey
        at = np.rint(grid.indices(np.vstack([survey.sources_m, survey.receivers_m]))).astype(int)
        empty = np.ones(grid.shape, bool)
        empty.flat[np.ravel_multi_index(tuple(at.T), grid.shape, mode="clip")] = False
        apart = distance_transform_edt(empty, self._on_axes((1, SIDEWAYS))) + 0.5
        return self.level.free * (apart / apart.max()) ** self.recipe.deepening

    def _log(self, velocity_m_s: np.ndarray) -> np.ndarray:
        return -np.log(self.level.squared_slowness(velocity_m_s)) / 2

    def _clipped(self, log_v: np.ndarray) -> np.ndarray:
        return log_v.clip(self._lowest, self._highest)

    def _on_axes(self, pair: tuple[float, float]) -> np.ndarray:
        return np.array([pair[0], *[pair[1]] * (self.level.grid.ndim - 1)])


def _blurred(velocity_m_s: np.ndarray, free: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Slowness is averaged, which keeps traveltimes, and only over the nodes that may change."""
    slowness, share = (
        gaussian_filter(each, widths, mode="nearest") for each in (free / velocity_m_s, free * 1.0)
    )
    return np.divide(share, slowness, out=velocity_m_s.copy(), where=free)
