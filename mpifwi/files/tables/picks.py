"""First-break picks as a table, and their places in a survey."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.tables import headings, sgt
from mpifwi.files.tables.columns import Columns
from mpifwi.files.tables.delimited import read_table
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")

NEAR = 0.3  # of the usual distance between stations: a pick's position may be off by this much
_SOURCE = {"source", "shot", "src", "sx", "xs", "sourcex", "shotx", "s"}
_RECEIVER = {"receiver", "geophone", "rec", "rx", "gx", "xr", "xg", "receiverx", "g", "r"}
_TIME = headings.TIME | {"pick", "traveltime", "tt", "arrival"}
_ERROR = {"error", "err", "uncertainty", "sigma", "std"}


class Rows(NamedTuple):
    """Positions are rows of x or of (x, z), with x as the survey gives it."""

    sources_m: np.ndarray
    receivers_m: np.ndarray
    times_s: np.ndarray
    errors_s: np.ndarray  # NaN where the file gives none
    lines: list[int]


def read_picks(path: Path, key: str, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """A time and an error for each trace of the survey, or NaN."""
    name = f"{key}: {path}"
    if sgt.is_sgt(path, key):
        rows = Rows(*sgt.read_sgt(path, name, with_z=_has_well(survey)))
        rows = rows._replace(
            sources_m=_below_datum(rows.sources_m, survey),
            receivers_m=_below_datum(rows.receivers_m, survey),
        )
    else:
        rows = _table_rows(_columns(path, key), survey)
    traces = _traces(rows, survey, name)
    if (lost := np.flatnonzero(traces < 0)).size:
        first_m = survey.place.first_x_m
        x_m = survey.receivers_m[:, 0] + first_m
        problem = (
            f"{name}: no trace matches {counted(len(lost), 'pick')} of {len(traces):,}, the first "
            f"on line {rows.lines[lost[0]]}, from x = {rows.sources_m[lost[0], 0]:g} to "
            f"{rows.receivers_m[lost[0], 0]:g} m."
        )
        if 2 * len(lost) > len(traces):
            raise InputError(
                f"{problem} Give x in metres as the shots do, whose receivers lie from "
                f"{x_m.min():g} to {x_m.max():g} m."
            )
        log.warning(f"{problem} They are left out.")
    # Pickers write a time of zero or less for a trace that they passed over.
    kept = (traces >= 0) & ((rows.times_s > 0) | (survey.offsets_m[traces] == 0))
    counts = np.bincount(traces[kept], minlength=survey.traces)
    if repeats := int((counts > 1).sum()):
        log.warning(f"{name} picks {counted(repeats, 'trace')} more than once. The mean is used.")
    with np.errstate(invalid="ignore"):
        times_s, errors_s = (
            np.bincount(traces[kept], each[kept], survey.traces) / counts
            for each in (rows.times_s.clip(0), np.where(rows.errors_s > 0, rows.errors_s, np.nan))
        )
    return times_s, errors_s


def write_picks(path: Path, survey: Survey, times_s: np.ndarray, errors_s: np.ndarray) -> None:
    """As pyGIMLi's format if the name ends in .sgt. Traces with no pick are left out."""
    picked = np.flatnonzero(np.isfinite(times_s))
    first_m = np.array([survey.place.first_x_m, 0])
    sources_m = survey.sources_m[survey.source_index[picked]][:, [0, -1]] + first_m
    receivers_m = survey.receivers_m[survey.receiver_index[picked]][:, [0, -1]] + first_m
    values = times_s[picked], errors_s[picked]
    if path.suffix.lower() == ".sgt":
        ends_m = _below_datum(sources_m, survey), _below_datum(receivers_m, survey)
        text = sgt.format_sgt(*ends_m, *values)
    else:
        columns = {"source_x_m": sources_m[:, 0], "receiver_x_m": receivers_m[:, 0]}
        columns |= {"time_s": values[0].round(7), "error_s": values[1].round(7)}
        if _has_well(survey):
            columns |= {"source_z_m": sources_m[:, 1], "receiver_z_m": receivers_m[:, 1]}
        rows = (",".join(f"{v:.10g}" for v in row) for row in zip(*columns.values(), strict=True))
        text = "\n".join([",".join(columns), *rows, ""])
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _columns(path: Path, key: str) -> Columns:
    """A time or an error that is NaN was not picked, which a 0 says too."""
    try:
        table = read_table(path)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    timed = [bool(headings.words(heading) & (_TIME | _ERROR)) for heading in table.headings]
    values = np.where(np.isnan(table.values) & timed, 0, table.values)
    if not (np.abs(values) < 1e100).all():
        return Columns.read(path, key)  # which names the row
    return Columns(f"{key}: {path}", replace(table, values=values))


def _table_rows(table: Columns, survey: Survey) -> Rows:
    words = [headings.words(heading) for heading in table.table.headings]
    values = table.table.values

    def find(kind: set[str], *, wanted: set[str] | None = None) -> int | None:
        found = [j for j, each in enumerate(words) if each & kind]
        others = headings.Y | headings.Z | headings.ELEVATION
        found = [j for j in found if (words[j] & wanted if wanted else not words[j] & others)]
        # A column of positions is meant sooner than one of numbers.
        return max(found, key=lambda j: bool(words[j] & {"x", "m"}), default=None)

    error = find(_ERROR)
    time = next((j for j, each in enumerate(words) if each & _TIME and j != error), None)
    words = [each - {"s"} if j in (time, error) else each for j, each in enumerate(words)]
    ends = find(_SOURCE), find(_RECEIVER)
    if not any(words) and _is_pyrefra(values):
        return _numbered_rows(table, survey)
    if time is None or ends[0] is None or ends[1] is None:
        raise InputError(
            f"{table.name} does not say which columns hold the positions and the times. Head them "
            "source_x_m, receiver_x_m, time_s and, if you have it, error_s."
        )
    columns = [[ends[0]], [ends[1]]]
    for each, kind in zip(columns, (_SOURCE, _RECEIVER), strict=True):
        if _has_well(survey) and (z := find(kind, wanted=headings.Z)) is not None:
            each.append(z)
    sources_m, receivers_m = (np.column_stack([table.metres(j) for j in each]) for each in columns)
    errors_s = np.full(len(values), np.nan) if error is None else table.seconds(error)
    return Rows(sources_m, receivers_m, table.seconds(time), errors_s, table.lines)


def _is_pyrefra(values: np.ndarray) -> bool:
    """Its picks.dat has two station numbers, then a time and the two bounds about it."""
    if values.shape[1] != 5:
        return False
    numbers, (times, low, high) = values[:, :2], values[:, 2:].T
    return bool((numbers % 1 == 0).all() and ((low <= times) & (times <= high)).all())


def _numbered_rows(table: Columns, survey: Survey) -> Rows:
    values, ends_m = table.table.values, []
    for column, stations_m in enumerate((survey.sources_m, survey.receivers_m)):
        numbers = values[:, column].astype(int)
        if numbers.min() < 1 or numbers.max() != len(stations_m):
            raise InputError(
                f"{table.name} numbers its {('shots', 'receivers')[column]} from {numbers.min()} "
                f"to {numbers.max()}, and the records have {len(stations_m)}, so which is which is "
                "not clear. Give positions, in columns headed source_x_m, receiver_x_m and time_s."
            )
        ends_m.append(np.sort(stations_m[:, 0])[numbers - 1, None] + survey.place.first_x_m)
    return Rows(ends_m[0], ends_m[1], values[:, 2], (values[:, 4] - values[:, 3]) / 2, table.lines)


def _traces(rows: Rows, survey: Survey, name: str) -> np.ndarray:
    """The trace that each row belongs to, or -1."""
    from scipy.spatial import KDTree

    trees, found = [], []
    for given_m, stations_m in zip(rows[:2], (survey.sources_m, survey.receivers_m), strict=True):
        known_m = (stations_m[:, [0, -1]] + [survey.place.first_x_m, 0])[:, : given_m.shape[1]]
        if len(np.unique(known_m, axis=0)) < len(known_m):
            raise InputError(
                f"{name} gives x alone, and several stations share an x. Add the columns "
                "source_z_m and receiver_z_m."
            )
        trees.append(KDTree(known_m))
        found.append(trees[-1].query(given_m))
    near_m = NEAR * min(np.median(tree.query(tree.data, [2])[0]) for tree in trees)
    table = np.full((len(survey.sources_m), len(survey.receivers_m)), -1)
    table[survey.source_index, survey.receiver_index] = np.arange(survey.traces)
    (source_off_m, sources), (receiver_off_m, receivers) = found
    return np.where(
        np.maximum(source_off_m, receiver_off_m) <= near_m, table[sources, receivers], -1
    )


def _has_well(survey: Survey) -> bool:
    stations = survey.sources_m, survey.receivers_m
    return any(len(np.unique(each[:, 0])) < len(each) for each in stations)


def _below_datum(positions_m: np.ndarray, survey: Survey) -> np.ndarray:
    """Turns elevations into z, and z into elevations."""
    return np.column_stack([positions_m[:, :1], survey.place.datum_m - positions_m[:, 1:]])
