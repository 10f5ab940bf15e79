"""How the first arrival's time grows with offset, over many traces together."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.optimize at its first use, which most runs never reach

_KNEES = 16
_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class Moveout:
    """A curve that rises ever more slowly, as that of any flat-layered earth does."""

    knees_m: np.ndarray
    bends_s_m: np.ndarray  # the slope that is lost at each knee

    @classmethod
    def through_zero(cls, offsets_m: np.ndarray, times_s: np.ndarray) -> "Moveout":
        """Fitted in the l1 norm, so that wrong picks count little."""
        longest_m = offsets_m.max()
        nearest_m = max(offsets_m[offsets_m > 0].min(), longest_m / 200)
        knees_m = np.append(np.geomspace(nearest_m, 0.6 * longest_m, _KNEES), 100 * longest_m)
        ramps, weights = np.minimum(offsets_m[:, None], knees_m), np.ones(len(times_s))
        least_s = 1e-3 * np.abs(times_s).max() or 1.0
        for _ in range(_REWEIGHTINGS):
            bends = scipy.optimize.nnls(
                weights[:, None] * ramps, weights * times_s, maxiter=100 * _KNEES
            )[0]
            weights = (np.abs(ramps @ bends - times_s) / least_s + 1) ** -0.5
        return cls(knees_m, bends)

    def __call__(self, offsets_m: np.ndarray) -> np.ndarray:
        return np.minimum(offsets_m[:, None], self.knees_m) @ self.bends_s_m
