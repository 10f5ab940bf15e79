"""Flaws and processing, put into a fixed spread's SEG-Y."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio
from scipy.signal import butter, sosfiltfilt


class Spread(NamedTuple):
    samples: np.ndarray  # (shots, channels, samples)
    times_s: np.ndarray
    direct_s: np.ndarray  # when the direct wave has passed, (shots, channels, 1)
    random: np.random.Generator

    def for_each_shot(self) -> np.ndarray:
        return self.random.standard_normal((len(self.samples), 1, 1))

    @property
    def usual_peak(self) -> float:
        return float(np.median(np.abs(self.samples).max(axis=2)))


def gains(spread: Spread) -> np.ndarray:
    return spread.samples * (1 + 0.3 * spread.for_each_shot())


def delays(spread: Spread) -> np.ndarray:
    count = len(spread.times_s)
    hz = np.fft.rfftfreq(2 * count, spread.times_s[1])
    turns = np.exp(-2j * np.pi * hz * 0.012 * spread.for_each_shot())
    return np.fft.irfft(np.fft.rfft(spread.samples, 2 * count) * turns)[..., :count]


def loud(spread: Spread) -> np.ndarray:
    samples = spread.samples.copy()
    samples[len(samples) // 3, samples.shape[1] // 2] *= 1000
    return samples


def reversed_channels(channels: int) -> list[int]:
    return [channels // 8, channels // 2, channels // 2 + 1]


def reversals(spread: Spread) -> np.ndarray:
    samples = spread.samples.copy()
    samples[:, reversed_channels(samples.shape[1])] *= -1
    return samples


def scaled(spread: Spread) -> np.ndarray:
    return spread.samples / np.abs(spread.samples).max(axis=2, keepdims=True)


def top_mute(spread: Spread) -> np.ndarray:
    return spread.samples * ((spread.times_s - spread.direct_s) / 0.06).clip(0, 1)


def band_pass(spread: Spread) -> np.ndarray:
    sections = butter(4, (3, 12), "band", fs=1 / spread.times_s[1], output="sos")
    return sosfiltfilt(sections, spread.samples)


def hum(spread: Spread) -> np.ndarray:
    phases = spread.random.uniform(0, 2 * np.pi, spread.direct_s.shape)
    return spread.samples + spread.usual_peak * np.sin(2 * np.pi * 50 * spread.times_s + phases)


def bias(spread: Spread) -> np.ndarray:
    levels = spread.random.standard_normal((spread.samples.shape[1], 1))
    return spread.samples + spread.usual_peak * levels


def spoil(
    source: Path, target: Path, flaw: Callable[[Spread], np.ndarray], pulse_ends_s: float
) -> None:
    shutil.copyfile(source, target)
    field = segyio.TraceField
    with segyio.open(target, "r+", ignore_geometry=True) as file:
        shape = len(np.unique(file.attributes(field.FieldRecord)[:])), -1, len(file.samples)
        direct_s = np.abs(file.attributes(field.offset)[:]) / 1500 + pulse_ends_s
        spread = Spread(
            file.trace.raw[:].astype(float).reshape(shape),
            file.samples / 1000,
            direct_s.reshape(shape[0], -1, 1),
            np.random.default_rng(3),
        )
        file.trace = flaw(spread).reshape(-1, shape[2]).astype(np.float32)
