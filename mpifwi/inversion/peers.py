"""What is usual for a trace, judged by the others at its offset."""

import numpy as np

from mpifwi.earth import Survey
from mpifwi.earth.survey import once_per_survey

MOST_BINS, FEWEST_IN_BIN = 24, 12


class Peers:
    """Some traces, in bins of offset that hold equal counts. Only these set what is usual.

    With `halvings`, the nearest bin is halved again and again, since amplitudes soar there.
    """

    def __init__(self, offsets_m: np.ndarray, members: np.ndarray, halvings: int = 0) -> None:
        order = np.flatnonzero(members)
        order = order[np.argsort(offsets_m[order], kind="stable")]
        count = np.clip(len(order) // FEWEST_IN_BIN, 1, MOST_BINS)
        self.bins = np.array_split(order, count) if len(order) else []
        for _ in range(halvings):
            if self.bins and len(self.bins[0]) >= 2 * FEWEST_IN_BIN:
                self.bins[:1] = np.array_split(self.bins[0], 2)
        self._offsets_m = offsets_m
        self.centres_m = np.array([offsets_m[each].mean() for each in self.bins])

    def median(self, values: np.ndarray) -> np.ndarray:
        """For every trace, the median of the finite values at its offset; NaN if there is none."""
        finite = [each[np.isfinite(each)] for each in (values[traces] for traces in self.bins)]
        filled = np.array([each.size > 0 for each in finite], bool)
        if not filled.any():
            return np.full(len(values), np.nan)
        medians = [_median(each) for each in finite if each.size]
        return np.interp(self._offsets_m, self.centres_m[filled], medians)

    def usual(self, sizes: np.ndarray) -> np.ndarray:
        """The same for amplitudes, which fall steeply with offset, and are zero where dead."""
        with np.errstate(divide="ignore"):
            return np.nan_to_num(np.exp(self.median(np.log(sizes))))


def _median(values: np.ndarray) -> float:
    """numpy sorts with vector instructions, several times as fast as np.median selects."""
    return np.sort(values)[(len(values) - 1) // 2 : len(values) // 2 + 1].mean()


def sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of the real or complex values in each of so many groups."""
    real = np.bincount(groups, values.real, count)
    return real + 1j * np.bincount(groups, values.imag, count) if values.dtype.kind == "c" else real


def ratio(above: np.ndarray, below: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """The quotient, wherever there is one."""
    return np.where(below != 0, above / np.where(below != 0, below, 1), otherwise)


def medians(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The median of the values in each of so many groups, or 0 where it has none."""
    ordered = np.append(values[np.lexsort((values, groups))], 0)
    sizes = np.bincount(groups, minlength=count)
    return np.where(sizes > 0, ordered[np.cumsum(sizes) - sizes + sizes // 2], 0)


@once_per_survey
def along_gathers(survey: Survey) -> np.ndarray:
    """The traces in the order of their shots, and then of their receivers' places."""
    places = np.argsort(np.lexsort(np.roll(survey.receivers_m, 1, axis=1).T))
    return np.lexsort((places[survey.receiver_index], survey.source_index))
