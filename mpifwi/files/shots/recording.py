"""The first pass through a file of shots: what its headers say, and which traces are alive."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots.block import HYDROPHONE, VERTICAL, Review, ShotFile, Stated
from mpifwi.files.shots.coordinates import distances_m, geometry_problem, reconciled
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.seg2 import Seg2Shots, is_seg2
from mpifwi.files.shots.segy import SegyShots
from mpifwi.files.shots.stations import Collector, Stations
from mpifwi.traces.spectra import summed_power

# The first format that knows the file reads it. SEG-Y and SU have no mark, and so come last.
_FORMATS = ((is_seg2, Seg2Shots), (lambda path: True, SegyShots))

_FEWEST_SAMPLES = 8
_LONG_INTERVAL_S, _SLOW_M_S = 0.2, 1500
_LARGEST_SAMPLE = 1e36  # leaves room for its spectrum in single precision
NEAR_TRACES = 5  # the loudest, whose onset shows when the shot was
_ONSET = 0.2  # of a trace's largest amplitude
# Trace identification codes: dead, dummy, and auxiliary channels such as the time break.
_NOT_SEISMIC = [*range(2, 11), *range(18, 23), *range(24, 42)]
_SENSORS = range(11, 18)
_ROTATED_VERTICAL = 15
_CAUSES = ("flagged as dead or auxiliary", "not finite", "zero or constant", "of another component")


@dataclass(frozen=True, eq=False)
class Recording:
    """One file of shots. All but `live` concerns its live traces alone."""

    file: ShotFile
    live: np.ndarray
    interval_s: float
    sources: Stations
    receivers: Stations
    component: int | None  # the trace code of the sensor, where the file states one
    delay_s: float  # of the loudest trace, as stated
    onset_s: float  # how long after their first sample the loudest traces begin
    power: np.ndarray  # see spectra.summed_power
    dead: dict[str, int]  # how many traces were left out, by cause
    notices: list[str]


def open_shots(path: Path, options: ShotOptions) -> ShotFile:
    return next(reader for knows, reader in _FORMATS if knows(path))(path, options)


def scan(path: Path, options: ShotOptions) -> Recording:
    """Read a file through once. Notices are returned, since many files will share them."""
    file = open_shots(path, options)
    seen = _Pass(file)
    codes, causes = np.concatenate(seen.codes), np.concatenate(seen.causes)
    component = _component(path, codes, options)
    causes[np.isin(codes, _SENSORS) & (codes != component)] = len(_CAUSES)
    live = causes == 0
    # Dead traces often have blank headers, which must not count against the rest.
    judged = live if live.any() else ~live
    sources, receivers = (each.stations().of_traces(judged) for each in seen.collectors)
    offsets_m = np.concatenate(seen.offsets_m)[judged]
    near_m = _near_m(sources, receivers, options)
    if (options.interval_s or 0) > max(_LONG_INTERVAL_S, near_m / _SLOW_M_S):
        raise InputError(
            f"data.interval_s is {options.interval_s:g}, and a wave would reach the receivers of "
            f"{path} within one sample. Give it in seconds, such as 0.004 for 4 ms."
        )
    review = file.review(seen.stated[bool(live.any())], near_m)
    _refuse_unusable(file, review, geometry_problem(sources, receivers, offsets_m, options))
    notices = list(review.notices)
    if live.any():
        try:
            sources, receivers = reconciled(sources, receivers, offsets_m, review, options, notices)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    interval_s = options.interval_s or review.interval_s
    powers = [p for code, p in seen.powers.items() if code == component or code not in _SENSORS]
    return Recording(
        file,
        live,
        interval_s,
        sources,
        receivers,
        component,
        seen.delay_s,
        seen.onset * interval_s,
        sum(powers, np.zeros(file.samples // 2 + 1)),
        {cause: int((causes == number).sum()) for number, cause in enumerate(_CAUSES, 1)},
        notices,
    )


def _near_m(sources: Stations, receivers: Stations, options: ShotOptions) -> float:
    """How far the nearer receivers lie from their sources, or 0 if the headers do not say."""
    if options.source_table or options.receiver_table or not receivers.xy_m.any():
        return 0.0
    return float(np.quantile(distances_m(sources, receivers), 0.1))


class _Pass:
    """The little that is kept of each block."""

    def __init__(self, file: ShotFile) -> None:
        self.collectors = Collector(), Collector()
        self.codes, self.causes, self.offsets_m = [], [], []  # a cause counts from 1 in _CAUSES
        self.stated: dict[bool, Stated] = {True: defaultdict(set), False: defaultdict(set)}
        self.powers: dict[int, np.ndarray] = {}
        self.delay_s, self.onset, loudest = 0.0, 0.0, 0.0
        for block in file.blocks():
            low, high = block.samples.min(axis=1), block.samples.max(axis=1)
            finite = (low > -_LARGEST_SAMPLE) & (high < _LARGEST_SAMPLE)
            causes = np.select(
                [np.isin(block.codes, _NOT_SEISMIC), ~finite, low == high], [1, 2, 3]
            )
            sound = causes == 0
            self.codes.append(block.codes.astype(np.int16))
            self.causes.append(causes.astype(np.int8))
            self.offsets_m.append(block.offsets_m.astype(np.float32))
            self.collectors[0].add(block.sources)
            self.collectors[1].add(block.receivers)
            for name, values in block.words.items():
                self.stated[True][name].update(np.unique(values[sound]).tolist())
                self.stated[False][name].update(np.unique(values).tolist())
            for code in np.unique(block.codes[sound]).tolist():
                power = summed_power(block.samples[sound & (block.codes == code)])
                self.powers[code] = self.powers.get(code, 0) + power
            swings = np.subtract(high, low, out=np.zeros(len(low)), where=sound)
            if swings[row := int(swings.argmax())] > loudest:
                loudest, self.delay_s = swings[row], float(block.delays_s[row])
                self.onset = _onset(block.samples[sound][np.argsort(-swings[sound])[:NEAR_TRACES]])


def _onset(traces: np.ndarray) -> float:
    """The median, since a geophone at the source hears the hammer being lifted."""
    sizes = np.abs(traces - np.median(traces, axis=1, keepdims=True))
    return float(np.median(np.argmax(sizes >= _ONSET * sizes.max(axis=1, keepdims=True), axis=1)))


def _component(path: Path, codes: np.ndarray, options: ShotOptions) -> int | None:
    """The sensor whose traces are kept."""
    present = np.intersect1d(codes, _SENSORS).tolist()
    wanted = [HYDROPHONE, VERTICAL, _ROTATED_VERTICAL]
    if options.sensor == "geophone":
        wanted.append(wanted.pop(0))
    chosen = next((code for code in wanted if code in present), None)
    if chosen or not present:
        return chosen
    if len(present) == 1 and options.sensor:
        return present[0]
    raise InputError(
        f"{path} holds horizontal components (trace codes {present}), and mpifwi models pressure "
        "and vertical motion. Export one of those or, if the code is wrong, set data.sensor."
    )


def _refuse_unusable(file: ShotFile, review: Review, geometry: str | None) -> None:
    """Name every cause at once, so that mending one does not merely reveal the next."""
    problems = [geometry, *review.problems]
    if file.samples < _FEWEST_SAMPLES:
        problems.append(f"its traces have only {file.samples} sample(s). Export whole records.")
    if any(problems):
        raise InputError(f"{file.path}: " + " Also, ".join(filter(None, problems)))
