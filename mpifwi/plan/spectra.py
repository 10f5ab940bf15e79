"""From gathers to the spectra of the data file, in bounded memory."""

import logging
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

import h5py
import numpy as np

from mpifwi.files.hdf5 import open_hdf5, replacing
from mpifwi.files.shots import Shots
from mpifwi.files.stored.data_writer import write_header
from mpifwi.traces.gather import Gather
from mpifwi.traces.inspection import TraceLog, check_damping, inspect
from mpifwi.traces.options import SpectrumOptions
from mpifwi.traces.spectra import Transform, choose_frequencies
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")

_CHUNK_TRACES = 16384


def write_spectra(
    shots: Shots,
    options: SpectrumOptions,
    path: Path,
    *,
    origin: str = "",
    highest_hz: float | None = None,
) -> None:
    """Write the data file. `highest_hz` is the most that the model's grid can carry."""
    survey = shots.survey
    hz, power = shots.power()
    coherence, peak_s = inspect(shots.gathers(), survey, hz)
    check_damping(options.damping_per_s, peak_s)
    frequencies_hz = choose_frequencies(
        hz, power, len(shots.places), options, highest_hz, coherence
    )
    notes = TraceLog(survey.traces)
    gathers = map(notes.cleaned, shots.gathers())
    with replacing(path) as draft, open_hdf5(draft, "w") as file:
        write_header(file, survey, frequencies_hz, options.damping_per_s, origin)
        if (
            highest_hz is not None
            and options.frequencies_hz is None
            and _cut(frequencies_hz, highest_hz)
        ):
            file.attrs["grid_limit_hz"] = highest_hz
        chunks = -(-survey.traces // _CHUNK_TRACES)
        data = file.create_dataset(
            "data",
            (len(frequencies_hz), survey.traces),
            np.complex64,
            chunks=(1, -(-survey.traces // chunks)),
        )
        _store(data, _spectra(gathers, frequencies_hz, options.damping_per_s), shots.places)
        for name, values in notes.findings.items():
            file[f"findings/{name}"] = values
    if notes.bias.any():
        log.info(f"Took a constant bias out of {counted(notes.bias.sum(), 'trace')}.")
    if (hum_hz := notes.hum_hz[notes.hum_hz > 0]).size:
        log.info(f"Took hum at {np.median(hum_hz):.3g} Hz out of {counted(hum_hz.size, 'trace')}.")
    log.info(
        f"Imported {survey.traces} traces of {len(survey.sources_m)} shots into {path}, at "
        f"{len(frequencies_hz)} frequencies from {frequencies_hz[0]:.3g} to "
        f"{frequencies_hz[-1]:.3g} Hz."
    )


def _cut(frequencies_hz: np.ndarray, highest_hz: float) -> bool:
    """Whether the next frequency would have been too high for the grid."""
    step_hz = np.diff(frequencies_hz).max() if len(frequencies_hz) > 1 else np.inf
    return bool(frequencies_hz[-1] + step_hz > highest_hz)


def _spectra(
    gathers: Iterator[Gather], frequencies_hz: np.ndarray, damping_per_s: float
) -> Iterator[np.ndarray]:
    """The spectra of the live traces, in blocks of shape (frequencies, traces)."""
    transform_for = lru_cache(1)(partial(Transform, frequencies_hz, damping_per_s))
    for gather in gathers:
        transform = transform_for(gather.samples.shape[1], gather.interval_s)
        yield transform(gather.samples, gather.delays_s)


def _store(data: h5py.Dataset, blocks: Iterator[np.ndarray], places: np.ndarray) -> None:
    """Put each trace in its place, or its share of the mean where several have one place."""
    shares = 1 / np.bincount(places)
    done = filled = 0
    for spectra in blocks:
        here = places[done : done + spectra.shape[1]]
        done += len(here)
        distinct, column = np.unique(here, return_inverse=True)
        if len(distinct) == len(here):
            means = spectra[:, np.argsort(here)]
        else:
            means = np.zeros((len(spectra), len(distinct)), complex)
            np.add.at(means.T, column, spectra.T)
        means = (means * shares[distinct]).astype(np.complex64)
        # Places are numbered as they first appear, so the new ones follow on without a gap.
        old = int(np.searchsorted(distinct, filled))
        if old:
            data[:, distinct[:old]] += means[:, :old]
        data[:, filled : filled + len(distinct) - old] = means[:, old:]
        filled += len(distinct) - old
