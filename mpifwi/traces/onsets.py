"""Roughly where each first arrival begins, by following the rise of energy along the gather."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from mpifwi.traces.line import Line, flanks

STEPS = 16  # to a period, in the search
SMOOTHING = 1 / 32  # of a period; it dims the air wave, which is far higher in pitch
AFTER, BEFORE = 0.5, 3.0  # in periods: the energies that are compared
FLOOR = 1e-3  # of a trace's largest amplitude; what is weaker counts as silence
CLEAR = 3.0  # the log of an energy ratio beyond which an onset is no more certain
SHADOW = 0.8  # how far a certain onset dims those behind it
REACH, PULL = 2.0, 0.3  # periods about a guide, and the cost of lying one period from it
LATER, EARLIER = 0.6, 3.0  # what it costs to move by a period from one trace to the next


def dominant_period_s(line: Line) -> float:
    """From the median frequency of the traces' power, with each trace counting alike."""
    traces = line.samples[:: len(line.samples) // 512 + 1].astype(float)
    count = max(4096, traces.shape[1])
    power = np.abs(np.fft.rfft(traces, count)[:, 1:]) ** 2
    shares = np.cumsum((power / power.sum(axis=1, keepdims=True).clip(1e-300)).sum(axis=0))
    period_s = count * line.interval_s / (1 + np.searchsorted(shares, shares[-1] / 2))
    return float(period_s)


def smoothed(line: Line, period_s: float) -> Line:
    """Without what is too high in pitch to belong to the arrival, and with a peak of 1."""
    samples = gaussian_filter1d(line.samples, SMOOTHING * period_s / line.interval_s, axis=1)
    samples /= np.abs(samples).max(axis=1, keepdims=True).clip(1e-30)
    return Line(line.survey, samples, line.interval_s, line.delays_s)


def rough_onsets(line: Line, period_s: float, guide_s: np.ndarray | None = None) -> np.ndarray:
    """A guide gives the moveout to follow, and keeps the search within a few periods of it."""
    scores = _scores(line, period_s)
    if guide_s is None:
        return followed(scores, LATER / period_s, EARLIER / period_s)
    scores = scores.around(guide_s, REACH * period_s, REACH * period_s)
    scores.samples[:] -= PULL * np.linspace(-REACH, REACH, scores.samples.shape[1]) ** 2
    return followed(scores, LATER / period_s, LATER / period_s)


def followed(scores: Line, later_per_s: float, earlier_per_s: float) -> np.ndarray:
    """The times on the best path through the scores of each flank of each shot."""
    step_s, times_s = scores.interval_s, scores.delays_s.copy()
    for traces in flanks(scores.survey):
        path = _best_path(scores.samples[traces], later_per_s * step_s, earlier_per_s * step_s)
        times_s[traces] += step_s * path
    return times_s


def _scores(line: Line, period_s: float) -> Line:
    """From 0 to 1: how far the energy after each time exceeds that before it."""
    stride = max(1, int(period_s / STEPS / line.interval_s))
    step_s, count = stride * line.interval_s, line.samples.shape[1] // stride
    energy = (line.samples[:, : count * stride] ** 2).reshape(-1, count, stride).mean(axis=2)
    sums = np.pad(np.cumsum(energy, axis=1, dtype=float), ((0, 0), (1, 0)))
    now, short = np.arange(count), max(2, round(AFTER * period_s / step_s))
    first, last = (now - round(BEFORE * period_s / step_s)).clip(0), (now + short).clip(0, count)
    after = (sums[:, last] - sums[:, now]) / short
    # A record may begin at the shot. The trace's quietest part then stands in for what came before.
    quiet = np.quantile(after[:, : count - short + 1], 0.1, axis=1, keepdims=True)
    lacking = (short / 2 - now).clip(0)
    before = (sums[:, now] - sums[:, first] + lacking * quiet) / (now - first + lacking)
    scores = np.tanh(np.log((after + FLOOR**2) / (before + FLOOR**2)).clip(0) / CLEAR)
    # What follows an earlier onset is no first arrival, however strong it is.
    gap, span = (round(periods * period_s / step_s) for periods in (1.5 * AFTER, BEFORE))
    earlier = maximum_filter1d(scores, span + 1, axis=1, origin=span // 2, mode="constant")
    scores *= 1 - SHADOW * np.pad(earlier, ((0, 0), (gap, 0)))[:, :count] ** 2
    return Line(line.survey, scores, step_s, line.delays_s)


def _best_path(scores: np.ndarray, later: float, earlier: float) -> np.ndarray:
    """A column in each row, for the most score less a cost for each column moved between rows."""
    columns = np.arange(scores.shape[1])
    totals = scores.astype(float)
    for row in range(1, len(scores)):
        last = totals[row - 1]
        from_left = np.maximum.accumulate(last + later * columns) - later * columns
        from_right = np.maximum.accumulate((last - earlier * columns)[::-1])[::-1]
        totals[row] += np.maximum(from_left, from_right + earlier * columns)
    path = [int(totals[-1].argmax())]
    for last in totals[-2::-1]:
        moves = path[-1] - columns
        path.append(int((last - np.maximum(later * moves, -earlier * moves)).argmax()))
    return np.array(path[::-1])
