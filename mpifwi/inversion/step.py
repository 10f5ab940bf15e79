"""Rank 0's work: one Gauss-Newton step, from the parts that the preset chooses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from mpifwi.inversion.band import Band
from mpifwi.inversion.bedding import BeddedPrior
from mpifwi.inversion.point import Point, Prior
from mpifwi.inversion.sparsifying import SparsePrior
from mpifwi.parallel.team import Product

# The light is smoothed, since a few supershots shed it unevenly.
LIGHT_DOWN_NODES, LIGHT_ACROSS_WAVES = 3, 7.0
LIGHT_FLOOR = 0.01  # of the mean
LIGHT_POWER = 0.4  # 0.5 would even out the pseudo-Hessian, and lets the deepest rows run wild
# Where waves are attenuated it falls again: the short ones bring back more error than earth.
LIGHT_FALL = (0.72, 0.85)
LIGHT_RISE = 0.45  # of a 2-D run, over which the power rises from nothing. 3-D has too few steps


def _uniform(point: Point) -> np.ndarray:
    return np.full_like(point.m, point.m.mean())


def _lit(point: Point) -> np.ndarray:
    """Larger where little light falls, so that the first rows do not take the whole step."""
    m, nodes = point.m, point.band.shortest_wave_m / point.band.grid.spacing_m
    across = 2 * min(int(LIGHT_ACROSS_WAVES * nodes / 2), max(m.shape)) + 1
    window = (LIGHT_DOWN_NODES, *[across] * (m.ndim - 1))
    lit = uniform_filter(point.sums.illumination * m**2, window, mode="nearest")
    # Early steps in the dark put errors into the background, which later bands cannot mend.
    risen = min(1, point.band.share_done(point.iteration) / LIGHT_RISE) if m.ndim == 2 else 1
    if m.ndim == 2 and point.band.physics.parameterisation.q is not None:
        risen *= float(np.interp(point.band.share_done(point.iteration), LIGHT_FALL, (1, 0)))
    return m * (lit.clip(0) / (lit.mean() or 1) + LIGHT_FLOOR) ** -(risen * LIGHT_POWER)


class Parts(NamedTuple):
    scaling: Callable[[Point], np.ndarray]  # what a unit of the unknown adds to m
    prior: Callable[[Point], Prior]
    momentum: float  # the most


PRESETS = {"default": Parts(_lit, BeddedPrior, 0.5), "paper": Parts(_uniform, SparsePrior, 0.0)}


def momentum(band: Band, iteration: int) -> float:
    """The share of the last update to add again. A band's first is large, and needs no echo."""
    if band.sequential:  # a step from every shot leaves little undone
        return 0.0
    return min(PRESETS[band.settings.preset].momentum, max(iteration - 1, 0) / 3)


class Step:
    """After `solve`, `prior` holds what was learned."""

    def __init__(self, point: Point) -> None:
        self._point, self._parts = point, PRESETS[point.band.settings.preset]
        self.prior: Prior | None = None

    def solve(self, normal: Product, curvature: Product) -> np.ndarray:
        """The change of m on the band's grid, raveled. The products are JᵀJ δm and ‖J δm‖²."""
        point, band = self._point, self._point.band
        with point.clock("step"):
            self.prior = self._parts.prior(point)
            scale = self._parts.scaling(point) * band.free

            def scaled(image: np.ndarray) -> np.ndarray:
                return (scale * image).astype(np.float32)  # as precise as the products are

            def hessian(x: np.ndarray) -> np.ndarray:
                return scaled(normal((scale * x).ravel()).reshape(scale.shape))

            def along(x: np.ndarray) -> float:
                return float(curvature((scale * x).ravel())[0])

            x = gradient = -scaled(point.sums.descent)
            if gradient.any() and np.isfinite(gradient).all():
                x = self.prior.minimise(hessian, along, gradient, scale)
            dm = scale * x
            if dm.any() and np.isfinite(dm).all():
                dm = self.prior.settled(dm)
            return band.continued_upward(dm).ravel()
