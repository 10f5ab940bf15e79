"""Source wavelets. Spectra follow `numpy.fft.rfft(trace) * dt`."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


def angular_frequency(frequency_hz: float, damping_per_s: float = 0.0) -> complex:
    """Damping a trace by exp(−γt) moves its frequencies to ω − iγ."""
    return complex(2 * np.pi * frequency_hz, -damping_per_s)


class Wavelet(Protocol):
    def spectrum(self, omega: complex) -> complex:
        """The Fourier transform at this angular frequency, in rad/s."""
        ...


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet with peak value 1 at `delay_s`."""

    peak_hz: float
    delay_s: float = 0.0

    def spectrum(self, omega: complex) -> complex:
        square = (omega / (2 * np.pi * self.peak_hz)) ** 2
        amplitude = 2 * square / (np.sqrt(np.pi) * self.peak_hz)
        return complex(amplitude * np.exp(-square - 1j * omega * self.delay_s))


@dataclass(frozen=True, eq=False)
class SampledWavelet:
    """A wavelet whose first sample lies at `start_s`."""

    samples: np.ndarray
    interval_s: float
    start_s: float = 0.0

    def spectrum(self, omega: complex) -> complex:
        times_s = self.start_s + self.interval_s * np.arange(len(self.samples))
        return complex(self.interval_s * (self.samples @ np.exp(-1j * omega * times_s)))
