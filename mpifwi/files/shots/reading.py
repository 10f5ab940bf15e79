"""Files of shots, as one survey and its gathers."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.shots.geometry import along_line, depths, survey_of
from mpifwi.files.shots.options import ShotOptions
from mpifwi.traces.gather import Gather

if TYPE_CHECKING:
    from mpifwi.files.shots.recording import Recording

log = logging.getLogger("mpifwi")


@dataclass(frozen=True, eq=False)
class Shots:
    """Files that were scanned once. Their samples stay on the disk until `gathers` reads them."""

    survey: Survey
    places: np.ndarray  # of each live trace in the survey, in the order of the files
    recordings: list["Recording"]

    def power(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the traces' power at them."""
        return _power(self.recordings)

    def gathers(self) -> Iterator[Gather]:
        """The live traces, a block at a time."""
        done = 0
        for recording in self.recordings:
            read = kept = 0
            for _, samples in recording.file.blocks():
                live = samples[recording.live[read : read + len(samples)]]
                if count := len(live):
                    delays_s = recording.delays_s[kept : kept + count]
                    yield Gather(
                        self.places[done : done + count], live, recording.interval_s, delays_s
                    )
                read, kept, done = read + len(samples), kept + count, done + count


def read_shots(paths: Sequence[Path], options: ShotOptions) -> Shots:
    from mpifwi.files.shots.recording import scan  # loads segyio, which most runs do without

    recordings = [scan(Path(path), options) for path in paths]
    _report(recordings)
    recordings = [recording for recording in recordings if recording.live.any()]
    return Shots(*_survey(recordings, options), recordings)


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
