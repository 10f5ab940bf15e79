"""One cycle of a recipe: its unknowns, its penalties and its descent."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from mpifwi.inversion.background.descent import Descent
from mpifwi.inversion.background.recipes import Cycle
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.level import free_nodes

FIRST_STEP = 0.05
SOFT_JUMP, SOFT_FALL = 0.012, 0.008  # of log v across a cell: smaller ones are priced as squares


class Fit:
    """The unknown is a rough image, which changes log v once it is smoothed."""

    def __init__(
        self,
        scales: Scales,
        cycle: Cycle,
        variation: tuple[float, float],
        velocity_m_s: np.ndarray,
        start_m_s: np.ndarray,
    ) -> None:
        self.cycle, self.frequencies = cycle, scales.frequencies(cycle.height)
        self.level = level = scales.level(self.frequencies[-1])
        self._nodes_in_cell, axes = scales.cell_m / level.grid.spacing_m, level.grid.ndim
        self._variation = _on_axes(variation, axes)
        self._widths = _on_axes(cycle.smoothing, axes) * self._nodes_in_cell
        self._free = free_nodes(level.problem, level.settings)
        widths = _on_axes(cycle.blur, axes) * scales.cell_m / level.problem.grid.spacing_m
        self._blurred_m_s = self._within_bounds(_blurred(velocity_m_s, self._free, widths))
        self._first, self._start = self._log(self._blurred_m_s), self._log(start_m_s)
        bounds_m_s = level.problem.bounds_m_s
        self._bounds = (
            [*map(self._log, bounds_m_s)] if bounds_m_s else np.log(level.settings.bounds_m_s)
        )
        self._descent = Descent(np.zeros(level.grid.shape), FIRST_STEP)
        self._trial = self._first

    @property
    def m(self) -> np.ndarray:
        """The squared slowness at which the misfit is wanted next."""
        return np.exp(-2 * self._trial.clip(*self._bounds))

    def tell(self, misfit: float, by_m: np.ndarray) -> None:
        """Take a step, given the misfit at `m` and its gradient."""
        trial, cycle = self._trial, self.cycle
        slope = -2 * self.m * by_m * (trial == trial.clip(*self._bounds))
        prices = [
            (trial - self._start, *each, SOFT_JUMP, np.inf) for each in enumerate(self._variation)
        ]
        for image, axis, price, soft, most in [*prices, (trial, 0, cycle.hinge, SOFT_FALL, 0)]:
            jumps = np.diff(image, axis=axis).clip(max=most) * self._nodes_in_cell
            sizes, price = np.hypot(jumps, soft), price / image.size
            misfit += price * (sizes - soft).sum()
            pull = price * self._nodes_in_cell * jumps / sizes
            slope -= np.diff(pull, axis=axis, prepend=0, append=0)
        self._descent.tell(misfit, gaussian_filter(self._gain * slope, self._widths))
        self._trial = self._first + self._change(self._descent.trial)

    def velocity_m_s(self) -> np.ndarray:
        """The best model so far, on the user's grid."""
        change = (self._first + self._change(self._descent.best)).clip(*self._bounds) - self._first
        moved_m_s = self._blurred_m_s * np.exp(self.level.to_users_grid(change))
        return np.where(self._free, self._within_bounds(moved_m_s), self._blurred_m_s)

    def _change(self, x: np.ndarray) -> np.ndarray:
        return self._gain * gaussian_filter(x, self._widths)

    @cached_property
    def _gain(self) -> np.ndarray:
        """Rises with the distance from the stations, as the waves fade."""
        grid, survey = self.level.grid, self.level.survey
        at = np.rint(grid.indices(np.vstack([survey.sources_m, survey.receivers_m]))).astype(int)
        empty = np.ones(grid.shape, bool)
        empty.flat[np.ravel_multi_index(tuple(at.T), grid.shape, mode="clip")] = False
        # Gaps along the surface count little: waves cross them as freely as they leave a station.
        apart = distance_transform_edt(empty, (1, *[0.3] * (grid.ndim - 1))) + 0.5
        return self.level.free * apart / apart.max()

    def _log(self, velocity_m_s: np.ndarray) -> np.ndarray:
        return -np.log(self.level.squared_slowness(velocity_m_s)) / 2

    def _within_bounds(self, velocity_m_s: np.ndarray) -> np.ndarray:
        return velocity_m_s.clip(*(self.level.problem.bounds_m_s or self.level.settings.bounds_m_s))


def _on_axes(pair: tuple[float, float], axes: int) -> np.ndarray:
    return np.array([pair[0], *[pair[1]] * (axes - 1)])


def _blurred(velocity_m_s: np.ndarray, free: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Slowness is averaged, which keeps traveltimes, and only over the nodes that may change."""
    slowness, share = (
        gaussian_filter(each, widths, mode="nearest") for each in (free / velocity_m_s, free * 1.0)
    )
    return np.divide(share, slowness, out=velocity_m_s.copy(), where=free)
