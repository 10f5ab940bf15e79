"""Whether a model's data are near enough in phase to the observed ones."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.misfit import Comparison

_OFFSET_BINS = 24
WORRYING_SHARE = 0.2
_LEAST_SIGNAL = 0.25  # of the neighbourhoods: with fewer, the correction would itself be noise


class Skips(NamedTuple):
    share: float  # of the traces that count in the misfit, those over a quarter cycle out
    from_offset_m: float

    @property
    def likely(self) -> bool:
        return self.share > WORRYING_SHARE


def skipped_cycles(survey: Survey, comparison: Comparison) -> Skips:
    """Count the traces whose phase is out by more than a quarter of a cycle.

    Cycles are skipped from half a cycle on, but a phase wraps there, so the sign to look for is
    many traces near it. Neighbours are summed first, so that less of the noise is counted.
    """
    products = comparison.observed * comparison.modelled.conj()
    live = np.flatnonzero((comparison.weights > 0) & (products != 0))
    if not live.size:
        return Skips(0.0, np.inf)
    # The fitted source takes up part of the error. The nearest traces have the least of it.
    heard = products != 0
    nearest = heard & (survey.offsets_m <= np.quantile(survey.offsets_m[heard], 0.05))
    products = products * np.exp(-1j * np.angle(products[nearest].sum()))
    source, offsets_m = survey.source_index[live], survey.offsets_m[live]
    behind = survey.receivers_m[survey.receiver_index[live], 0] < survey.sources_m[source, 0]
    offset_bin = np.digitize(offsets_m, np.linspace(0, offsets_m.max(), _OFFSET_BINS + 1)[1:-1])
    neighbourhood = (2 * source + behind) * _OFFSET_BINS + offset_bin
    opposed = np.bincount(neighbourhood, products[live].real)[neighbourhood] < 0
    nearest_m = np.quantile(offsets_m[opposed], 0.1) if opposed.any() else np.inf
    share = _without_noise(neighbourhood, offsets_m, products[live].real)
    return Skips(float(opposed.mean()) if share is None else share, float(nearest_m))


def _without_noise(
    neighbourhood: np.ndarray, offsets_m: np.ndarray, cosines: np.ndarray
) -> float | None:
    """The share that is opposed, of the neighbourhoods that noise does not rule.

    Each is dealt into two halves. Noise makes them differ as often as it makes them agree.
    """
    half = np.argsort(np.lexsort((offsets_m, neighbourhood))) % 2
    sums = np.array([np.bincount(neighbourhood, cosines * (half == each)) for each in (0, 1)])
    sums = sums[:, neighbourhood][:, sums.all(axis=0)[neighbourhood]]
    if 2 * sums.shape[1] < len(cosines):
        return None
    split = np.mean((sums[0] < 0) != (sums[1] < 0))
    return float(np.clip(((sums < 0).mean() - split) / max(1 - 2 * split, _LEAST_SIGNAL), 0, 1))
