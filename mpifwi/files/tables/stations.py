"""Tables that place shots and channels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.tables import headings
from mpifwi.files.tables.columns import Columns

_FILE = {"file", "filename", "files"}
_RECORD = {"record", "ffid", "fldr", "rec"}
_SHOT = {"shot", "source", "sp"}
_CHANNEL = {"channel", "chan", "ch", "trace", "tracf"}
_STATION = {"station", "receiver", "geophone"}
# Without headings, by the count of columns. Four are as in PyRefra's .geo files.
_UNHEADED = {2: ["number", "x"], 4: ["number", "x", "y", "elevation"]}


@dataclass(frozen=True)
class StationTable:
    name: str  # for messages
    columns: dict[str, np.ndarray]  # x, and any of y, elevation and depth, in metres
    files: list[str] | None
    shots: list[int] | None
    channels: list[int] | None
    by_record: bool  # whether the heading says that `shots` are field records
    by_point: bool  # whether it says that `channels` are station numbers
    rows: dict[tuple, int]  # by (shot, channel). A shot is a file, a number, both or None


def read_stations(path: Path | str, key: str, of_receivers: bool) -> StationTable:
    table = Columns.read(path, key)
    files = table.text(_FILE)
    if not table.has_headings:
        if not of_receivers and table.labels:
            files = table.labels[0]
        table = table.headed(_default_headings(table, named=files is not None))
    columns = _positions(table)

    def numbers(words: set[str]) -> list[int] | None:
        return table.whole_numbers(table.find_counter(words))

    records, other = numbers(_RECORD), numbers(set())
    shots, channels, stations = records or numbers(_SHOT), None, numbers(_STATION)
    if of_receivers:
        channels = numbers(_CHANNEL) or stations or other
    elif files is None:
        shots = shots or stations or other
    elif len(set(files)) == len(files):
        shots = None
    if not (channels if of_receivers else files or shots):
        column = "channel, from 1" if of_receivers else "file, with its name, or record"
        raise InputError(f"{table.name} does not say which row is which. Add a column {column}.")

    blank = [None] * len(table.lines)
    named = list(zip(files, shots, strict=True)) if files and shots else files or shots or blank
    rows: dict[tuple, int] = {}
    for row, each in enumerate(zip(named, channels or blank, strict=True)):
        first = rows.setdefault(each, row)
        if any(values[first] != values[row] for values in columns.values()):
            raise InputError(
                f"{table.name}: lines {table.lines[first]} and {table.lines[row]} give one "
                f"{'channel' if of_receivers else 'shot'} two places. Remove one"
                f"{', or add a column file or record if the spread moved' * of_receivers}."
            )
    by_point = stations is not None and channels is stations
    return StationTable(table.name, columns, files, shots, channels, bool(records), by_point, rows)


def _default_headings(table: Columns, named: bool) -> list[str]:
    width = table.width + named
    if width not in _UNHEADED:
        raise InputError(
            f"{table.name} has {width} columns and no headings. Head them, as in "
            "channel, x, elevation or file, x, y, elevation, depth."
        )
    return _UNHEADED[width][named:]


def _positions(table: Columns) -> dict[str, np.ndarray]:
    words = {
        "x": headings.X,
        "y": headings.Y,
        "elevation": headings.ELEVATION,
        "depth": headings.DEPTH,
    }
    found = {name: table.find(each) for name, each in words.items()}
    if found["x"] is None:
        raise InputError(f"{table.name} has no column x. Head the positions along the line x.")
    z = table.find(headings.Z - headings.DEPTH)
    if z is not None and z not in found.values() and table.metres(z).any():
        raise InputError(
            f"{table.name} has a column z, which may point up or down. Head it elevation for the "
            "height of the ground, or depth for the distance below it."
        )
    return {name: table.metres(column) for name, column in found.items() if column is not None}
