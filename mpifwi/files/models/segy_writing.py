"""Models out as SEG-Y in depth: a section, or a cube sorted by inline."""

from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from mpifwi.files.hdf5 import write_whole
from mpifwi.files.models.model import Model
from mpifwi.files.models.notes import lines_of
from mpifwi.files.segy import writing

_STACKED = 4  # the code of the traces' sorting
_CENTIMETRES = 100


def write_segy(path: Path, model: Model) -> None:
    nz, nx, step_mm = len(model.values), model.values.shape[-1], 1000 * model.steps_m[0]
    traces = model.values.reshape(nz, -1).T
    headers = writing.trace_headers(1, len(traces), nz, step_mm)
    counted = np.indices((len(traces) // nx, nx)) + 1
    inline, crossline = counted if model.bins is None else model.bins
    on_map_m = model.columns_on_map().reshape(-1, 2)
    per_m = writing.finest(on_map_m)
    if model.steps_m[0] >= 5:
        per_m = min(per_m, _CENTIMETRES)
    words = {
        TraceField.CDP: 1 + np.arange(len(traces)),
        TraceField.INLINE_3D: inline,
        TraceField.CROSSLINE_3D: crossline,
        TraceField.CDP_X: per_m * on_map_m[:, 0],
        TraceField.CDP_Y: per_m * on_map_m[:, 1],
    }
    for byte, values in words.items():
        writing.put(headers, byte, values)
    writing.put(headers, TraceField.SourceGroupScalar, -per_m, "i2")
    writing.put(headers, TraceField.CoordinateUnits, 1, "i2")
    writing.put(headers, TraceField.TraceIdentificationCode, 1, "i2")
    _put_heights(headers, model)
    lines = [
        "Velocity in m/s against depth, from mpifwi. One trace for each column.",
        "The sample interval is the depth step in millimetres. Lengths are metres.",
        "Bytes 181, 185: X, Y. 189: inline. 193: crossline.",
        "109: depth of the first sample below elevation 0. 53, 57: its elevation.",
        "41, 45: elevation of the ground.",
        *lines_of(model),
    ]
    head = writing.file_header(lines, nz, step_mm, {BinField.SortingCode: _STACKED})
    write_whole(path, head + writing.records(headers, traces))


def _put_heights(headers: np.ndarray, model: Model) -> None:
    datum_m = model.place.datum_m
    ground_m = np.ravel(datum_m if model.ground_m is None else model.ground_m)
    per_m = writing.finest(np.append(ground_m, datum_m))
    for byte in (TraceField.ReceiverGroupElevation, TraceField.SourceSurfaceElevation):
        writing.put(headers, byte, per_m * ground_m)
    for byte in (TraceField.ReceiverDatumElevation, TraceField.SourceDatumElevation):
        writing.put(headers, byte, per_m * datum_m)
    writing.put(headers, TraceField.ElevationScalar, -per_m, "i2")
    writing.put_delays(headers, np.array([-datum_m]))
