"""Mains hum and a constant bias: tones that last the whole record.

Damping would spread them over every frequency, and drown the late arrivals in them.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads each part at its first use, which most runs never reach

from mpifwi.traces.power import total_power

FEWEST_SAMPLES = 48
LOBE_BINS = 3  # a Hann window keeps a tone within so many
MOST_TONES = 6
ROUNDS = 4  # of weighing the samples by how quiet they are
SURE = 5.0  # standard errors


class Tone(NamedTuple):
    cycles_per_sample: float  # 0 for a bias
    traces: np.ndarray  # true for those that held it


def without_tones(samples: np.ndarray) -> tuple[np.ndarray, list[Tone]]:
    """Traces, (traces, samples), less their steady tones. One that has none is not changed."""
    rates = _rates(samples)
    if not rates:
        return samples, []
    waves = [_waves(rate, samples.shape[1]) for rate in rates]
    basis = np.concatenate(waves)
    amplitudes, errors = _fit_where_quiet(samples, basis)
    ends, tones = np.cumsum([0, *map(len, waves)]), []
    for rate, first, last in zip(rates, ends, ends[1:], strict=False):
        steady, drift = (np.hypot.reduce(a, 1) for a in np.hsplit(amplitudes[:, first:last], 2))
        # An echo that rings at one pitch dies away, and is signal.
        held = (np.abs(steady) > SURE * errors) & (np.abs(drift) < np.abs(steady) / 2)
        amplitudes[~held, first:last] = 0
        if held.any():
            tones.append(Tone(rate, held))
    return samples - amplitudes @ basis, tones


def _rates(samples: np.ndarray) -> list[float]:
    """The cycles per sample at which the traces' mean spectrum has a narrow peak."""
    count, length = samples.shape
    if not count or length < FEWEST_SAMPLES:
        return []
    norms = np.sqrt(np.einsum("ij,ij->i", samples, samples, dtype=float))[:, None]
    windowed = (samples / np.where(norms > 0, norms, 1)).astype(np.float32)
    windowed *= np.hanning(length).astype(np.float32)
    power = total_power(windowed) / count
    padded = np.pad(power, LOBE_BINS, "reflect")
    beside = np.maximum(padded[: -2 * LOBE_BINS], padded[2 * LOBE_BINS :])
    peaks = power == scipy.ndimage.maximum_filter1d(power, 2 * LOBE_BINS + 1, mode="mirror")
    peaks &= power > np.maximum((3 + 20 / np.sqrt(count)) * beside, 1e-6 * power.max())
    bins = sorted(np.flatnonzero(peaks), key=lambda place: -power[place])[:MOST_TONES]

    def weakness(place: float) -> float:
        wave = np.exp(2j * np.pi * place / length * np.arange(length)).astype(np.complex64)
        return -float(np.sum(np.abs(windowed @ wave) ** 2, dtype=float))

    def refined(place: int) -> float:
        if place <= 1 or place == length // 2:  # a tone's mirror image would bend the search
            return 0.0 if place <= 1 else 0.5
        return scipy.optimize.fminbound(weakness, place - 1, place + 1, xtol=1e-3) / length

    return [refined(int(place)) for place in bins]


def _waves(cycles_per_sample: float, length: int) -> np.ndarray:
    """A steady tone in its two phases, then the same with a drift, as the mains' pitch has."""
    angles = 2 * np.pi * cycles_per_sample * np.arange(length)
    steady = np.array([np.cos(angles), np.sin(angles)][: 1 if cycles_per_sample % 0.5 == 0 else 2])
    return np.concatenate([steady, steady * np.linspace(-1, 1, length)])


def _fit_where_quiet(samples: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's amplitudes, and their standard error. Arrivals get next to no weight."""
    size, length = basis.shape
    pairs = (basis[:, None] * basis).reshape(-1, length).T
    scales = np.abs(samples).max(axis=1, keepdims=True).astype(float)
    traces = samples / np.where(scales > 0, scales, 1)
    weights = np.ones(samples.shape)
    for _ in range(ROUNDS):
        normal = (weights @ pairs).reshape(-1, size, size)
        right = (weights * traces) @ basis.T
        amplitudes = (np.linalg.pinv(normal, hermitian=True) @ right[..., None])[..., 0]
        noise = scipy.ndimage.uniform_filter1d((traces - amplitudes @ basis) ** 2, length // 16)
        # The floor keeps the quietest stretch from ruling the drift of the whole record.
        weights = 1 / (np.abs(noise) + 1e-3 * np.median(noise, axis=1, keepdims=True) + 1e-14)
    return amplitudes * scales, scales[:, 0] * np.sqrt(2 / weights.sum(axis=1))
