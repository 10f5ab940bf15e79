"""Rank 0's work: one Gauss-Newton step, as a LASSO in a dictionary that it keeps learning."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter

from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.sparsifying import first_dictionary, learn, shrinkage, transforms
from mpifwi.inversion.state import State
from mpifwi.optimize import conjugate_gradients, solve_lasso
from mpifwi.parallel.team import Product
from mpifwi.sparsity import OnlineDictionary, Transform
from mpifwi.timing import Stopwatch

LARGEST_STEP = 0.12  # as a share of m, at any node
# The illumination is smoothed over these nodes, (z, x): a few supershots light the model unevenly.
LIGHT_WINDOW = (3, 31)
LIGHT_FLOOR = 0.01  # of the mean
LIGHT_POWER = 0.4  # 0.5 would even out the pseudo-Hessian, and lets the deepest rows run wild
FIRST_TAU, LAST_TAU = 0.7, 20.0  # in units of the l1 norm of the best step down the gradient


def relative_tau(share_done: float) -> float:
    """Tight while the background is in doubt, which later bands cannot mend; then ever looser."""
    return FIRST_TAU * (LAST_TAU / FIRST_TAU) ** share_done**2


class Step:
    """After `solve`, `dictionary` is the one to carry on."""

    def __init__(
        self, band: Band, state: State, m: np.ndarray, sums: Sums, stopwatch: Stopwatch
    ) -> None:
        self._band, self._iteration, self._m, self._sums = band, state.iteration, m, sums
        self._clock = stopwatch
        stored = state.carried.get("dictionary")
        self.dictionary = (
            first_dictionary(band.settings) if stored is None else OnlineDictionary(*stored)
        )

    def solve(self, normal: Product) -> np.ndarray:
        """The change of m on the band's grid, raveled. `normal` multiplies by JᵀJ."""
        with self._clock("l-PQN"):
            change = (self._printed if self._band.settings.as_printed else self._ours)(normal)
            if self._band.problem.free_top:
                change[0] = change[1]  # no wave feels the surface row
            return change.ravel()

    def _printed(self, normal: Product) -> np.ndarray:
        dm = self._minimise(normal, np.full_like(self._m, self._m.mean()))
        if np.isfinite(dm).all():
            self._learn(dm)
        return dm

    def _ours(self, normal: Product) -> np.ndarray:
        band, m = self._band, self._m
        # The sum of all updates is a cleaner teacher than the last one.
        summed = np.log(m / band.start).astype(np.float32)
        self._learn(summed)
        step = self._minimise(normal, m * self._boost()) / m
        step = step.clip(-LARGEST_STEP, LARGEST_STEP).astype(np.float32)
        step -= shrinkage(summed, step, self._transforms(Draw.SHRINKING))
        return m * step.clip(-LARGEST_STEP, LARGEST_STEP) * band.free

    def _minimise(self, normal: Product, scale: np.ndarray) -> np.ndarray:
        """The δm that lowers ‖r − J δm‖. A unit of the unknown adds `scale` to m."""
        band, settings = self._band, self._band.settings
        scale = scale * band.free
        transform = next(self._transforms(Draw.SHIFT), None)

        def analyse(image: np.ndarray) -> np.ndarray:
            scaled = (scale * image).astype(np.float32)  # as precise as the products are
            return transform.analyse(scaled) if transform else scaled.ravel()

        def synthesise(x: np.ndarray) -> np.ndarray:
            return scale * (transform.synthesise(x) if transform else x.reshape(scale.shape))

        def hessian(x: np.ndarray) -> np.ndarray:
            return analyse(normal(synthesise(x).ravel()).reshape(scale.shape))

        gradient, most = -analyse(self._sums.descent), settings.inner_iterations
        if not (gradient.any() and np.isfinite(gradient).all()):
            return synthesise(gradient)
        share_done = band.share_done(self._iteration)
        if transform is None:
            if not settings.as_printed:  # stopping early does here what a tight τ does below
                most = min(most, 1 + int(2 * most * share_done))
            return synthesise(conjugate_gradients(hessian, gradient, iterations=most).x)
        if settings.as_printed:
            tau = settings.tau_scale * self._sums.encoded_energy / np.abs(gradient).max()
            return synthesise(solve_lasso(hessian, gradient, tau, iterations=most).x)
        # Noise inflates the paper's ‖r‖², but hardly the step down the gradient.
        tau = settings.tau_scale * relative_tau(share_done)
        return synthesise(solve_lasso(hessian, gradient, tau, iterations=most, relative=True).x)

    def _boost(self) -> np.ndarray:
        """Larger where little light falls, so that the first rows do not take the whole step."""
        lit = uniform_filter(self._sums.illumination * self._m**2, LIGHT_WINDOW, mode="nearest")
        return (lit.clip(0) / (lit.mean() or 1) + LIGHT_FLOOR) ** -LIGHT_POWER

    def _transforms(self, draw: Draw) -> Iterator[Transform]:
        return transforms(self._band, self.dictionary, self._band.random(self._iteration, draw))

    def _learn(self, image: np.ndarray) -> None:
        with self._clock("learn"):
            rng = self._band.random(self._iteration, Draw.PATCHES)
            self.dictionary = learn(self.dictionary, image, self._band.settings, rng)
