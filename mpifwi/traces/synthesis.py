"""Traces in time, from their spectra."""

import math
from dataclasses import dataclass

import numpy as np

# Both without and with guided waves.
_WRAP = 50.0, 1000.0  # what arrives a period late comes round this many times weaker
_SPARE = 0.15, 0.3  # of the record, so that what precedes an early arrival does not come round
_TAPER = 0.15  # of the band, at its top


def in_time(
    spectra: np.ndarray, frequencies_hz: np.ndarray, times_s: np.ndarray, damping_per_s: float = 0.0
) -> np.ndarray:
    """Traces (traces, times) from spectra (frequencies, traces), as `rfft(trace) * dt` has them.

    What was damped by exp(−`damping_per_s`·t) is restored.
    """
    steps_hz = np.gradient(frequencies_hz) if len(frequencies_hz) > 1 else frequencies_hz
    rates = damping_per_s + 2j * np.pi * frequencies_hz
    kernel = 2 * steps_hz[:, None] * np.exp(np.outer(rates, times_s))
    return spectra.real.T @ kernel.real - spectra.imag.T @ kernel.imag


def taper(frequencies_hz: np.ndarray, edge_hz: float, width_hz: float) -> np.ndarray:
    """Falls smoothly from 1 to 0 at an edge, over a width that is negative at a band's low end."""
    return np.sin(np.pi / 2 * ((edge_hz - frequencies_hz) / width_hz).clip(0, 1)) ** 2


@dataclass(frozen=True)
class Synthesis:
    """The frequencies to model for a record, and the way back to time.

    A sum over frequencies repeats in time. They are damped, so that late arrivals do not come
    round into the record. `onset_s` is the earliest time at which the source is heard.
    """

    samples: int
    interval_s: float
    highest_hz: float
    first_s: float = 0.0  # the time of the first sample
    onset_s: float = 0.0
    guided: bool = False  # slow ground rings on, far louder than the first arrivals

    @property
    def period_s(self) -> float:
        span_s = self.first_s + self.samples * self.interval_s - min(self.first_s, self.onset_s)
        return (1 + _SPARE[self.guided]) * max(span_s, 2 / (_TAPER * self.highest_hz))

    @property
    def damping_per_s(self) -> float:
        return math.log(_WRAP[self.guided]) / self.period_s

    @property
    def frequencies_hz(self) -> np.ndarray:
        """Midway between the period's harmonics, which spares the frequency zero."""
        return (np.arange(round(self.highest_hz * self.period_s)) + 0.5) / self.period_s

    def traces(self, spectra: np.ndarray, delays_s: np.ndarray | None = None) -> np.ndarray:
        """Traces (traces, samples), from spectra at `frequencies_hz` and `damping_per_s`.

        `delays_s` gives each trace its own first time, in place of `first_s`.
        """
        hz = self.frequencies_hz
        rates = self.damping_per_s + 2j * np.pi * hz
        shifts = np.exp(np.outer(rates, self.first_s if delays_s is None else delays_s))
        spectra = spectra * shifts * taper(hz, self.highest_hz, _TAPER * self.highest_hz)[:, None]
        return in_time(spectra, hz, self.interval_s * np.arange(self.samples), self.damping_per_s)
