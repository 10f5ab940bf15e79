"""The first pass through a file of shots: what its headers say, and which traces are alive."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from mpifwi.errors import InputError
from mpifwi.files.segy import Headers, TraceFile, open_traces
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.tables.columns import FOOT_M
from mpifwi.traces.spectra import summed_power

Words = dict[str, np.ndarray]  # header fields by name, with one entry a trace

_FEWEST_SAMPLES = 8
_LARGEST_SAMPLE = 1e36  # leaves room for its spectrum in single precision
# Trace identification codes: dead, dummy, and auxiliary channels such as the time break.
_NOT_SEISMIC = [*range(2, 11), *range(18, 23)]
_HYDROPHONE, _SENSORS = 11, range(11, 18)


@dataclass(frozen=True, eq=False)
class Recording:
    """One file of shots. All but `live` concerns its live traces alone."""

    file: TraceFile
    live: np.ndarray
    interval_s: float
    delays_s: np.ndarray
    sources_xy_m: np.ndarray
    receivers_xy_m: np.ndarray
    heights_m: Words  # source_depth, source_elevation and receiver_elevation
    power: np.ndarray  # see spectra.summed_power
    dead: dict[str, int]  # how many traces were left out, by cause
    notices: list[str]


def scan(path: Path, options: ShotOptions) -> Recording:
    """Read a file through once. Notices are returned, since many files will share them."""
    file = open_traces(path, options.samples)
    words, power = _read(file, options)
    flagged = _flagged(file, words["code"])
    dead = {
        "flagged as dead or auxiliary": flagged,
        "not finite": ~flagged & ~words["finite"],
        "zero or constant": ~flagged & words["finite"] & ~words["varies"],
    }
    live = ~flagged & words["finite"] & words["varies"]
    # Dead traces often have blank headers, which must not count against the rest.
    _refuse_unusable(file, _rows(words, live) if live.any() else words, options)
    words = _rows(words, live)

    notices = []
    if not options.samples and (wrong := _stated(file, words, "samples") - {file.samples}):
        notices.append(
            f"a header states {min(wrong)} samples a trace, but the file's size fits "
            f"{file.samples}, which is used."
        )
    units = options.units or ("ft" if file.binary_word(BinField.MeasurementSystem) == 2 else "m")
    unit_m = FOOT_M if units == "ft" else 1.0
    if units == "ft" and not options.units:
        notices.append('lengths are in feet, and are converted. If not, set data.units = "m".')
    sources, receivers = _coordinates(file, words, options, notices)
    height_m = unit_m * _factor(options.elevation_scalar, words["elevation_scalar"])
    heights = ("source_depth", "source_elevation", "receiver_elevation")
    delays_s = 1e-3 * words["delay"] * _time_factor(file, words["time_scalar"])
    return Recording(
        file,
        live,
        options.interval_s or 1e-6 * max(_stated(file, words, "interval"), default=1),
        delays_s if options.delay_s is None else np.full(len(delays_s), options.delay_s),
        unit_m * sources,
        unit_m * receivers,
        {name: height_m * words[name] for name in heights},
        power,
        {cause: int(mask.sum()) for cause, mask in dead.items()},
        notices,
    )


def _read(file: TraceFile, options: ShotOptions) -> tuple[Words, np.ndarray]:
    blocks, power = [], np.zeros(file.samples // 2 + 1)
    for headers, samples in file.blocks():
        words = _words(headers, options)
        low, high = samples.min(axis=1), samples.max(axis=1)
        words["finite"] = (low > -_LARGEST_SAMPLE) & (high < _LARGEST_SAMPLE)
        words["varies"] = low < high
        sound = words["finite"] & words["varies"] & ~np.isin(words["code"], _NOT_SEISMIC)
        power += summed_power(samples[sound])
        blocks.append(words)
    return {name: np.concatenate([words[name] for words in blocks]) for name in blocks[0]}, power


def _words(headers: Headers, options: ShotOptions) -> Words:
    field = TraceField
    layout = {
        "record": (field.FieldRecord, "i4"),
        "code": (field.TraceIdentificationCode, "i2"),
        "offset": (field.offset, "i4"),
        "receiver_elevation": (options.receiver_depth_byte or field.ReceiverGroupElevation, "i4"),
        "source_elevation": (field.SourceSurfaceElevation, "i4"),
        "source_depth": (options.source_depth_byte or field.SourceDepth, "i4"),
        "elevation_scalar": (field.ElevationScalar, "i2"),
        "coordinate_scalar": (field.SourceGroupScalar, "i2"),
        "source_x": (options.source_x_byte or field.SourceX, "i4"),
        "source_y": (options.source_y_byte or field.SourceY, "i4"),
        "receiver_x": (options.receiver_x_byte or field.GroupX, "i4"),
        "receiver_y": (options.receiver_y_byte or field.GroupY, "i4"),
        "coordinate_unit": (field.CoordinateUnits, "i2"),
        "delay": (field.DelayRecordingTime, "i2"),
        "samples": (field.TRACE_SAMPLE_COUNT, "u2"),
        "interval": (field.TRACE_SAMPLE_INTERVAL, "u2"),
        "time_scalar": (field.ScalarTraceHeader, "i2"),
    }
    return {name: headers.word(byte, kind).astype(kind) for name, (byte, kind) in layout.items()}


def _rows(words: Words, mask: np.ndarray) -> Words:
    return {name: values[mask] for name, values in words.items()}


def _flagged(file: TraceFile, codes: np.ndarray) -> np.ndarray:
    flagged = np.isin(codes, _NOT_SEISMIC)
    sensors = np.intersect1d(codes, _SENSORS)
    if len(sensors) < 2:
        return flagged
    if _HYDROPHONE not in sensors:
        raise InputError(
            f"{file.path} mixes geophone components: bytes 29-30 hold {sensors.tolist()}. "
            "Export one component alone."
        )
    return flagged | np.isin(codes, sensors[1:])


def _stated(file: TraceFile, words: Words, name: str) -> set[int]:
    """Every value that a header gives for the samples or the interval; zero gives none."""
    binary = file.binary_word(BinField.Samples if name == "samples" else BinField.Interval)
    return {binary, *np.unique(words[name]).tolist()} - {0}


def _refuse_unusable(file: TraceFile, words: Words, options: ShotOptions) -> None:
    """Name every cause at once, so that mending one does not merely reveal the next."""
    problems = [
        _geometry_problem(words),
        None if options.interval_s else _interval_problem(file, words),
    ]
    if file.samples < _FEWEST_SAMPLES:
        problems.append(f"its traces have only {file.samples} sample(s). Export whole records.")
    if any(problems):
        raise InputError(f"{file.path}: " + " Also, ".join(filter(None, problems)))


def _geometry_problem(words: Words) -> str | None:
    sources, receivers = _pairs(words, "source"), _pairs(words, "receiver")
    cure = (
        "Use shot gathers from before the stack or, if the coordinates lie in other header "
        "fields, set data.source_x_byte and data.receiver_x_byte."
    )
    if not receivers.any() and len(np.unique(words["offset"])) == 1:
        lacking = "receiver" if sources.any() else "source or receiver"
        kind = "a stack, or gathers with blank headers"
        return f"it has no shot geometry: no trace has {lacking} coordinates, as in {kind}. {cure}"
    if receivers.any() and len(sources) > 1 and np.array_equal(sources, receivers):
        return f"it has no shot geometry: each source lies on its receiver, as in a stack. {cure}"
    if not sources.any() and (records := len(np.unique(words["record"]))) > 1:
        return (
            f"it has no shot geometry: none of its {records} field records has source coordinates. "
            "Fill them in, or set data.source_x_byte to where they are."
        )
    return None


def _interval_problem(file: TraceFile, words: Words) -> str | None:
    stated = _stated(file, words, "interval")
    signed = {value: value - 2**16 * (value >= 2**15) for value in {0, *stated}}
    cure = "Set data.interval_s to the true one."
    if not stated:
        return f"no header states the sample interval. {cure}"
    if len(stated) > 1:
        binary = file.binary_word(BinField.Interval)
        traces = " and ".join(str(signed[value]) for value in np.unique(words["interval"])[:3])
        before = "" if file.is_su else f"{signed[binary]} µs in the binary header, "
        return (
            f"the headers disagree on the sample interval: {before}{traces} µs in the trace "
            f"headers. {cure}"
        )
    if (value := signed[stated.pop()]) < 20:
        return f"the headers give a sample interval of {value} µs, which cannot be so. {cure}"
    return None


def _pairs(words: Words, kind: str) -> np.ndarray:
    return np.column_stack([words[f"{kind}_x"], words[f"{kind}_y"]]).astype(float)


def _factor(override: float | None, scalars: np.ndarray) -> np.ndarray:
    scalars = scalars.astype(float) if override is None else np.full(len(scalars), float(override))
    size = np.where(scalars == 0, 1, np.abs(scalars))
    return np.where(scalars < 0, 1 / size, size)


def _time_factor(file: TraceFile, scalars: np.ndarray) -> np.ndarray:
    """SU and revision 0 put these bytes to other uses, so only the allowed values count."""
    allowed = np.isin(np.abs(scalars), [10, 100, 1000, 10000]) & (not file.is_su)
    return _factor(None, np.where(allowed, scalars, 0))


def _coordinates(
    file: TraceFile, words: Words, options: ShotOptions, notices: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Map positions in the file's unit of length, checked against its offsets where it has any."""
    factor = _factor(options.coordinate_scalar, words["coordinate_scalar"])[:, None]
    sources, receivers = factor * _pairs(words, "source"), factor * _pairs(words, "receiver")
    offsets = words["offset"].astype(float)
    ratio = None
    if len(np.unique(offsets)) > 1:
        apart = np.hypot(*(receivers - sources).T)
        ratio = float(apart.sum() / np.abs(offsets).sum())
        if not receivers.any() and np.abs(apart - np.abs(offsets)).max() > 1:
            if np.ptp(sources[:, 1]) > 0:
                raise InputError(
                    f"{file.path} has no receiver coordinates. Fill them in, or set "
                    "data.receiver_x_byte and data.receiver_y_byte to where they are."
                )
            notices.append("receivers have no coordinates, and are put at source X plus offset.")
            return sources, sources + np.outer(offsets, [1, 0])
    confirmed = ratio is not None and abs(ratio - 1) < 0.05

    angular = np.intersect1d(words["coordinate_unit"], [2, 3, 4])
    if angular.size and not options.units:
        claim = f"bytes 89-90 hold {angular[0]}, which makes the coordinates angles"
        if not confirmed:
            raise InputError(
                f"{file.path}: {claim}. Project them onto a map or, if they are lengths after "
                'all, set data.units = "m" or "ft".'
            )
        notices.append(f"{claim}. They match the offsets as lengths, and are read as lengths.")
    elif ratio is not None and not 0.8 < ratio < 1.25 and options.coordinate_scalar is None:
        notices.append(
            f"the coordinates put receivers {ratio:.3g} times as far from their sources as the "
            "offsets in bytes 37-40 do. If the offsets are right, set data.coordinate_scalar."
        )
    return sources, receivers
