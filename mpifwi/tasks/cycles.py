"""Whether a model's data lie within half a cycle of the observed ones."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion import Comparison

_OFFSET_BINS = 24
_WORRYING_SHARE = 0.1


class Skips(NamedTuple):
    share: float  # of the traces that count in the misfit
    from_offset_m: float

    @property
    def likely(self) -> bool:
        return self.share > _WORRYING_SHARE


def skipped_cycles(survey: Survey, comparison: Comparison) -> Skips:
    """Follow the phase difference outward from each source, on each side, and unwrap it.

    A phase alone cannot exceed half a cycle; its growth with offset can. Neighbouring traces are
    summed first, so that noise does not pass for growth.
    """
    products = comparison.observed * comparison.modelled.conj()
    live = np.flatnonzero((comparison.weights > 0) & (products != 0))
    if not live.size:
        return Skips(0.0, np.inf)
    source, offsets_m = survey.source_index[live], survey.offsets_m[live]
    behind = survey.receivers_m[survey.receiver_index[live], 0] < survey.sources_m[source, 0]
    column = np.digitize(offsets_m, np.linspace(0, offsets_m.max(), _OFFSET_BINS + 1)[1:-1])
    row = 2 * source + behind
    sums = np.zeros((row.max() + 1, _OFFSET_BINS), complex)
    np.add.at(sums, (row, column), products[live])

    # An estimated source takes up the mean phase, so each row starts from its nearest traces.
    phase, last = np.zeros(sums.shape), np.zeros(len(sums), complex)
    for j in range(_OFFSET_BINS):
        turn = sums[:, j] * last.conj()
        phase[:, j] = phase[:, j - 1] + np.angle(turn) * (turn != 0)
        last = np.where(sums[:, j] != 0, sums[:, j], last)
    skipped = np.abs(phase[row, column]) >= np.pi
    nearest_m = np.quantile(offsets_m[skipped], 0.05) if skipped.any() else np.inf
    return Skips(float(skipped.mean()), float(nearest_m))
