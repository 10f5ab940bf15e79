"""Gathers to SEG-Y, with the survey's geometry where `read_shots` finds it."""

import logging
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from segyio import BinField, TraceField

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.shots.block import HYDROPHONE, VERTICAL
from mpifwi.files.text import read_bytes
from mpifwi.traces.gather import Gather

log = logging.getLogger("mpifwi")

MOST_SAMPLES = 2**16 - 1

_LINES, _COLUMNS, _TEXT_PAGE = 40, 80, "cp037"
_BINARY_BYTES, _TRACE_HEADER_BYTES = 400, 240
_IEEE, _METRES, _REVISION_1 = 5, 1, 0x0100


def is_segy(path: Path) -> bool:
    return path.suffix.lower() in (".sgy", ".segy")


def note_of(path: Path) -> str:
    """The text header, without its line numbers."""
    text = read_bytes(path, _LINES * _COLUMNS).decode(_TEXT_PAGE)
    return " ".join(text[at + 4 : at + _COLUMNS].strip() for at in range(0, len(text), _COLUMNS))


def write_shots(path: Path, survey: Survey, gathers: Iterable[Gather], note: str) -> None:
    """Write gathers that share one sampling, a block at a time. `note` heads the text header."""
    geometry, written = _Geometry(survey), 0
    with replacing(path) as draft, draft.open("wb") as file:
        for gather in gathers:
            count, samples = gather.samples.shape
            if not written:
                file.write(_text(note, survey) + _binary(path, samples, gather.interval_s))
            headers = np.zeros((count, _TRACE_HEADER_BYTES), np.uint8)
            numbers = written + 1 + np.arange(count)
            _put(headers, TraceField.TRACE_SEQUENCE_LINE, numbers)
            _put(headers, TraceField.TRACE_SEQUENCE_FILE, numbers)
            _put(headers, TraceField.TRACE_SAMPLE_COUNT, samples, "u2")
            _put(headers, TraceField.TRACE_SAMPLE_INTERVAL, _whole_us(gather.interval_s), "u2")
            delays_ms = 1e3 * gather.delays_s
            per_ms = 1 if np.allclose(delays_ms, delays_ms.round()) else _finest(delays_ms, "i2")
            _put(headers, TraceField.DelayRecordingTime, per_ms * delays_ms, "i2")
            _put(headers, TraceField.ScalarTraceHeader, -per_ms if per_ms > 1 else 1, "i2")
            geometry.fill(headers, gather.traces)
            body = np.ascontiguousarray(gather.samples, ">f4").view(np.uint8)
            file.write(np.hstack([headers, body]).tobytes())
            written += count


class _Geometry:
    """The words of each station, on the map."""

    def __init__(self, survey: Survey) -> None:
        self._survey, datum_m = survey, survey.place.datum_m
        sources_m, receivers_m = survey.sources_m, survey.receivers_m
        self._map_m = [survey.place.on_map(*each.T[:-1]) for each in (sources_m, receivers_m)]
        ground_m = _surface_at(survey.ground_m, sources_m)
        self._source_heights_m = {
            TraceField.SourceSurfaceElevation: datum_m - ground_m,
            TraceField.SourceDepth: (sources_m[:, -1] - ground_m).clip(0),
            TraceField.SourceWaterDepth: _surface_at(survey.sea_floor_m, sources_m),
        }
        self._receiver_heights_m = {
            TraceField.ReceiverGroupElevation: datum_m - receivers_m[:, -1],
            TraceField.GroupWaterDepth: _surface_at(survey.sea_floor_m, receivers_m),
        }
        heights_m = [*self._source_heights_m.values(), *self._receiver_heights_m.values()]
        self._per_m_across = _finest(np.concatenate(self._map_m), "i4")
        self._per_m_up = _finest(np.concatenate(heights_m), "i4")

    def fill(self, headers: np.ndarray, traces: np.ndarray) -> None:
        survey = self._survey
        source, receiver = survey.source_index[traces], survey.receiver_index[traces]
        records = source + 1 if survey.records is None else survey.records[source]
        channels = receiver + 1 if survey.channels is None else survey.channels[traces]
        _put(headers, TraceField.FieldRecord, records)
        _put(headers, TraceField.TraceNumber, channels)
        code = VERTICAL if survey.sensor == "geophone" else HYDROPHONE
        _put(headers, TraceField.TraceIdentificationCode, code, "i2")

        apart_m = (survey.receivers_m[receiver] - survey.sources_m[source])[:, :-1]
        on_line = apart_m.shape[1] == 1
        _put(headers, TraceField.offset, apart_m[:, 0] if on_line else np.hypot(*apart_m.T))
        places_m = np.hstack([self._map_m[0][source], self._map_m[1][receiver]])
        for word, values_m in enumerate(places_m.T):
            _put(headers, TraceField.SourceX + 4 * word, self._per_m_across * values_m)
        for words, index in (
            (self._source_heights_m, source),
            (self._receiver_heights_m, receiver),
        ):
            for byte, values_m in words.items():
                _put(headers, byte, self._per_m_up * values_m[index])
        _put(headers, TraceField.SourceGroupScalar, -self._per_m_across, "i2")
        _put(headers, TraceField.ElevationScalar, -self._per_m_up, "i2")
        _put(headers, TraceField.CoordinateUnits, _METRES, "i2")


def _surface_at(points_m: np.ndarray | None, stations_m: np.ndarray) -> np.ndarray:
    """The z of a surface at each station, or zero where there is none."""
    if points_m is None:
        return np.zeros(len(stations_m))
    if points_m.shape[1] == 2:
        return np.interp(stations_m[:, 0], *points_m[np.argsort(points_m[:, 0])].T)
    return points_m[KDTree(points_m[:, :2]).query(stations_m[:, :2])[1], 2]


def _finest(values: np.ndarray, kind: str) -> int:
    """The largest of the standard's divisors with which these values fit a word."""
    room = np.iinfo(kind).max / max(np.abs(values).max(), 1e-9)
    return max(10**power for power in range(5) if 10**power <= room or not power)


def _put(headers: np.ndarray, byte: int, values: np.ndarray | float, kind: str = "i4") -> None:
    """Fill the field that starts at this byte, counted from 1."""
    words = np.atleast_1d(np.rint(values)).astype(f">{kind}")
    headers[:, byte - 1 : byte - 1 + words.itemsize] = words[:, None].view(np.uint8)


def _whole_us(interval_s: float) -> int:
    return int(np.clip(round(1e6 * interval_s), 1, 2**16 - 1))


def _binary(path: Path, samples: int, interval_s: float) -> bytes:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{path} would have {samples:,} samples a trace, and SEG-Y holds {MOST_SAMPLES:,}. "
            "Use shorter records."
        )
    if not np.isclose(_whole_us(interval_s), 1e6 * interval_s, rtol=1e-6):
        log.warning(
            f"{path}: SEG-Y counts whole microseconds, and states {_whole_us(interval_s)}. To "
            f"read it, set data.interval_s = {interval_s:.9g}."
        )
    header = np.zeros((1, _LINES * _COLUMNS + _BINARY_BYTES), np.uint8)
    words = {
        BinField.Interval: _whole_us(interval_s),
        BinField.Samples: samples,
        BinField.Format: _IEEE,
        BinField.MeasurementSystem: _METRES,
        BinField.SEGYRevision: _REVISION_1,
        BinField.TraceFlag: 1,  # all traces have one length
    }
    for byte, value in words.items():
        _put(header, byte, value, "u2")
    return header[0, -_BINARY_BYTES:].tobytes()


def _text(note: str, survey: Survey) -> bytes:
    quantity = "particle velocity, downward" if survey.sensor == "geophone" else "pressure"
    lines = [
        *textwrap.wrap(note, _COLUMNS - 4, break_on_hyphens=False),
        f"Samples: {quantity}. Lengths: metres.",
        "Bytes 9: record. 13: channel. 73, 77: source X, Y. 81, 85: receiver X, Y.",
        "41: receiver elevation. 45: surface elevation at source. 49: source depth.",
    ]
    lines += [""] * (_LINES - 2 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    text = "".join(f"C{row:2} {line}".ljust(_COLUMNS) for row, line in enumerate(lines, 1))
    return text.encode(_TEXT_PAGE, "replace")
