"""What the misfit put between each modelled trace and its recording: its source and its gain."""

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.misfit import Comparison
from mpifwi.inversion.peers import ratio, sums


def signatures(survey: Survey, comparison: Comparison, green: np.ndarray) -> np.ndarray:
    """The factor on each of the traces in `green`, which were modelled for a source of 1.

    A misfit of phases lends each trace its recorded amplitude, which no model predicted. There a
    shot gets one amplitude, the usual one of its traces that were fitted.
    """
    factors = ratio(comparison.modelled, green.astype(complex))
    if not comparison.phase_only:
        return factors
    shot, count = survey.source_index, len(survey.sources_m)
    sizes = np.abs(factors)
    turns, fitted = ratio(factors, sizes), (comparison.weights > 0) & (sizes > 0)
    logs = np.log(sizes, where=fitted, out=np.zeros(len(sizes)))
    counts = np.bincount(shot[fitted], minlength=count)
    usual = np.exp(ratio(sums(shot, logs, count), counts, logs.sum() / max(1, fitted.sum())))
    shared = np.exp(1j * np.angle(sums(shot, turns, count)))  # for traces that were left out
    return usual[shot] * np.where(sizes > 0, turns, shared[shot])
