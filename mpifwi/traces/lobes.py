"""Exactly where each first arrival begins, from its first swing."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mpifwi.traces.line import Line
from mpifwi.traces.onsets import followed

SWING = 0.25  # of a period: how long the first swing takes to rise
EARLIER, LATER = 0.6, 0.25  # periods about the guide, which is more often late than early
MOVING = 1.5  # what it costs to stray from the guide by a period more than the last trace did
CLEAR = 3.0  # the log of a swing over the noise, beyond which it is no more certain
VISIBLE = 0.02  # of the first swing: an onset is picked where it would show on a plot


class Onsets(NamedTuple):
    times_s: np.ndarray
    clarity: np.ndarray  # the first swing's height, over the noise before it
    rises_s: np.ndarray  # from the onset to the swing's crest


def first_motion(line: Line, near_s: np.ndarray, period_s: float) -> np.ndarray:
    """For each trace, the sign of the first swing that stands out from the noise."""
    cut = line.around(near_s, period_s, period_s / 2).samples
    noise, signal = np.split(cut, [cut.shape[1] // 2], axis=1)
    signal = signal - noise[:, -noise.shape[1] // 4 :].mean(axis=1, keepdims=True)
    least = np.maximum(0.15 * np.abs(signal).max(axis=1), 4 * noise.std(axis=1))
    clear = np.abs(signal) > least[:, None]
    return np.sign(signal[np.arange(len(signal)), clear.argmax(axis=1)]) * clear.any(axis=1)


def exact_onsets(line: Line, guide_s: np.ndarray, period_s: float) -> Onsets:
    """Of the first upward swing near the guide, so that a weak one is not passed over."""
    swing = max(2, round(SWING * period_s / line.interval_s))
    cut = line.around(guide_s, (EARLIER + 1) * period_s, (LATER + 2 * SWING) * period_s)
    samples = cut.samples.astype(float)

    def mean_before(values: np.ndarray, count: int) -> np.ndarray:
        return uniform_filter1d(values, count, axis=1, origin=(count - 1) // 2, mode="nearest")

    after = uniform_filter1d(samples, swing, axis=1, origin=-(swing // 2), mode="nearest")
    rise = (after - mean_before(samples, 2 * swing)).clip(0)
    variance = mean_before(samples**2, 3 * swing) - mean_before(samples, 3 * swing) ** 2
    floor = (VISIBLE / 2 * np.abs(samples).max(axis=1, keepdims=True)) ** 2 + 1e-30
    scores = np.tanh(np.log1p(rise / np.sqrt(variance.clip(0) + floor)) / CLEAR)
    scored = Line(line.survey, scores, cut.interval_s, cut.delays_s)
    scored = scored.around(guide_s, EARLIER * period_s, LATER * period_s)
    near_s = followed(scored, MOVING / period_s, MOVING / period_s)

    top = line.around(near_s, 0, 1.5 * SWING * period_s)
    return _before_crest(line, top.delays_s + line.interval_s * top.samples.argmax(1), period_s)


def _before_crest(line: Line, crests_s: np.ndarray, period_s: float) -> Onsets:
    """The time that best parts noise from signal, by Akaike's criterion (Maeda, 1985)."""
    cut = line.around(crests_s, 1.25 * period_s, 0)
    samples = cut.samples.astype(float)
    recorded = cut.times_s >= line.delays_s[:, None] - line.interval_s / 2
    counts, sums, squares = (np.cumsum(samples**power * recorded, axis=1) for power in range(3))
    level, rest = sums / counts.clip(1), (counts[:, -1:] - counts).clip(1)
    noise = (squares / counts.clip(1) - level**2).clip(0)
    signal = (squares[:, -1:] - squares - 2 * level * (sums[:, -1:] - sums)) / rest + level**2
    floor = (VISIBLE * np.ptp(samples, axis=1, keepdims=True)) ** 2 + 1e-30
    criterion = counts * np.log(noise + floor) + rest * np.log(signal.clip(0) + floor)
    criterion[~recorded | (cut.times_s < crests_s[:, None] - 0.75 * period_s)] = np.inf
    best = np.arange(len(samples)), criterion[:, :-1].argmin(axis=1)
    clarity = (samples[:, -1] - level[best]).clip(0) / np.sqrt(noise[best] + 1e-2 * floor[:, 0])
    return Onsets(cut.times_s[best], clarity, crests_s - cut.times_s[best])
