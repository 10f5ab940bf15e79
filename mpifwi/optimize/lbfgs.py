"""A limited-memory BFGS model of a constant Hessian, in compact form."""

import numpy as np

# A step whose new part carries less than this share of its curvature would add mostly rounding.
LEAST_NOVELTY = 1e-4


class CompactLBFGS:
    """B ≈ H, from up to `memory` recent steps s and their products y = H s.

    As H is constant, each pair can be made conjugate to the others for free. Then B s = y holds
    for every pair and not just the last, and with the pairs as the rows of S and Y, scaled so
    that S Yᵀ = I, the compact form shrinks to

        B = σ (I − Sᵀ (S Sᵀ)⁻¹ S) + Yᵀ Y,    B⁻¹ = (I − Sᵀ Y)(I − Yᵀ S) / σ + Sᵀ S.

    σ is y·y / s·y of the latest pair as it was given. B is defined once it holds a pair.
    """

    def __init__(self, size: int, memory: int, dtype: np.dtype) -> None:
        self._steps = np.empty((memory, size), dtype)
        self._changes = np.empty((memory, size), dtype)
        self._gram = np.empty((memory, memory))
        self._inverse_gram: np.ndarray = np.empty((0, 0))
        self._count = 0
        self.sigma = 0.0
        self.spectral_length = 0.0  # s·s / s·y of the latest pair

    def __len__(self) -> int:
        return self._count

    def update(self, step: np.ndarray, change: np.ndarray) -> None:
        """Learn that H `step` = `change`."""
        whole = float(step @ change)
        if not whole > 0:
            return
        self.sigma = float(change @ change) / whole
        self.spectral_length = float(step @ step) / whole
        if self._count == len(self._steps):
            # Dropping only the oldest pair lets the steps drift into the null space of H.
            self._count = 0
        steps, changes = self._pairs()
        shared = changes @ step
        step, change = step - shared @ steps, change - shared @ changes
        curvature = float(step @ change)
        if not curvature > LEAST_NOVELTY * whole:
            return
        row = self._count
        self._count += 1
        steps, changes = self._pairs()
        np.multiply(step, curvature**-0.5, out=steps[row])
        np.multiply(change, curvature**-0.5, out=changes[row])
        gram = self._gram[: len(self), : len(self)]
        gram[row] = gram[:, row] = steps @ steps[row]
        self._inverse_gram = np.linalg.inv(gram)

    def multiply(self, v: np.ndarray) -> np.ndarray:
        """B v."""
        steps, changes = self._pairs()
        along = (self._inverse_gram @ (steps @ v)).astype(v.dtype)
        return self.sigma * (v - along @ steps) + (changes @ v) @ changes

    def solve(self, v: np.ndarray) -> np.ndarray:
        """B⁻¹ v."""
        steps, changes = self._pairs()
        along = steps @ v
        rest = (v - along @ changes) / self.sigma
        return rest + (along - changes @ rest) @ steps

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return self._steps[: len(self)], self._changes[: len(self)]
