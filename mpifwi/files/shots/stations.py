"""The sources or the receivers of many traces, with each station held once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpifwi.files.shots.block import STATION

_BATCH = 2**15  # rows that wait before they are merged


@dataclass(frozen=True, eq=False)
class Stations:
    rows: np.ndarray  # of STATION
    index: np.ndarray  # each trace's row

    def of_traces(self, traces: np.ndarray) -> "Stations":
        index = self.index[traces]
        used = np.zeros(len(self.rows), bool)
        used[index] = True
        return Stations(self.rows[used], (np.cumsum(used, dtype=np.int32) - 1)[index])

    @property
    def xy_m(self) -> np.ndarray:
        return np.column_stack([self.rows["x"], self.rows["y"]])

    @property
    def in_well(self) -> bool:
        """Whether they lie one above the other."""
        heights_m = self.rows["elevation"] - self.rows["depth"]
        return bool(np.ptp(heights_m) and not np.ptp(self.xy_m, axis=0).any())


def joined(parts: Sequence[Stations]) -> Stations:
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(len(part.rows) for part in parts[:-1])]).tolist()
    indices = [part.index + first for part, first in zip(parts, firsts, strict=True)]
    return Stations(np.concatenate([part.rows for part in parts]), np.concatenate(indices))


def first_appearances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct value first appears, in order, and each value's place among those."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    leads = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    del ordered
    firsts = order[leads]
    is_first = np.zeros(len(values), bool)
    is_first[firsts] = True
    ranks = (np.cumsum(is_first, dtype=np.int32) - 1)[firsts]
    places = np.empty(len(values), np.int32)
    places[order] = ranks[np.cumsum(leads, dtype=np.int32) - 1]
    return np.flatnonzero(is_first), places


class Collector:
    """Takes a row for each trace, and keeps four bytes of a row that it has seen before."""

    def __init__(self) -> None:
        self._rows = np.empty(0, STATION)
        self._indices: list[np.ndarray] = []
        self._waiting: list[np.ndarray] = []

    def add(self, rows: np.ndarray) -> None:
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) > max(_BATCH, len(self._rows)):
            self._merge()

    def stations(self) -> Stations:
        self._merge()
        return Stations(self._rows, np.concatenate(self._indices))

    def _merge(self) -> None:
        rows = np.concatenate([self._rows, *self._waiting])
        firsts, places = first_appearances(rows.view(f"S{STATION.itemsize}"))
        self._indices.append(places[len(self._rows) :])
        self._rows, self._waiting = rows[firsts], []
