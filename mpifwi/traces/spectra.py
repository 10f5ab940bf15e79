"""Which frequencies the traces support, and their spectra there."""

import logging

import numpy as np

from mpifwi.errors import InputError
from mpifwi.traces.hum import without_tones
from mpifwi.traces.options import SpectrumOptions
from mpifwi.traces.power import total_power

log = logging.getLogger("mpifwi")

_MOST_FREQUENCIES, _FEWEST_FREQUENCIES = 128, 32
# Neighbouring traces agree in phase about this well where signal has half the power of noise.
_LEAST_COHERENCE = 0.25
_WELL_SAMPLED = 0.7


def end_taper(samples: int) -> np.ndarray:
    """A record that ends in mid-arrival would leak into every frequency."""
    ramp = np.sin(np.linspace(0, np.pi / 2, samples // 10 + 1, endpoint=False)) ** 2
    taper = np.ones(samples)
    taper[::-1][: len(ramp)] = ramp
    return taper


def summed_power(traces: np.ndarray) -> np.ndarray:
    """The sum of the power spectra of traces of equal energy, so that no outlier rules it."""
    samples = traces.shape[1]
    traces = without_tones(traces)[0]
    traces = traces - traces.mean(axis=1, keepdims=True)
    # Energy from before the taper, so that a trace which the wave barely reached counts little.
    energy = samples * np.einsum("ij,ij->i", traces, traces)
    traces *= np.maximum(energy, 1e-300)[:, None] ** -0.5
    return total_power(traces * end_taper(samples))


def lowest_coherent_hz(hz: np.ndarray, coherence: np.ndarray, power: np.ndarray) -> float:
    """Below this, neighbouring traces disagree: what power they have is noise, such as swell.

    Receivers that lie far apart disagree too, but ever more as the frequency rises. So the
    lowest frequencies are noise only if the traces agree well within an octave of them.
    """
    smooth = np.convolve(np.pad(coherence, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    agreed = np.argmax((smooth > 2 * _LEAST_COHERENCE) & (power > 1e-3 * power.max()) & (hz > 0))
    noisy = np.flatnonzero(smooth[:agreed] < _LEAST_COHERENCE * smooth.max())
    lowest_hz = float(hz[noisy[-1] + 1]) if noisy.size else 0.0
    return lowest_hz if (smooth[hz <= 2 * lowest_hz][agreed:] > _WELL_SAMPLED).any() else 0.0


def supported_band(hz: np.ndarray, power: np.ndarray, traces: int) -> tuple[float, float] | None:
    """Where the mean power of so many traces stands above their noise, if it does anywhere."""
    hz, power = hz[1:], power[1:]
    if len(power) > 64:  # a line such as mains hum is not signal
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(power, 2, "reflect"), 5)
        power = np.median(windows, axis=1)
    peak, floor = power.max(), np.quantile(power, 0.15)
    # How high noise alone reaches: in theory, and in the quietest part of this spectrum.
    quietest = min(part.max() for part in np.array_split(power, min(8, len(power))))
    ceiling = max(floor * (1 + 6 / np.sqrt(traces)), quietest)
    if peak <= 1.1 * ceiling:
        return None

    def clear(signal_to_noise: float, least_db: float) -> np.ndarray:
        # Very noisy data keep a fair share of what signal there is.
        signal = min(signal_to_noise * floor, (peak - floor) / 4)
        above = hz[power > max(floor + signal, ceiling + peak * 10 ** (least_db / 10))]
        # A ghost's notch is bridged, but not the wide gap before a stray patch of noise.
        return max(np.split(above, np.flatnonzero(above[1:] > 1.5 * above[:-1]) + 1), key=len)

    # Noisy low frequencies still stop cycles being skipped. But where they are very weak, what
    # the record's end leaks into them bends the deep model, and no later band mends that.
    low, high = clear(0.5, least_db=-25)[0], clear(1.0, least_db=-30)[-1]
    return float(min(low, high)), float(high)


def choose_frequencies(
    hz: np.ndarray,
    power: np.ndarray,
    traces: int,
    options: SpectrumOptions,
    highest_hz: float | None,
    coherence: np.ndarray | None = None,
) -> np.ndarray:
    """The frequencies to store, given the traces' power at the evenly spaced `hz`."""
    if options.frequencies_hz is not None:
        listed = np.unique(np.asarray(options.frequencies_hz, float))
        if listed[-1] > hz[-1]:
            raise InputError(
                f"data.frequencies_hz reaches {listed[-1]:g} Hz, but the traces' sampling carries "
                f"at most {hz[-1]:.4g} Hz. Keep below that."
            )
        return listed

    lowest_hz = 0.0 if coherence is None else lowest_coherent_hz(hz, coherence, power)
    # Swell may be far stronger than the signal, whose peak sets the band's other end.
    band = supported_band(hz, np.minimum(power, power[hz >= lowest_hz].max()), traces)
    if band and band[0] < lowest_hz < band[1]:
        if options.min_frequency_hz is None:
            log.info(f"Below {lowest_hz:.3g} Hz the traces are mostly noise, which is left out.")
        band = lowest_hz, band[1]
    if band is None and not (options.min_frequency_hz and options.max_frequency_hz):
        raise InputError(
            "data.shots: the traces' spectrum is flat, like that of noise alone. If they do hold "
            "signal, say where with data.min_frequency_hz and data.max_frequency_hz."
        )
    low, high = band or (hz[1], hz[-1])
    found = f"the shots hold signal from {low:.3g} to {high:.3g} Hz"
    if options.min_frequency_hz and options.max_frequency_hz:
        high = hz[-1]  # a band that is stated in full is taken at its word
    low = options.min_frequency_hz or low
    high = min(high, options.max_frequency_hz or np.inf)
    if high < low:
        raise InputError(
            f"data.min_frequency_hz and data.max_frequency_hz leave no band: {found}. Widen them."
        )
    if highest_hz is not None and highest_hz < low:
        raise InputError(
            f"data.shots: the grid carries no more than {highest_hz:.3g} Hz, and {found}, to be "
            f"used from {low:.3g} Hz. Use a finer grid, and check that model.spacing_m is right."
        )
    if highest_hz is not None and highest_hz < high:
        log.info(f"The grid carries no more than {highest_hz:.3g} Hz; {found}.")
    return _evenly_spaced(low, min(high, highest_hz or np.inf), hz[1])


def _evenly_spaced(low: float, high: float, resolution_hz: float) -> np.ndarray:
    """The record's own Fourier frequencies, thinned if they are many and filled in if few."""
    bins = (high - low) / resolution_hz
    if bins >= _FEWEST_FREQUENCIES:
        step = resolution_hz * (int(bins + 1e-6) // _MOST_FREQUENCIES + 1)
    else:
        step = resolution_hz / min(4, np.ceil(_FEWEST_FREQUENCIES / max(bins, 1)))
    unit = min(step, resolution_hz)
    first = min(np.ceil(low / unit - 1e-6) * unit, high)
    return np.minimum(first + step * np.arange(int((high - first) / step + 1e-6) + 1), high)


class Transform:
    """`numpy.fft.rfft(trace) * dt` at any frequencies, with time counted from the shot."""

    def __init__(
        self, frequencies_hz: np.ndarray, damping_per_s: float, samples: int, interval_s: float
    ) -> None:
        self._rates = damping_per_s + 2j * np.pi * frequencies_hz
        times_s = interval_s * np.arange(samples)
        # Real and imaginary parts side by side, so that real traces cost a real product.
        self._kernel = (interval_s * np.exp(-np.outer(times_s, self._rates))).view(float)

    def __call__(self, traces: np.ndarray, delays_s: np.ndarray) -> np.ndarray:
        """Spectra of shape (frequencies, traces)."""
        spectra = (traces @ self._kernel).view(complex)
        distinct_s, which = np.unique(delays_s, return_inverse=True)
        return (spectra * np.exp(-np.outer(distinct_s, self._rates))[which]).T
