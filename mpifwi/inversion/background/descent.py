"""L-BFGS for a smooth function that is not quadratic, turned inside out.

The caller evaluates the function, so that several descents can share each round of work.
"""

from collections import deque

import numpy as np

MEMORY = 12
ARMIJO = 1e-4


class Descent:
    """Evaluate the function at `trial`, and `tell` the answer. `best` is the last point accepted.

    The first step changes no unknown by more than `first_step`.
    """

    def __init__(self, x: np.ndarray, first_step: float) -> None:
        self.best = self.trial = x
        self.value = np.inf
        self._first_step, self._gradient = first_step, np.zeros_like(x)
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=MEMORY)

    def tell(self, value: float, gradient: np.ndarray) -> None:
        step = self.trial - self.best
        foreseen = float(np.vdot(self._gradient, step))
        if not (value <= self.value + ARMIJO * foreseen and np.isfinite(gradient).all()):
            excess = value - self.value - foreseen
            # Back to the lowest point of the parabola through what is known.
            share = -foreseen / (2 * excess) if 0 < excess < np.inf else 0
            self.trial = self.best + np.clip(share, 0.1, 0.5) * step
            return
        change = gradient - self._gradient
        if (curvature := float(np.vdot(step, change))) > 0:
            self._pairs.append((step, change, curvature))
        self.best, self.value, self._gradient = self.trial, value, gradient
        self.trial = self.best - self._newton_step(gradient)

    def _newton_step(self, gradient: np.ndarray) -> np.ndarray:
        """The two loops of Nocedal (1980)."""
        if not self._pairs:
            return gradient * (self._first_step / (np.abs(gradient).max() or 1))
        direction, shares = gradient.copy(), []
        for step, change, curvature in reversed(self._pairs):
            shares.append(np.vdot(step, direction) / curvature)
            direction -= shares[-1] * change
        _, change, curvature = self._pairs[-1]
        direction *= curvature / np.vdot(change, change)
        for (step, change, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            direction += (share - np.vdot(change, direction) / curvature) * step
        return direction
