"""What the choosing traces say of a band: how strong its prior must be, and when it is done."""

from collections.abc import Mapping

import numpy as np

from mpifwi.inversion.misfit import Comparison

MEMORY = 0.4  # the weight of earlier iterations in the trend
LEAST_GAIN = 0.05  # of the band's best gain in one iteration
PATIENCE = 2  # comparisons in a row that gain less, since one may be a chance
FEWEST_ITERATIONS = 4


def reading(comparison: Comparison, choosing: np.ndarray) -> tuple[float, float]:
    """At one frequency: the choosing traces' misfit, and the variance of a trace's error.

    The variance is in units of the energy of all fitted traces, so it falls as they grow in
    number. Both come from mean sizes, not squares, which a few wild traces would rule.
    """
    weights, observed = comparison.all_weights[choosing], comparison.observed[choosing]
    left = np.abs(weights * (observed - comparison.modelled[choosing])).sum()
    # The fitted traces flatter a model, but they are all there is where few or none choose.
    error = max(
        left / (np.count_nonzero(weights) or 1),
        np.abs(comparison.residual).sum() / (np.count_nonzero(comparison.weights > 0) or 1),
    )
    misfit = left / (np.abs(weights * observed).sum() or 1)
    return float(misfit), float(error / (comparison.data_norm or 1)) ** 2


class Watch:
    """Follows the choosing traces through a band. Only like is compared with like: the misfit at
    a frequency with the misfit when it was last drawn."""

    def __init__(self, carried: Mapping[str, np.ndarray], frequencies: int) -> None:
        self._last = carried.get("last_misfits", np.zeros((2, frequencies))).copy()
        trend = carried.get("trend", np.zeros(5))
        self._gained, self._compared, self._best, self._lulls, self._total = trend

    @property
    def carried(self) -> dict[str, np.ndarray]:
        trend = np.array([self._gained, self._compared, self._best, self._lulls, self._total])
        return {"last_misfits": self._last, "trend": trend}

    def note(self, iteration: int, frequencies: np.ndarray, misfits: np.ndarray) -> None:
        then, before = self._last[:, frequencies]
        apart = iteration - then
        weights = (before > 0) * MEMORY**apart
        self._gained = MEMORY * self._gained + weights @ (before - misfits)
        self._compared = MEMORY * self._compared + weights @ (apart * before)
        self._total += (before > 0) @ (before - misfits)
        self._last[0, frequencies], self._last[1, frequencies] = iteration, misfits
        if weights.any():
            gain = self._gained / self._compared
            self._best = max(self._best, gain)
            self._lulls = self._lulls + 1 if gain < LEAST_GAIN * self._best else 0

    @property
    def worsened(self) -> bool:
        """Over the whole band."""
        return bool(self._total < 0)

    def stalled(self, iteration: int) -> bool:
        return iteration + 1 >= FEWEST_ITERATIONS and bool(self._lulls >= PATIENCE)
