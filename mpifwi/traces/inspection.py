"""What the traces show of their noise and their past, before any wave is modelled."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.traces.gather import Gather
from mpifwi.traces.hum import without_tones
from mpifwi.traces.spectra import Transform, end_taper

ENOUGH_TRACES, FEWEST_PAIRS, MOST_FREQUENCIES = 6000, 50, 96
BLANK_SAMPLES = 5
MOST_DECAY = 30  # nepers, by the time of a usual trace's peak


class Inspection(NamedTuple):
    coherence: np.ndarray  # of the phase of neighbouring traces: 1 for one wave, 0 for noise
    peak_s: float  # when a usual trace is strongest


def inspect(gathers: Iterable[Gather], survey: Survey, hz: np.ndarray) -> Inspection:
    """From the first few thousand traces, at the evenly spaced frequencies `hz`."""
    some_hz = hz[np.unique(np.geomspace(1, len(hz) - 1, MOST_FREQUENCIES).round().astype(int))]
    transform_for = lru_cache(1)(partial(Transform, some_hz, 0.0))
    traces, phases, peaks_s = [], [], []
    for gather in gathers:
        samples = without_tones(gather.samples)[0]
        length = samples.shape[1]
        transform = transform_for(length, gather.interval_s)
        spectra = transform(samples * end_taper(length), gather.delays_s)
        traces.append(gather.traces)
        phases.append(np.exp(1j * np.angle(spectra.T)).astype(np.complex64))
        peaks_s += list(gather.delays_s + gather.interval_s * np.abs(samples).argmax(axis=1))
        if len(peaks_s) >= ENOUGH_TRACES:
            break
    coherence = np.maximum(
        *(
            _coherence(np.concatenate(phases), np.concatenate(traces), way_round)
            for way_round in (survey, survey.reciprocal)
        )
    )
    return Inspection(np.interp(hz, some_hz, coherence), float(np.median(peaks_s)))


def _coherence(phases: np.ndarray, traces: np.ndarray, survey: Survey) -> np.ndarray:
    """Along each shot's receivers: in their phases, or in its steps, from which dip cancels."""
    shots = survey.source_index[traces]
    order = np.lexsort((*survey.receivers_m[survey.receiver_index[traces], :-1].T, shots))
    phases, shots = phases[order], shots[order]
    steps = phases[1:] * phases[:-1].conj()
    bends = (steps[2:] * steps[:-2].conj())[shots[3:] == shots[:-3]]
    if len(bends) < FEWEST_PAIRS:
        return np.zeros(phases.shape[1])
    alike = np.abs(steps[shots[1:] == shots[:-1]].mean(axis=0))
    return np.maximum(alike, np.sqrt(np.abs(bends.mean(axis=0))))


def check_damping(damping_per_s: float, peak_s: float) -> None:
    if damping_per_s * peak_s > MOST_DECAY:
        raise InputError(
            f"data.damping_per_s = {damping_per_s:g} leaves nothing of the traces, whose peaks "
            f"come about {peak_s:.2g} s after the shot. Give from 0 to {MOST_DECAY / peak_s:.3g}; "
            f"about {2 / peak_s:.2g} is enough to favour early arrivals."
        )


class TraceLog:
    """Notes on each trace as it is imported, for the data file's findings."""

    def __init__(self, traces: int) -> None:
        self.bias, self.hum_hz = np.zeros(traces, bool), np.zeros(traces, np.float32)
        self._peaks, self._onsets_s = np.zeros(traces), np.zeros(traces, np.float32)

    def cleaned(self, gather: Gather) -> Gather:
        """Note a gather, and return it without bias and hum."""
        self._peaks[gather.traces] = np.abs(gather.samples).max(axis=1)
        blank = _end_of_blank(gather.samples)
        self._onsets_s[gather.traces] = (blank > 0) * (gather.delays_s + gather.interval_s * blank)
        samples, tones = without_tones(gather.samples)
        for rate, held in reversed(tones):  # the strongest last, to be the one on record
            if rate:
                self.hum_hz[gather.traces[held]] = rate / gather.interval_s
            else:
                self.bias[gather.traces[held]] = True
        return gather._replace(samples=samples)

    @property
    def findings(self) -> dict[str, np.ndarray]:
        """Each has a value for every trace, and is left out where no trace has that trait."""
        level = np.isclose(self._peaks, np.median(self._peaks), rtol=1e-3, atol=0)
        found = {
            "traces/bias": self.bias,
            "traces/hum_hz": self.hum_hz,
            "traces/scaled_to_peak": level & (level.mean() > 0.9),
            "traces/blank_until_s": self._onsets_s,
        }
        return {name: values for name, values in found.items() if values.any()}


def _end_of_blank(samples: np.ndarray) -> np.ndarray:
    """The sample after each trace's last run of zeros before its peak, or 0 if it has none."""
    index = np.arange(samples.shape[1])
    runs = ndimage.minimum_filter1d(samples == 0, BLANK_SAMPLES, origin=BLANK_SAMPLES // 2)
    runs &= index < np.abs(samples).argmax(axis=1, keepdims=True)
    return (runs * (index + 1)).max(axis=1)
