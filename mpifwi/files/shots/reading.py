"""Files of shots, as one survey and its gathers."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.recording import NEAR_TRACES, Recording, scan
from mpifwi.files.shots.survey import survey_of
from mpifwi.files.shots.tables import with_tables
from mpifwi.traces.gather import Gather

log = logging.getLogger("mpifwi")

_SLOWEST_M_S = 150  # of a first arrival


@dataclass(frozen=True, eq=False)
class Shots:
    """Files that were scanned once. Their samples stay on the disk until `gathers` reads them."""

    survey: Survey
    places: np.ndarray  # of each live trace in the survey, in the order of the files
    recordings: list[Recording]
    delay_s: float | None = None  # of every first sample, in place of the headers'
    delay_sign: float = 1.0  # of the positive delays of land recorders

    def power(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the traces' power at them."""
        return _power(self.recordings)

    def gathers(self) -> Iterator[Gather]:
        """The live traces, a block at a time."""
        done = 0
        for recording in self.recordings:
            read, sign = 0, self.delay_sign if recording.file.from_land_recorder else 1.0
            for block in recording.file.blocks():
                live = recording.live[read : read + len(block.samples)]
                if count := int(live.sum()):
                    delays_s = block.delays_s[live]
                    delays_s[delays_s > 0] *= sign
                    if self.delay_s is not None:
                        delays_s[:] = self.delay_s
                    places = self.places[done : done + count]
                    yield Gather(places, block.samples[live], recording.interval_s, delays_s)
                read, done = read + len(live), done + count


def read_shots(paths: Sequence[Path], options: ShotOptions) -> Shots:
    recordings = [scan(Path(path), options) for path in paths]
    _report(recordings)
    recordings = [each for each in with_tables(recordings, options) if each.live.any()]
    survey, places = survey_of(recordings, options)
    sign = -1.0 if options.delay_s is None and _delays_lead(recordings) else 1.0
    return Shots(survey, places, recordings, options.delay_s, sign)


def _delays_lead(recordings: list[Recording]) -> bool:
    """Whether a positive delay is the time recorded before the trigger, as some recorders mean it.

    Then the loudest traces are quiet for that long. By the standard, their wave would crawl.
    """
    delayed = [each for each in recordings if each.file.from_land_recorder and each.delay_s > 0]
    votes = []
    for each in delayed:
        apart = each.receivers.xy_m[each.receivers.index] - each.sources.xy_m[each.sources.index]
        near_m = np.median(np.sort(np.hypot(*apart.T))[:NEAR_TRACES])
        crawls = near_m < _SLOWEST_M_S * (each.onset_s + each.delay_s)
        votes.append(crawls and each.onset_s > 0.9 * each.delay_s)
    lead = 2 * sum(votes) > len(votes)
    if delayed:
        delay_s = delayed[0].delay_s
        log.info(
            f"DELAY reads {delay_s:g} s. By the near traces, recording began that long "
            f"{'before' if lead else 'after'} the trigger: data.delay_s = "
            f"{-delay_s if lead else delay_s:g}."
        )
    return lead


def _report(recordings: list[Recording]) -> None:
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
    traces = sum(len(recording.live) for recording in recordings)
    if dead.total() == traces:
        raise InputError(f"data.shots: every trace is dead ({causes}). Export the shots again.")
    if dead:
        log.warning(f"{dead.total()} of {traces} traces are dead, and are left out: {causes}.")


def _power(recordings: list[Recording]) -> tuple[np.ndarray, np.ndarray]:
    """Every file's power on one axis: that of the longest record, up to the lowest Nyquist."""
    axes = [np.fft.rfftfreq(each.file.samples, each.interval_s) for each in recordings]
    hz = min(axes, key=lambda axis: axis[1])
    hz = hz[: max(2, np.searchsorted(hz, min(axis[-1] for axis in axes), "right"))]
    densities = [
        np.interp(hz, axis, recording.power / axis[1])
        for axis, recording in zip(axes, recordings, strict=True)
    ]
    return hz, np.sum(densities, axis=0)
