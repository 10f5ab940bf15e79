"""Source wavelets. Spectra follow `numpy.fft.rfft(trace) * dt`."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

_NEGLIGIBLE = 1e-3  # of the peak of a spectrum


def angular_frequency(frequency_hz: float, damping_per_s: float = 0.0) -> complex:
    """Damping a trace by exp(−γt) moves its frequencies to ω − iγ."""
    return complex(2 * np.pi * frequency_hz, -damping_per_s)


class Wavelet(Protocol):
    def spectrum(self, omega: complex) -> complex:
        """The Fourier transform at this angular frequency, in rad/s."""
        ...

    @property
    def span_s(self) -> tuple[float, float]:
        """When it begins and ends."""
        ...

    @property
    def highest_hz(self) -> float:
        """Above this it is negligible."""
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

    @property
    def span_s(self) -> tuple[float, float]:
        return self.delay_s - 1.2 / self.peak_hz, self.delay_s + 1.2 / self.peak_hz

    @property
    def highest_hz(self) -> float:
        return 3.2 * self.peak_hz


@dataclass(frozen=True, eq=False)
class SampledWavelet:
    """A wavelet whose first sample lies at `start_s`."""

    samples: np.ndarray
    interval_s: float
    start_s: float = 0.0

    def spectrum(self, omega: complex) -> complex:
        times_s = self.start_s + self.interval_s * np.arange(len(self.samples))
        return complex(self.interval_s * (self.samples @ np.exp(-1j * omega * times_s)))

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.start_s + self.interval_s * len(self.samples)

    @property
    def highest_hz(self) -> float:
        size = 8 * len(self.samples)
        amplitude = np.abs(np.fft.rfft(self.samples, size))
        last = np.flatnonzero(amplitude >= _NEGLIGIBLE * amplitude.max())[-1]
        return float(last / (size * self.interval_s))
