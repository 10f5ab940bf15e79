"""Models from SEG-Y and SU in depth. One trace is one column."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.memory import require_room
from mpifwi.files.models.bins import Columns, bins_of, cube, one_inline, section
from mpifwi.files.models.model import Model
from mpifwi.files.models.notes import noted, notes_in
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.segy import Headers, TraceFile, open_traces, scale_of
from mpifwi.files.units import FOOT_M

# X, with Y after it, and their twins in revision 2's extension: the bin, the source, the group.
_POSITIONS = ((181, 161), (73, 97), (81, 113))
_D1, _F1, _D2, _F2 = 181, 185, 189, 193  # SU's steps and first values
_LENGTHS = (0, 1)  # the codes of coordinates that are no angles


def read_segy(path: Path, options: ModelOptions) -> Model:
    file = open_traces(path)
    require_room(path, (file.samples, file.traces))
    raws, traces = zip(
        *((each.raw.copy(), samples) for each, samples in file.blocks()), strict=True
    )
    headers = Headers(np.concatenate(raws), file.header.endian)
    values = np.concatenate(traces).T * file.gains(headers)
    if min(values.shape) < 2:
        return Model(values)
    positions, resolution = _positions(headers, file.is_su)
    numbers = np.stack([headers.word(189), headers.word(193)]) * (not file.is_su)
    columns = Columns(path, values, positions, resolution, bins_of(numbers, positions))
    if options.inline is not None:
        columns = one_inline(columns, options.inline)
    notes = notes_in(file.header.text)
    model = (section if columns.bins is None else cube)(columns, keep_order=bool(notes))
    model = _with_su_axes(model, headers) if file.is_su else model
    if math.isnan(model.steps_m[0]):
        model = _with_depths(model, file, headers)
    if file.header.in_feet:
        return replace(model.scaled(FOOT_M), unit="ft/s")
    return _refined(model, noted(model.values, notes), resolution) if notes else model


def _positions(headers: Headers, is_su: bool) -> tuple[np.ndarray | None, float]:
    """X + iY from the first pair of words that varies, and what their last digit is worth."""
    scale = scale_of(headers.word(71, "i2"))
    if np.isin(headers.word(89, "i2"), _LENGTHS).all():
        for byte, long_byte in _POSITIONS[is_su:]:
            x, y = (
                headers.extended(long_byte + 8 * axis, scale * headers.word(byte + 4 * axis))
                for axis in (0, 1)
            )
            if np.ptp(x) or np.ptp(y):
                return x + 1j * y, float(scale.max())
    return None, 0.0


def _with_su_axes(model: Model, headers: Headers) -> Model:
    """SU's own words name no unit, and come before the coordinates."""
    d1, f1, d2, f2 = (float(f"{headers.word(at, 'f4')[0]:.7g}") for at in (_D1, _F1, _D2, _F2))
    if d2 and model.values.ndim == 2 and not math.isclose(model.steps_m[1], abs(d2), rel_tol=0.01):
        place = replace(model.place, origin_m=(f2, 0.0), azimuth_deg=90.0 if d2 > 0 else 270.0)
        model = Model(model.values, (np.nan, abs(d2)), place, lengths_known=False).facing(90)
    if (
        d1 <= 0 or model.steps_m[-1] > 200 * d1
    ):  # the latter is a time step that a program put there
        return model
    place = replace(model.place, datum_m=0.0 - f1)
    return replace(model, steps_m=(d1, *model.steps_m[1:]), place=place)


def _with_depths(model: Model, file: TraceFile, headers: Headers) -> Model:
    """The interval is in thousandths of the unit, or in whole units if that is like x's step."""
    interval = file.interval(headers)
    across = model.steps_m[-1]
    down = interval / 1000 if interval else across
    if interval and (interval < 100 if math.isnan(across) else interval <= 8 * across):
        down = interval
    delays = headers.delays(file.is_su)
    if np.ptp(delays):
        raise InputError(
            f"{file.path}: its traces begin at depths from {delays.min():g} to {delays.max():g}, "
            "by bytes 109-110. Shift them to one flat datum."
        )
    place = replace(model.place, datum_m=0.0 - float(delays[0]))
    return replace(model, steps_m=(down, *model.steps_m[1:]), place=place)


def _refined(model: Model, note: Model, resolution_m: float) -> Model:
    """Our own note has the digits that the headers lack, unless a later tool has changed them."""
    if note.spacing_m is None:
        return model
    slack_m = [resolution_m / (count - 1) for count in model.values.shape]
    slack_m[0] = 0.5 if note.spacing_m > 32 else 5e-4  # the first release rounded the interval
    steps_m = tuple(
        step_m if abs(step_m - note.spacing_m) > max(3 * slack, 1e-3 * step_m) else note.spacing_m
        for step_m, slack in zip(model.steps_m, slack_m, strict=True)
    )
    if not resolution_m and note.spacing_m < 0.1:
        steps_m = note.steps_m
    model = replace(model, steps_m=steps_m)
    exact = replace(model, place=note.place)
    if (
        not resolution_m
        or np.abs(exact.columns_on_map() - model.columns_on_map()).max() <= 3 * resolution_m
    ):
        same_top = math.isclose(note.place.datum_m, model.place.datum_m, rel_tol=1e-3, abs_tol=1e-4)
        return exact if same_top else model
    return model
