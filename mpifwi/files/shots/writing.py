"""Gathers to SEG-Y, with the survey's geometry where `read_shots` finds it."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy  # loads scipy.spatial at its first use, which most runs never reach
from segyio import TraceField

from mpifwi.earth import Survey
from mpifwi.files.hdf5 import replacing
from mpifwi.files.segy.headers import CODE_PAGES, TEXT_BYTES
from mpifwi.files.segy.writing import (
    COLUMNS,
    file_header,
    finest,
    put,
    put_delays,
    records,
    trace_headers,
)
from mpifwi.files.shots.block import HYDROPHONE, VERTICAL
from mpifwi.files.text import read_bytes
from mpifwi.traces.gather import Gather

_METRES = 1


def is_segy(path: Path) -> bool:
    return path.suffix.lower() in (".sgy", ".segy")


def note_of(path: Path) -> str:
    """The text header, without its line numbers."""
    text = read_bytes(path, TEXT_BYTES).decode(CODE_PAGES[0])
    return " ".join(text[at : at + COLUMNS].strip() for at in range(4, len(text), 4 + COLUMNS))


def write_shots(path: Path, survey: Survey, gathers: Iterable[Gather], note: str) -> None:
    """Write gathers that share one sampling, a block at a time. `note` heads the text header."""
    geometry, written = _Geometry(survey), 0
    with replacing(path) as draft, draft.open("wb") as file:
        for gather in gathers:
            (count, samples), interval_us = gather.samples.shape, 1e6 * gather.interval_s
            if not written:
                file.write(file_header(_text(note, survey), samples, interval_us))
            headers = trace_headers(written + 1, count, samples, interval_us)
            put_delays(headers, 1e3 * gather.delays_s)
            geometry.fill(headers, gather.traces)
            file.write(records(headers, gather.samples))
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
        self._per_m_across = finest(np.concatenate(self._map_m))
        self._per_m_up = finest(np.concatenate(heights_m))

    def fill(self, headers: np.ndarray, traces: np.ndarray) -> None:
        survey = self._survey
        source, receiver = survey.source_index[traces], survey.receiver_index[traces]
        numbers = source + 1 if survey.records is None else survey.records[source]
        channels = receiver + 1 if survey.channels is None else survey.channels[traces]
        put(headers, TraceField.FieldRecord, numbers)
        put(headers, TraceField.TraceNumber, channels)
        code = VERTICAL if survey.sensor == "geophone" else HYDROPHONE
        put(headers, TraceField.TraceIdentificationCode, code, "i2")

        apart_m = (survey.receivers_m[receiver] - survey.sources_m[source])[:, :-1]
        on_line = apart_m.shape[1] == 1
        put(headers, TraceField.offset, apart_m[:, 0] if on_line else np.hypot(*apart_m.T))
        places_m = np.hstack([self._map_m[0][source], self._map_m[1][receiver]])
        for word, values_m in enumerate(places_m.T):
            put(headers, TraceField.SourceX + 4 * word, self._per_m_across * values_m)
        for words, index in (
            (self._source_heights_m, source),
            (self._receiver_heights_m, receiver),
        ):
            for byte, values_m in words.items():
                put(headers, byte, self._per_m_up * values_m[index])
        put(headers, TraceField.SourceGroupScalar, -self._per_m_across, "i2")
        put(headers, TraceField.ElevationScalar, -self._per_m_up, "i2")
        put(headers, TraceField.CoordinateUnits, _METRES, "i2")


def _surface_at(points_m: np.ndarray | None, stations_m: np.ndarray) -> np.ndarray:
    """The z of a surface at each station, or zero where there is none."""
    if points_m is None:
        return np.zeros(len(stations_m))
    if points_m.shape[1] == 2:
        return np.interp(stations_m[:, 0], *points_m[np.argsort(points_m[:, 0])].T)
    return points_m[scipy.spatial.KDTree(points_m[:, :2]).query(stations_m[:, :2])[1], 2]


def _text(note: str, survey: Survey) -> list[str]:
    quantity = "particle velocity, downward" if survey.sensor == "geophone" else "pressure"
    return [
        *textwrap.wrap(note, COLUMNS, break_on_hyphens=False),
        f"Samples: {quantity}. Lengths: metres.",
        "Bytes 9: record. 13: channel. 73, 77: source X, Y. 81, 85: receiver X, Y.",
        "41: receiver elevation. 45: surface elevation at source. 49: source depth.",
    ]
