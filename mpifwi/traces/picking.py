"""First breaks: picked, set against one another, and counted from the true time of each shot."""

from dataclasses import dataclass, replace

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.traces.agreement import Reciprocals, among_peers, by_neighbours, by_other_shots, spread
from mpifwi.traces.line import Line
from mpifwi.traces.lobes import Onsets, exact_onsets, first_motion
from mpifwi.traces.onsets import dominant_period_s, rough_onsets, smoothed
from mpifwi.traces.triggers import misses_time_zero, time_zero_s, trigger_errors_s

LEAST_CLARITY = 3.0  # of the first swing over the noise before it
SURE_CLARITY = 30.0  # at which an onset counts as much as its peers' rise
EMERGING = 0.8  # a pick's error in periods, times its clarity
OUTLIER = 4.0  # standard deviations
AGREEING = 0.125  # of a period: picks that differ by less are never at odds
FEWEST_PICKS = 8


@dataclass(frozen=True, eq=False)
class Picks:
    """For each trace. Times count from the shot, and are NaN where a pick was rejected."""

    times_s: np.ndarray
    errors_s: np.ndarray
    expected_s: np.ndarray  # by its neighbours, whether or not it has a pick
    period_s: float  # of the first arrivals
    time_zero_s: float  # when the shots were fired, by the records' clock
    trigger_errors_s: np.ndarray  # and how much later each one was

    def shifts_s(self, survey: Survey) -> np.ndarray:
        """What was taken from each trace's times."""
        return self.time_zero_s + self.trigger_errors_s[survey.source_index]


def pick(
    line: Line, mend_time_zero: bool = True, mend_triggers: bool = True, lagging: bool = False
) -> Picks:
    """`line` is free of bias and hum. A `lagging` wavelet is known not to begin at time zero."""
    survey = line.survey
    period_s = min(dominant_period_s(line), line.length_s / 4)
    rough_s = rough_onsets(smoothed(line, period_s), period_s)
    # Ground roll rules the whole record, and may be far lower in pitch than the arrivals.
    period_s = min(period_s, dominant_period_s(line.around(rough_s, 0, 1.5 * period_s)))
    line = smoothed(line, period_s)
    if first_motion(line, rough_s, period_s).sum() < 0:
        line = replace(line, samples=-line.samples)

    zero_s, triggers_s, shifts_s = 0.0, np.zeros(len(survey.sources_m)), np.zeros(survey.traces)
    for _ in range(2):
        times_s = _clear(line, exact_onsets(line, rough_s, period_s))
        if mend_time_zero:
            fired_s = times_s - triggers_s[survey.source_index]
            off = lagging or misses_time_zero(survey, fired_s, period_s)
            zero_s = time_zero_s(survey, fired_s) if off else 0.0
        if mend_triggers:
            triggers_s = trigger_errors_s(survey, times_s - zero_s, period_s)
        shifts_s = zero_s + triggers_s[survey.source_index]
        # A whole flank may have followed the wrong event.
        rough_s = rough_onsets(
            line, period_s, by_other_shots(survey, rough_s - shifts_s) + shifts_s
        )
        rough_s = by_neighbours(survey, rough_s - shifts_s) + shifts_s
    onsets = _steadied(line, exact_onsets(line, rough_s, period_s))

    times_s = _agreeing(survey, _clear(line, onsets) - shifts_s, onsets.clarity, period_s)
    _require_picks(survey, times_s)
    expected_s = by_neighbours(survey, times_s)
    errors_s = _errors_s(onsets.clarity, times_s - expected_s, period_s, line.interval_s)
    times_s = np.where(np.isfinite(times_s), times_s.clip(0), np.nan)
    return Picks(times_s, errors_s, expected_s, period_s, zero_s, triggers_s)


def _clear(line: Line, onsets: Onsets) -> np.ndarray:
    """The times of onsets that stand out, and did not come before the record began."""
    clear = onsets.clarity >= LEAST_CLARITY
    clear &= (onsets.times_s > line.delays_s + line.interval_s / 2) | (line.survey.offsets_m == 0)
    times_s = np.where(clear, onsets.times_s, np.nan)
    _require_picks(line.survey, times_s)
    return times_s


def _steadied(line: Line, onsets: Onsets) -> Onsets:
    """Noise moves a crest less than an onset, so a faint swing takes the rise of its peers."""
    known_s = np.where(np.isfinite(_clear(line, onsets)), onsets.rises_s, np.nan)
    usual_s = among_peers(line.survey, known_s, midpoint_weight=0.25)
    doubt = SURE_CLARITY**2 / (SURE_CLARITY**2 + onsets.clarity**2)
    later_s = doubt * (onsets.rises_s - usual_s)
    return Onsets(onsets.times_s + later_s, onsets.clarity, onsets.rises_s - later_s)


def _agreeing(
    survey: Survey, times_s: np.ndarray, clarity: np.ndarray, period_s: float
) -> np.ndarray:
    """Without the picks that are at odds with their neighbours, or with their reciprocal."""
    expected_s = by_neighbours(survey, times_s)
    strays_s = np.abs(times_s - expected_s)
    limit_s = max(AGREEING * period_s, OUTLIER * spread(strays_s))
    # Next to the shot, times change so fast that neighbours say less. A clear onset may differ too.
    lenient = (expected_s < np.quantile(expected_s, 0.1)) | (clarity > SURE_CLARITY)
    times_s = np.where(strays_s <= limit_s * (1 + lenient), times_s, np.nan)

    pairs = Reciprocals.of(survey, times_s)
    limit_s = max(2 * AGREEING * period_s, OUTLIER * spread(pairs.excess_s))
    # A weak arrival is picked late, if it is picked wrongly.
    times_s[pairs.traces[pairs.excess_s > limit_s]] = np.nan
    return times_s


def _errors_s(
    clarity: np.ndarray, strays_s: np.ndarray, period_s: float, interval_s: float
) -> np.ndarray:
    """The time that the swing takes to leave the noise, with the scatter of the line's picks."""
    emerging_s = EMERGING * period_s / clarity.clip(1)
    least_s = max(interval_s / 2, spread(strays_s))
    return np.sqrt(emerging_s**2 + least_s**2 + (strays_s / 2) ** 2)


def _require_picks(survey: Survey, times_s: np.ndarray) -> None:
    if (count := np.isfinite(times_s[survey.offsets_m > 0]).sum()) < FEWEST_PICKS:
        raise InputError(
            f"data.shots: a first break can be picked on only {count} of {survey.traces} traces. "
            "Check that the records hold shots and not noise alone, and that the positions of "
            "shots and receivers are right."
        )
