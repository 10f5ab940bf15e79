"""The weighted l1 ball, and the projection onto it."""

import numpy as np


class L1Ball:
    """The points with ‖weights ⊙ x‖₁ ≤ radius. No weight may be negative."""

    def __init__(self, radius: float, weights: np.ndarray | None = None) -> None:
        if not radius >= 0:
            raise ValueError(f"the radius of an l1 ball must be zero or more, not {radius}")
        self.radius = float(radius)
        self._weights = weights
        self._squared_weights = None if weights is None else weights**2

    def norm(self, x: np.ndarray) -> float:
        return self._total(np.abs(x))

    def project(self, x: np.ndarray) -> np.ndarray:
        """The point of the ball nearest to x: x itself if it lies inside, else x soft-thresholded.

        The norm falls with the threshold along a convex broken line, so Newton's method from zero
        ends on the exact threshold in a few passes, with no sort (Michelot, 1986).
        """
        kept = np.abs(x)
        norm = self._total(kept)
        if not norm > self.radius:
            return x
        zeros = np.zeros_like(kept)  # numpy's maximum is much faster on arrays than on a scalar
        count = kept.size + 1
        while norm > self.radius:
            support = kept > 0
            previous, count = count, int(np.count_nonzero(support))
            if count == previous:
                kept *= self.radius / norm  # what is left over is rounding
                break
            if self._weights is None:
                kept -= (norm - self.radius) / count
            else:
                slope = float(self._squared_weights @ support.astype(kept.dtype))
                kept -= (norm - self.radius) / slope * self._weights
            norm = self._total(np.maximum(kept, zeros, out=kept))
        return np.copysign(kept, x, out=kept)

    def _total(self, magnitudes: np.ndarray) -> float:
        return float(magnitudes.sum() if self._weights is None else self._weights @ magnitudes)


def project_l1(x: np.ndarray, radius: float, weights: np.ndarray | None = None) -> np.ndarray:
    """The point nearest to the vector x with ‖weights ⊙ x‖₁ ≤ radius."""
    return L1Ball(radius, weights).project(x)
