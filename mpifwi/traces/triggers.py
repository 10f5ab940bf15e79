"""When each shot was really fired, by the picks. A positive time means an early trigger."""

import numpy as np

from mpifwi.earth import Survey
from mpifwi.traces.agreement import Reciprocals, spread
from mpifwi.traces.line import flanks
from mpifwi.traces.moveout import Moveout

SLOWEST_SOIL_M_S = 120.0
SLACK = 0.15  # of a period: a smaller error is left to the shot's own source estimate
LAGGING = 0.3  # of a period: less than this may be the way from a shot beside the line
SOIL_VARIES = 0.3  # the time to a shot's nearest trace, from place to place
SIGNIFICANT = 3.0  # standard deviations
_REWEIGHTINGS = 12


def misses_time_zero(survey: Survey, times_s: np.ndarray, period_s: float) -> bool:
    """Whether the nearest picks are too early or too late for any soil."""
    (x_m, _), (t_s, _) = _nearest_pairs(survey, times_s)
    if not x_m.size:
        return False
    early_s, late_s = -np.median(t_s), np.median(t_s - x_m / SLOWEST_SOIL_M_S)
    return bool(early_s > SLACK * period_s or late_s > LAGGING * period_s)


def time_zero_s(survey: Survey, times_s: np.ndarray) -> float:
    """Where the direct wave meets zero offset. At the shot itself, the wave has another shape."""
    away_s = np.where(survey.offsets_m > 0, times_s, np.nan)
    (x_m, next_m), (t_s, next_s) = _nearest_pairs(survey, away_s)
    if not x_m.size:
        return 0.0
    return float(np.median(t_s - x_m * max(0, np.median((next_s - t_s) / (next_m - x_m)))))


def _nearest_pairs(survey: Survey, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and times of the first two picks, on the flanks that begin nearest their shots."""
    pairs = [traces[np.isfinite(times_s[traces])][:2] for traces in flanks(survey)]
    pairs = [pair for pair in pairs if len(pair) == 2 and np.ptp(survey.offsets_m[pair])]
    if not pairs:
        return np.empty((2, 0)), np.empty((2, 0))
    offsets_m, picks_s = survey.offsets_m[pairs], times_s[pairs]
    nearest = offsets_m[:, 0] <= 1.2 * np.quantile(offsets_m[:, 0], 0.25)
    return offsets_m[nearest].T, picks_s[nearest].T


def trigger_errors_s(survey: Survey, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """Each shot's own error, from its reciprocals and its nearest trace; 0 unless it is clear."""
    shots, picked = len(survey.sources_m), np.flatnonzero(np.isfinite(times_s))
    picked = picked[np.argsort(survey.offsets_m[picked], kind="stable")]
    heard, first = np.unique(survey.source_index[picked], return_index=True)
    moveout = Moveout.through_zero(survey.offsets_m[picked], times_s[picked])
    usual_s = moveout(survey.offsets_m[picked[first]])
    slack_s = SLACK * period_s
    near_s, near_weights = np.zeros(shots), np.full(shots, period_s**-2.0)
    # A trigger moves the whole gather, so the nearest trace and the rest must both show it.
    late_s = times_s[picked] - moveout(survey.offsets_m[picked])
    gathers_s = [np.median(late_s[survey.source_index[picked] == shot]) for shot in heard]
    near_s[heard] = np.median([late_s[first], gathers_s, np.zeros(len(heard))], axis=0)
    near_weights[heard] = (slack_s / 2 + SOIL_VARIES * usual_s) ** -2

    excess_s = Reciprocals.of(survey, times_s).excess_s
    pair_weights = np.isfinite(excess_s) / max(slack_s / 2, spread(excess_s) / 2) ** 2
    excess_s, errors_s = np.nan_to_num(excess_s), near_s
    for _ in range(_REWEIGHTINGS):  # toward the l1 norm, in which a wrong pick counts little
        left_s = excess_s - (errors_s[:, None] - errors_s)
        pairs = pair_weights / np.sqrt(1 + pair_weights * left_s**2)
        near = near_weights / np.sqrt(1 + near_weights * (near_s - errors_s) ** 2)
        covariance = np.linalg.inv(np.diag(near + pairs.sum(axis=1)) - pairs)
        errors_s = covariance @ (near * near_s + (pairs * excess_s).sum(axis=1))
    errors_s -= np.median(errors_s)
    clear = np.abs(errors_s) > np.maximum(slack_s, SIGNIFICANT * np.sqrt(covariance.diagonal()))
    # One wrong pick can spoil a shot's few reciprocals, so the nearest trace has a veto.
    shown_s = late_s[first] - np.median(late_s[first])
    clear[heard] &= np.abs(shown_s - errors_s[heard]) < np.abs(shown_s)
    return np.where(clear, errors_s, 0.0)
