"""A source's spectrum at other frequencies and dampings than those at which it was estimated.

A source is brief. So the briefest wavelet that has the known values gives the others.
"""

from dataclasses import dataclass

import numpy as np

# The widths of the wavelet's likely envelope, before its peak and after it.
_PERIODS = np.array([0.75, 2.0])  # of the lowest frequency: an air gun's bubble follows its peak
_REPEATS = np.array([0.25, 0.3])  # of the time after which the known frequencies repeat
_REACH = 3.0  # widths
_CORNER, _POLES = 0.5, 3  # of the low cut, as a share of the lowest frequency
_DOUBT = 0.03  # of the known values
_SAMPLES_PER_PERIOD = 4
_FEWEST = 20  # frequencies, so that their errors average out


def frequencies_needed(low_hz: float, high_hz: float) -> int:
    """How many estimates in a band tell all that its wavelet can hold."""
    return max(_FEWEST, round((high_hz / low_hz - 1) * np.max(_PERIODS / _REPEATS)) + 1)


def peak_s(spectra: np.ndarray, hz: np.ndarray, span_s: tuple[float, float] | None = None) -> float:
    """When wavelets (frequencies, wavelets) are loudest: in `span_s`, or else soon after zero."""
    if span_s is None:
        repeat_s = _repeat_s(hz)
        first_s = -min(1 / hz[0], repeat_s / 4)
        span_s = first_s, first_s + repeat_s
    times_s = np.arange(*span_s, 1 / (2 * _SAMPLES_PER_PERIOD * hz[-1]))
    even = spectra / np.linalg.norm(spectra, axis=0).clip(1e-300)
    envelopes = np.abs(np.exp(2j * np.pi * np.outer(times_s, hz)) @ even)
    return float(times_s[envelopes.sum(axis=1).argmax()])


@dataclass(frozen=True, eq=False)
class Continuation:
    """From spectra at these frequencies and this damping, of wavelets that peak near `peak_s`."""

    frequencies_hz: np.ndarray
    damping_per_s: float
    peak_s: float

    @property
    def span_s(self) -> tuple[float, float]:
        before_s, after_s = _REACH * self._widths_s
        return self.peak_s - before_s, self.peak_s + after_s

    def to(self, frequencies_hz: np.ndarray, damping_per_s: float) -> np.ndarray:
        """The matrix that gives the spectra there. Beyond the known band they fade."""
        step_s = 1 / (_SAMPLES_PER_PERIOD * max(self.frequencies_hz[-1], frequencies_hz[-1]))
        lags_s = np.arange(*self.span_s, step_s) - self.peak_s
        likely = np.exp(-((lags_s / np.where(lags_s < 0, *self._widths_s)) ** 2) / 2)
        known = self.damping_per_s + 2j * np.pi * self.frequencies_hz
        wanted = damping_per_s + 2j * np.pi * frequencies_hz
        # A causal low cut, or a trace of a lasting force would end in a lasting motion.
        corner = 2 * np.pi * _CORNER * self.frequencies_hz[0]
        seen, asked = (
            (rates / (rates + corner)) ** _POLES * likely * np.exp(-rates * lags_s)
            for rates in (known[:, None], wanted[:, None])
        )
        gram = seen @ seen.conj().T
        gram += _DOUBT**2 * np.linalg.norm(gram, 2) * np.eye(len(gram))
        about_peak = asked @ np.linalg.solve(gram, seen).conj().T
        return about_peak * np.exp(self.peak_s * (known - wanted[:, None]))

    @property
    def _widths_s(self) -> np.ndarray:
        hz = self.frequencies_hz
        widths_s = np.minimum(_PERIODS / hz[0], _REPEATS * _repeat_s(hz))
        # What the damping hid cannot be brought back.
        return widths_s.clip(max=1 / self.damping_per_s) if self.damping_per_s else widths_s


def _repeat_s(hz: np.ndarray) -> float:
    return float(1 / np.median(np.diff(hz)) if len(hz) > 1 else 2 / hz[0])
