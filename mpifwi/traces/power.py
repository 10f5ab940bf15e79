"""The power spectrum of many traces together."""

import numpy as np
import scipy  # loads scipy.fft at its first use, which most runs never reach


def total_power(traces: np.ndarray) -> np.ndarray:
    """The sum of |rfft(trace)|² over (traces, samples), which should be of like size.

    Records often have a prime length, such as 751, at which a real transform costs as much as a
    complex one. So each complex one takes two traces.
    """
    half, length = len(traces) // 2, traces.shape[1]
    pairs = traces[half:].astype(np.result_type(traces, np.complex64))
    pairs.imag[:half] = traces[:half]
    spectra = scipy.fft.fft(pairs, overwrite_x=True)
    power, bins = np.sum(spectra.real**2 + spectra.imag**2, axis=0), np.arange(length // 2 + 1)
    return (power[bins] + power[-bins]) / 2
