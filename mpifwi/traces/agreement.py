"""What a pick should be, by its neighbours along the gather and by its reciprocal."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial at its first use, which most runs never reach

from mpifwi.earth import Survey
from mpifwi.traces.line import flanks
from mpifwi.traces.moveout import Moveout

NEIGHBOURS = 3  # on each side
PEERS = 21
GAP_STATIONS = 2.5  # picks are not interpolated across a wider gap


def station_spacing_m(survey: Survey) -> float:
    """The usual distance from one receiver to the next, or one shot if there is but one."""
    for stations_m in (survey.receivers_m, survey.sources_m):
        ordered_m = np.unique(stations_m, axis=0)
        if len(ordered_m) > 1:
            return float(np.median(np.hypot.reduce(np.diff(ordered_m, axis=0), axis=1)))
    return float(survey.offsets_m.max())


def by_neighbours(survey: Survey, times_s: np.ndarray) -> np.ndarray:
    """The line's moveout, plus what the picks about each trace add to it."""
    picked = np.isfinite(times_s)
    expected_s = Moveout.through_zero(survey.offsets_m[picked], times_s[picked])(survey.offsets_m)
    for traces in flanks(survey):
        known = np.flatnonzero(picked[traces])
        if len(known):
            usual_s = _running_line(known, (times_s - expected_s)[traces[known]])
            expected_s[traces] += np.interp(np.arange(len(traces)), known, usual_s)
    return expected_s


def _running_line(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A running median that follows a slope to both ends, by repeated medians (Siegel, 1982)."""
    count, width = len(values), min(len(values), 2 * NEIGHBOURS + 1)
    if width <= NEIGHBOURS + 1:
        return np.full(count, np.median(values))
    near = (np.arange(count) - NEIGHBOURS).clip(0, count - width)[:, None] + np.arange(width)
    x, y = places[near] - places[:, None], values[near]
    others = (np.arange(width)[:, None] + np.arange(1, width)) % width
    slopes = (y[:, others] - y[..., None]) / (x[:, others] - x[..., None])
    slope = np.median(np.median(slopes, axis=2), axis=1, keepdims=True)
    return np.median(y - slope * x, axis=1)


def by_other_shots(survey: Survey, times_s: np.ndarray) -> np.ndarray:
    """Likewise, from the picks of any shot that have nearly the same midpoint and offset."""
    picked, offsets_m = np.isfinite(times_s), survey.offsets_m
    expected_s = Moveout.through_zero(offsets_m[picked], times_s[picked])(offsets_m)
    return expected_s + among_peers(survey, times_s - expected_s)


def among_peers(survey: Survey, values: np.ndarray, midpoint_weight: float = 1.0) -> np.ndarray:
    """For each trace, the median of the finite values nearest in midpoint and offset."""
    known = np.isfinite(values)
    ends_m = survey.sources_m[survey.source_index], survey.receivers_m[survey.receiver_index]
    places_m = np.column_stack([midpoint_weight * np.mean(ends_m, axis=0), survey.offsets_m])
    near = scipy.spatial.KDTree(places_m[known]).query(places_m, min(PEERS, known.sum()))[1]
    return np.median(values[known][near], axis=1)


class Reciprocals(NamedTuple):
    """For each pair of shots [a, b]. Where no receiver lies at b, those beside it stand in."""

    times_s: np.ndarray  # from a to where b was fired; NaN if that was not picked
    traces: np.ndarray  # a's trace that lies nearest to b

    @classmethod
    def of(cls, survey: Survey, times_s: np.ndarray) -> "Reciprocals":
        shots_m, spacing_m = survey.sources_m, station_spacing_m(survey)
        found = cls(np.full((len(shots_m),) * 2, np.nan), np.zeros((len(shots_m),) * 2, int))
        for traces in flanks(survey):
            traces = traces[np.isfinite(times_s[traces])]
            if len(traces) < 2:
                continue
            shot, offsets_m = survey.source_index[traces[0]], survey.offsets_m[traces]
            receivers_m = survey.receivers_m[survey.receiver_index[traces]]
            apart_m = np.hypot.reduce(shots_m[:, None] - receivers_m, axis=2)
            away_m = np.hypot.reduce(shots_m - shots_m[shot], axis=1)
            after = np.searchsorted(offsets_m, away_m).clip(1, len(traces) - 1)
            gaps_m = offsets_m[after] - offsets_m[after - 1]
            others = (apart_m.min(axis=1) <= 0.6 * spacing_m) & (away_m > offsets_m[0])
            others &= (gaps_m <= GAP_STATIONS * spacing_m) & (away_m > spacing_m)
            found.times_s[shot, others] = np.interp(away_m[others], offsets_m, times_s[traces])
            found.traces[shot, others] = traces[apart_m[others].argmin(axis=1)]
        return found

    @property
    def excess_s(self) -> np.ndarray:
        """How much longer the way from a to b took than the way back."""
        return self.times_s - self.times_s.T


def spread(values: np.ndarray) -> float:
    """The standard deviation about zero of the finite values, heedless of outliers."""
    finite = values[np.isfinite(values)]
    return float(1.48 * np.median(np.abs(finite))) if finite.size else 0.0
