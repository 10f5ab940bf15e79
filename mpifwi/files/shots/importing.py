"""The import: one pass for geometry and bandwidth, and one to write the spectra."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import open_hdf5, replacing
from mpifwi.files.shots.finding import fingerprint
from mpifwi.files.shots.geometry import along_line, depths, survey_of
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.stored.data_writer import write_header
from mpifwi.traces.spectra import Transform, choose_frequencies

if TYPE_CHECKING:
    from mpifwi.files.shots.recording import Recording

log = logging.getLogger("mpifwi")

_CHUNK_TRACES = 16384


def import_shots(
    paths: Sequence[Path],
    options: ShotOptions,
    out_path: Path | str,
    *,
    highest_hz: float | None = None,
) -> None:
    """Write the data file of these shots, whose origin is `fingerprint(paths, options)`.

    `highest_hz` is the most that the model's grid can carry.
    """
    from mpifwi.files.shots.recording import scan  # loads segyio, which most runs do without

    if any(Path(path).resolve() == Path(out_path).resolve() for path in paths):
        raise InputError(f"data.file is {out_path}, which is one of data.shots. Name a new file.")
    origin = fingerprint(paths, options)
    recordings = [scan(Path(path), options) for path in paths]
    _report(recordings)
    recordings = [recording for recording in recordings if recording.live.any()]
    survey, places = _survey(recordings, options)
    hz, power = _power(recordings)
    frequencies_hz = choose_frequencies(hz, power, len(places), options, highest_hz)

    with replacing(out_path) as draft, open_hdf5(draft, "w") as file:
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
        _store(data, _spectra(recordings, frequencies_hz, options.damping_per_s), places)
    log.info(
        f"Imported {survey.traces} traces of {len(survey.sources_m)} shots into {out_path}, at "
        f"{len(frequencies_hz)} frequencies from {frequencies_hz[0]:.3g} to "
        f"{frequencies_hz[-1]:.3g} Hz."
    )


def _cut(frequencies_hz: np.ndarray, highest_hz: float) -> bool:
    """Whether the next frequency would have been too high for the grid."""
    step_hz = np.diff(frequencies_hz).max() if len(frequencies_hz) > 1 else np.inf
    return bool(frequencies_hz[-1] + step_hz > highest_hz)


def _report(recordings: list["Recording"]) -> None:
    """Give each notice once, however many files it concerns."""
    concerned = defaultdict(list)
    dead: Counter[str] = Counter()
    for recording in recordings:
        dead += Counter(recording.dead)
        for notice in recording.notices:
            concerned[notice].append(recording.file.path)
    for notice, (path, *others) in concerned.items():
        log.warning(f"{path}{f' and {len(others)} more' if others else ''}: {notice}")
    causes = ", ".join(f"{count} {cause}" for cause, count in dead.items())
    traces = sum(recording.file.traces for recording in recordings)
    if dead.total() == traces:
        raise InputError(f"data.shots: every trace is dead ({causes}). Export the shots again.")
    if dead:
        log.warning(f"{dead.total()} of {traces} traces are dead, and are left out: {causes}.")


def _survey(recordings: list["Recording"], options: ShotOptions) -> tuple[Survey, np.ndarray]:
    source_x, receiver_x = along_line(
        np.concatenate([recording.sources_xy_m for recording in recordings]),
        np.concatenate([recording.receivers_xy_m for recording in recordings]),
        options,
    )
    heights_m = {
        name: np.concatenate([recording.heights_m[name] for recording in recordings])
        for name in recordings[0].heights_m
    }
    source_z, receiver_z = depths(heights_m, options)
    for kind, z_m in (("source", source_z), ("receiver", receiver_z)):
        if not z_m.any() and getattr(options, f"{kind}_depth_m") is None:
            log.warning(
                f"The headers put every {kind} at z = 0. If they lie deeper, set "
                f"data.{kind}_depth_m."
            )
    survey, places = survey_of(
        np.column_stack([source_x, source_z]), np.column_stack([receiver_x, receiver_z])
    )
    if repeats := len(places) - survey.traces:
        log.warning(f"{repeats} traces repeat a source and receiver pair, and are averaged in.")
    return survey, places


def _power(recordings: list["Recording"]) -> tuple[np.ndarray, np.ndarray]:
    """Every file's power on one axis: that of the longest record, up to the lowest Nyquist."""
    axes = [np.fft.rfftfreq(each.file.samples, each.interval_s) for each in recordings]
    hz = min(axes, key=lambda axis: axis[1])
    hz = hz[: max(2, np.searchsorted(hz, min(axis[-1] for axis in axes), "right"))]
    densities = [
        np.interp(hz, axis, recording.power / axis[1])
        for axis, recording in zip(axes, recordings, strict=True)
    ]
    return hz, np.sum(densities, axis=0)


def _spectra(
    recordings: list["Recording"], frequencies_hz: np.ndarray, damping_per_s: float
) -> Iterator[np.ndarray]:
    """The spectra of the live traces, in blocks of shape (frequencies, traces)."""
    transform_for = lru_cache(1)(partial(Transform, frequencies_hz, damping_per_s))
    for recording in recordings:
        transform = transform_for(recording.file.samples, recording.interval_s)
        read = kept = 0
        for _, samples in recording.file.blocks():
            traces = samples[recording.live[read : read + len(samples)]]
            if len(traces):
                yield transform(traces, recording.delays_s[kept : kept + len(traces)])
            read, kept = read + len(samples), kept + len(traces)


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
