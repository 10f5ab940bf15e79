"""What the recorder added to a land line: bias, mains hum and clipping."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median, median_filter, uniform_filter1d

from mpifwi.earth import Survey
from mpifwi.traces.line import Line

MAINS_HZ = (50.0, 60.0)
HARMONICS = (1, 2, 3, 5)
DRIFT_HZ = 0.3
HUM_CYCLES = 8  # a shorter record cannot tell hum from signal
HUM_SHARE = 0.25  # of a trace's quiet parts, above which its hum is taken out
CLIPPED_SAMPLES = 3  # in a row, level with the trace's extreme
NEIGHBOURHOOD = 7  # traces
_BLOCK = 256  # traces


class Cleaned(NamedTuple):
    line: Line
    mains_hz: float  # 0 for none
    biased: np.ndarray  # masks over the traces
    humming: np.ndarray
    drowned: np.ndarray  # these hold more hum than anything else
    noise: np.ndarray  # each trace's amplitude where it is quiet, hum and all


def cleaned(line: Line, mains_hz: float | None = None, mend_bias: bool = True) -> Cleaned:
    """Take out each trace's bias and hum, as fitted where the trace is quiet."""
    if mains_hz is None:
        mains_hz = _mains_hz(line)
    times_s = line.interval_s * np.arange(line.samples.shape[1])
    lines_hz = [k * mains_hz for k in HARMONICS if 0 < k * mains_hz < 0.45 / line.interval_s]
    phases = 2 * np.pi * np.outer(lines_hz, times_s)
    shapes = np.concatenate([np.ones((1, len(times_s))), np.cos(phases), np.sin(phases)])
    products = (shapes[:, None] * shapes).reshape(-1, len(times_s))
    samples = np.empty_like(line.samples)
    biased, humming, drowned = np.zeros((3, len(samples)), bool)
    noise = np.zeros(len(samples))
    for block in _blocks(line):
        traces = line.samples[block].astype(float)
        sizes = np.zeros((len(traces), len(shapes)))
        for _ in range(2 if lines_hz else 1):  # loud hum hides where a trace is quiet
            weights = _quietness(traces - sizes @ shapes)
            normal = (weights @ products.T).reshape(len(traces), len(shapes), -1)
            sizes = (np.linalg.pinv(normal) @ ((weights * traces) @ shapes.T)[..., None])[..., 0]
        sizes[:, 0] *= mend_bias
        traces -= sizes[:, :1]
        hum = sizes[:, 1:] @ shapes[1:]
        quiet = (weights * traces**2).sum(axis=1)
        noise[block] = np.sqrt(quiet)
        biased[block] = sizes[:, 0] ** 2 > np.maximum(quiet, 1e-4 * traces.var(axis=1))
        humming[block] = (weights * hum**2).sum(axis=1) > HUM_SHARE * quiet
        drowned[block] = humming[block] & (2 * hum.var(axis=1) > traces.var(axis=1))
        samples[block] = traces - hum * humming[block, None]
    line = replace(line, samples=samples)
    return Cleaned(line, mains_hz * bool(humming.any()), biased, humming, drowned, noise)


def noisiness(survey: Survey, noise: np.ndarray) -> np.ndarray:
    """For each receiver, how many times as noisy as its neighbours it is in the usual record."""
    ratios = np.ones(survey.traces)
    order = np.lexsort((survey.receivers_m[survey.receiver_index, 0], survey.source_index))
    for traces in np.split(order, np.flatnonzero(np.diff(survey.source_index[order])) + 1):
        usual = median_filter(noise[traces], NEIGHBOURHOOD, mode="mirror")
        ratios[traces] = np.divide(noise[traces], usual, out=ratios[traces], where=usual > 0)
    return median(ratios, survey.receiver_index, np.arange(len(survey.receivers_m)))


def clipping_s(line: Line) -> np.ndarray:
    """When each trace first lies level at its extreme, or infinity if it never does."""
    times_s = np.full(len(line.samples), np.inf)
    for block in _blocks(line):
        traces = line.samples[block]
        high, low = traces.max(axis=1, keepdims=True), traces.min(axis=1, keepdims=True)
        # A recorder's filters leave a clipped top rippling, and a true crest is nearly level too.
        # But a crest bends away as the square of time, so it stays four times as near half as long.
        gaps = np.minimum(high - traces, traces - low) / np.maximum(high - low, 1e-30)
        level, near = gaps < 0.005, gaps < 0.08
        runs = np.lib.stride_tricks.sliding_window_view(level, CLIPPED_SAMPLES, axis=1)
        flat = np.any(runs.all(axis=2), axis=1) & (level.sum(axis=1) >= 0.45 * near.sum(axis=1))
        flat &= (high > 0).ravel() & (low < 0).ravel() & (level.mean(axis=1) < 0.5)
        first_s = line.delays_s[block] + line.interval_s * level.argmax(axis=1)
        times_s[block] = np.where(flat, first_s, np.inf)
    return times_s


def _blocks(line: Line) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, len(line.samples), _BLOCK)]


def _quietness(traces: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 along each trace, and are small where waves pass."""
    traces = traces - np.median(traces, axis=1, keepdims=True)
    energy = uniform_filter1d(traces**2, max(1, traces.shape[1] // 16), axis=1).clip(0)
    weights = 1 / (energy + 1e-9 * energy.max(axis=1, keepdims=True) + 1e-100)
    return weights / weights.sum(axis=1, keepdims=True)


def _mains_hz(line: Line) -> float:
    """The mains frequency that the quiet parts of the traces hold most of, or 0."""
    hz = np.add.outer(MAINS_HZ, np.linspace(-DRIFT_HZ, DRIFT_HZ, 13)).ravel()
    hz = hz[(hz * line.length_s > HUM_CYCLES) & (hz < 0.45 / line.interval_s)]
    traces = line.samples[:: len(line.samples) // (2 * _BLOCK) + 1].astype(float)
    traces -= np.median(traces, axis=1, keepdims=True)
    weights = _quietness(traces)
    waves = np.exp(-2j * np.pi * line.interval_s * np.outer(np.arange(traces.shape[1]), hz))
    energies = (weights * traces**2).sum(axis=1, keepdims=True).clip(1e-300)
    shares = 2 * np.abs((weights * traces) @ waves) ** 2 / energies
    sums = (shares * (shares > HUM_SHARE)).sum(axis=0)
    return round(float(hz[sums.argmax()]), 2) if sums.any() else 0.0
