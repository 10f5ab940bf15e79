"""The parts that a preset chooses for a Gauss-Newton step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.sparsifying import shrinkage
from mpifwi.optimize import conjugate_gradients, solve_lasso
from mpifwi.parallel.team import Product
from mpifwi.sparsity import Transform

LARGEST_STEP = 0.12  # as a share of m, at any node
# The illumination is smoothed over these nodes: a few supershots light the model unevenly.
LIGHT_DOWN, LIGHT_ACROSS = 3, 31
LIGHT_FLOOR = 0.01  # of the mean
LIGHT_POWER = 0.4  # 0.5 would even out the pseudo-Hessian, and lets the deepest rows run wild
FIRST_TAU, LAST_TAU = 0.7, 20.0  # in units of the l1 norm of the best step down the gradient


@dataclass(frozen=True, eq=False)
class Point:
    """Where a step starts."""

    band: Band
    iteration: int
    m: np.ndarray
    sums: Sums

    @property
    def summed(self) -> np.ndarray:
        """All updates so far, as a change of log m."""
        return np.log(self.m / self.band.start).astype(np.float32)


@dataclass(frozen=True)
class Parts:
    scaling: Callable[[Point], np.ndarray]  # what a unit of the unknown adds to m
    bounded: Callable[[Point, Product, np.ndarray], np.ndarray]  # from a Hessian and a gradient
    # The image to learn from, if any: before the step, when δm is None, and after it.
    teacher: Callable[[Point, np.ndarray | None], np.ndarray | None]
    prior: Callable[[Point, np.ndarray, Iterator[Transform]], np.ndarray]  # the δm to keep


def _uniform(point: Point) -> np.ndarray:
    return np.full_like(point.m, point.m.mean())


def _lit(point: Point) -> np.ndarray:
    """Larger where little light falls, so that the first rows do not take the whole step."""
    m = point.m
    window = (LIGHT_DOWN, *[LIGHT_ACROSS] * (m.ndim - 1))
    lit = uniform_filter(point.sums.illumination * m**2, window, mode="nearest")
    return m * (lit.clip(0) / (lit.mean() or 1) + LIGHT_FLOOR) ** -LIGHT_POWER


def _by_residual(point: Point, hessian: Product, gradient: np.ndarray) -> np.ndarray:
    settings = point.band.settings
    if settings.transform == "none":
        return conjugate_gradients(hessian, gradient, iterations=settings.inner_iterations).x
    tau = settings.tau_scale * point.sums.encoded_energy / np.abs(gradient).max()
    return solve_lasso(hessian, gradient, tau, iterations=settings.inner_iterations).x


def _loosening(point: Point, hessian: Product, gradient: np.ndarray) -> np.ndarray:
    """Tight while the background is in doubt, which later bands cannot mend; then ever looser."""
    settings, share_done = point.band.settings, point.band.share_done(point.iteration)
    most = settings.inner_iterations
    if settings.transform == "none":  # stopping early does here what a tight τ does below
        most = min(most, 1 + int(2 * most * share_done))
        return conjugate_gradients(hessian, gradient, iterations=most).x
    # Noise inflates the paper's ‖r‖², but hardly the step down the gradient.
    tau = settings.tau_scale * (FIRST_TAU * (LAST_TAU / FIRST_TAU) ** share_done**2)
    return solve_lasso(hessian, gradient, tau, iterations=most, relative=True).x


def _last_update(point: Point, dm: np.ndarray | None) -> np.ndarray | None:
    return dm


def _all_updates(point: Point, dm: np.ndarray | None) -> np.ndarray | None:
    return point.summed if dm is None else None


def _unchanged(point: Point, dm: np.ndarray, shifted: Iterator[Transform]) -> np.ndarray:
    return dm


def _shrunk(point: Point, dm: np.ndarray, shifted: Iterator[Transform]) -> np.ndarray:
    step = (dm / point.m).clip(-LARGEST_STEP, LARGEST_STEP).astype(np.float32)
    step -= shrinkage(point.summed, step, shifted)
    return point.m * step.clip(-LARGEST_STEP, LARGEST_STEP) * point.band.free


PARTS = {
    "default": Parts(_lit, _loosening, _all_updates, _shrunk),
    "paper": Parts(_uniform, _by_residual, _last_update, _unchanged),
}
