"""Geophones that were wired the wrong way round."""

import numpy as np

from mpifwi.traces.line import Line, flanks

OPPOSED = -0.5  # the usual correlation of such a trace with those on either side
FEWEST_RECORDS = 3


def reversed_traces(line: Line, breaks_s: np.ndarray, period_s: float) -> np.ndarray:
    """A mask: the traces of each receiver whose first arrivals mirror those of its neighbours."""
    survey, cut = line.survey, line.around(breaks_s, 0, period_s).samples.astype(float)
    cut /= np.linalg.norm(cut, axis=1, keepdims=True).clip(1e-300)
    likeness = np.full(survey.traces, np.nan)
    for traces in flanks(survey):
        # With two neighbours on each side, so that one reversed trace does not accuse the next.
        alike = np.full((4, len(traces)), np.nan)
        for step in (1, 2):
            products = (cut[traces[step:]] * cut[traces[:-step]]).sum(axis=1)
            alike[2 * step - 2, step:] = alike[2 * step - 1, :-step] = products
        if len(traces) > 2:
            likeness[traces] = np.nanmedian(alike, axis=0)
    opposed = np.zeros(len(survey.receivers_m), bool)
    for receiver in range(len(opposed)):
        known = likeness[(survey.receiver_index == receiver) & np.isfinite(likeness)]
        opposed[receiver] = len(known) >= FEWEST_RECORDS and np.median(known) < OPPOSED
    return opposed[survey.receiver_index]
