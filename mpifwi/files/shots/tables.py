"""Positions from the observer's tables, in place of the headers'."""

import logging
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.recording import Recording
from mpifwi.files.shots.stations import Stations
from mpifwi.files.tables.stations import StationTable, read_stations

log = logging.getLogger("mpifwi")


def with_tables(recordings: list[Recording], options: ShotOptions) -> list[Recording]:
    """`recordings` holds every file, since a table may count the shots."""
    if options.source_table:
        table = read_stations(options.source_table, "data.source_table", of_receivers=False)
        keys = _shot_keys(table, recordings)
        recordings = [
            replace(
                each, sources=_placed(each.sources, table, [(shot, None) for shot in shots], each)
            )
            for each, shots in zip(recordings, keys, strict=True)
        ]
    if options.receiver_table:
        table = read_stations(options.receiver_table, "data.receiver_table", of_receivers=True)
        keys = _shot_keys(table, recordings)
        recordings = [
            replace(each, receivers=_receivers(each, table, shots))
            for each, shots in zip(recordings, keys, strict=True)
        ]
    return recordings


def _receivers(recording: Recording, table: StationTable, shots: list) -> Stations:
    rows = recording.receivers.rows[recording.receivers.index]
    source_index = recording.sources.index
    if not rows["number"].any():
        rows["number"] = _counted_channels(recording)
    numbers = rows["point" if table.by_point and rows["point"].any() else "number"]
    keys = [(shots[i], number) for i, number in zip(source_index, numbers.tolist(), strict=True)]
    return _placed(Stations(rows, np.arange(len(rows), dtype=np.int32)), table, keys, recording)


def _counted_channels(recording: Recording) -> np.ndarray:
    """Where the headers number no channel, each shot's traces count from 1, dead ones too."""
    traces = np.flatnonzero(recording.live) if recording.live.any() else recording.sources.index
    per_shot, uneven = divmod(len(recording.live), len(recording.sources.rows))
    if not uneven and (traces // per_shot == recording.sources.index).all():
        return traces % per_shot + 1
    if not recording.live.any():
        return np.ones(len(traces), int)
    raise InputError(
        f"data.receiver_table: {recording.file.path} numbers no channel in bytes 13-16, and its "
        "shots differ in their count of traces. Number the channels."
    )


def _shot_keys(table: StationTable, recordings: list[Recording]) -> list[list]:
    """For each source of each file, what the table calls it."""
    counts = [len(each.sources.rows) for each in recordings]
    if table.files is not None:
        names = [_name_in(set(table.files), each.file.path) for each in recordings]
        if table.shots is None:
            _require_one_shot_each(table, recordings)
            return [[name] * count for name, count in zip(names, counts, strict=True)]
        return [
            [(name, record) for record in each.sources.rows["number"].tolist()]
            for name, each in zip(names, recordings, strict=True)
        ]
    if table.shots is None:
        return [[None] * count for count in counts]
    rows = np.concatenate([each.sources.rows for each in recordings])
    numbers = _numbering(table, rows)
    return [part.tolist() for part in np.split(numbers, np.cumsum(counts)[:-1])]


def _numbering(table: StationTable, sources: np.ndarray) -> np.ndarray:
    """The table's numbers may be field records, a count of the shots, or station numbers."""
    listed, records, points = set(table.shots or ()), sources["number"], sources["point"]
    distinct = len(set(records.tolist())) == len(records)
    if distinct and (listed == set(records) or (table.by_record and listed >= set(records))):
        return records
    if listed == set(order := np.arange(1, len(sources) + 1)):
        log.info(f"{table.name}: its numbers count the shots, in the order of the files' names.")
        return order
    if not table.by_record and points.any() and listed >= set(points):
        log.info(f"{table.name}: its numbers are taken as the headers' source stations.")
        return points
    if not distinct and len(np.unique(records)) == 1:
        raise InputError(
            f"{table.name} lists {len(listed)} shots by number, but the headers call all "
            f"{len(records)} shots record {records[0]}. Name each one's file, in a column file."
        )
    return records


def _name_in(listed: set[str], path: Path) -> str:
    """A table may give a file with folders or without, and leave its suffix off."""
    for named in (path.name, path.stem):
        found = [name for name in listed if PureWindowsPath(name).name.lower() == named.lower()]
        if found:
            return max(found, key=lambda name: PureWindowsPath(path).match(name))
    return path.name


def _require_one_shot_each(table: StationTable, recordings: list[Recording]) -> None:
    for each in recordings:
        if table.channels is None and (count := len(np.unique(each.sources.rows["number"]))) > 1:
            raise InputError(
                f"{table.name} has a row for each file, but {each.file.path} holds {count} field "
                "records. Give a row for each, with its number in a column record."
            )


def _placed(stations: Stations, table: StationTable, keys: list, recording: Recording) -> Stations:
    if not recording.live.any():
        return stations
    found = [table.rows.get(key, -1) for key in keys]
    if -1 in found:
        shot, channel = keys[found.index(-1)]
        what = [f"channel {channel}"] * (channel is not None)
        what += [f"record {shot}"] * isinstance(shot, int)
        raise InputError(
            f"{table.name} has no row for {' of '.join([*what, str(recording.file.path)])}. "
            "Add one, or leave those traces out of data.shots."
        )
    rows = stations.rows.copy()
    rows["y"] = 0
    if "depth" in table.columns:  # under water, a header's elevation is a depth itself
        rows["elevation"] = rows["elevation"].clip(0)
    for name, values in table.columns.items():
        rows[name] = values[found]
    return Stations(rows, stations.index)
