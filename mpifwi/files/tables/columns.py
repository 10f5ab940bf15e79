"""A table that a job names, with its columns found by their headings and put in SI units."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.tables import headings
from mpifwi.files.tables.delimited import Table, read_table
from mpifwi.files.units import METRES, SECONDS

log = logging.getLogger("mpifwi")


@dataclass(frozen=True)
class Columns:
    name: str  # the key and the file, for messages
    table: Table

    @classmethod
    def read(cls, path: Path | str, key: str) -> "Columns":
        """Every number is finite. `key` is the job key that named the file."""
        try:
            table = read_table(path)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        bad = np.argwhere(~(np.abs(table.values) < 1e100))
        if bad.size:
            raise InputError(
                f"{key}: {path}, line {table.lines[bad[0, 0]]}: {table.values[tuple(bad[0])]} is "
                "not a usable number. Mend that row."
            )
        return cls(f"{key}: {path}", table)

    @property
    def lines(self) -> list[int]:
        return self.table.lines

    @property
    def width(self) -> int:
        return self.table.values.shape[1]

    @property
    def has_headings(self) -> bool:
        quantities = headings.X | headings.Y | headings.Z | headings.ELEVATION
        return any(headings.words(heading) & quantities for heading in self.table.headings)

    @property
    def labels(self) -> list[list[str]]:
        """The columns that hold no numbers."""
        return [cells for _, cells, numeric in self.table.text if not numeric]

    @property
    def uncounted(self) -> list[int]:
        """The columns that do more than number the rows."""
        words = map(headings.words, self.table.headings)
        return [
            j for j, heading in enumerate(words) if not (heading and heading <= headings.COUNTER)
        ]

    def refuse_numbered_headings(self) -> None:
        """pandas heads unnamed columns 0, 1, ..., which reads as a row unlike the others."""
        values = self.table.values
        if self.has_headings or len(values) < 3 or (values[0] != np.arange(self.width)).any():
            return
        if values[0, -1] not in (values[1, -1], 2 * values[1, -1] - values[2, -1]):
            raise InputError(
                f"{self.name}, line {self.lines[0]}: {', '.join(self.table.cells[0])} may number "
                "the columns, or be a row. Head the columns by name, in its place or above it."
            )

    def headed(self, names: list[str]) -> "Columns":
        return replace(self, table=replace(self.table, headings=names))

    def find(self, words: set[str]) -> int | None:
        """The column whose heading has one of these words."""
        names = self.table.headings
        found = [j for j, heading in enumerate(names) if headings.words(heading) & words]
        if len(found) > 1:
            # "depth" is meant sooner than "water depth".
            plain = [j for j in found if headings.words(names[j]) <= words | METRES.keys()]
            if len(plain) == 1:
                return plain[0]
            first, second = (names[j] for j in found[:2])
            raise InputError(
                f"{self.name}: either {first!r} or {second!r} may be meant. Remove one."
            )
        return found[0] if found else None

    def find_counter(self, words: set[str]) -> int | None:
        """The column headed by one of these words and at most a word such as "number"."""
        for j, heading in enumerate(map(headings.words, self.table.headings)):
            rest = heading - headings.NUMBERING - {"field", "point"}
            if heading and rest <= words and bool(rest) == bool(words):
                return j
        return None

    def pair(self, first: int | None, second: int | None, meaning: str) -> tuple[int, int]:
        """Two columns, by their order where the headings leave that open."""
        if first is not None and second is not None and first != second:
            return first, second
        if len(self.uncounted) != 2:
            raise InputError(
                f"{self.name} has {self.width} column(s) of numbers, and which are {meaning} is "
                f"not clear. Give two columns in that order, or head them {meaning}."
            )
        left, right = self.uncounted
        return (right, left) if first == right or second == left else (left, right)

    def text(self, words: set[str]) -> list[str] | None:
        """The cells, as they are written, of the column that is headed by these words."""
        for heading, cells, _ in self.table.text:
            if (said := headings.words(heading) - {"name", "shot"}) and said <= words:
                return cells
        return None

    def whole_numbers(self, column: int | None) -> list[int] | None:
        if column is None:
            return None
        values = self.table.values[:, column]
        if (broken := np.flatnonzero(values % 1)).size:
            raise InputError(
                f"{self.name}, line {self.lines[broken[0]]}: {values[broken[0]]:g} stands where a "
                f"whole {self.table.headings[column]!r} is due. Mend it, or head the columns."
            )
        return [int(value) for value in values]

    def metres(self, column: int) -> np.ndarray:
        return self._in_si(column, METRES, "m, km, cm, mm or ft")

    def seconds(self, column: int) -> np.ndarray:
        return self._in_si(column, SECONDS, "s, ms, us or ns")

    def _in_si(self, column: int, sizes: dict[str, float], usual: str) -> np.ndarray:
        heading, values = self.table.headings[column], self.table.values[:, column]
        unit = headings.unit(heading, sizes)
        if unit is not None and unit not in sizes:
            raise InputError(
                f"{self.name}: the column {heading!r} is in {unit!r}, which is no unit known here. "
                f"Give it in {usual}."
            )
        if unit is None or sizes[unit] == 1:
            return values
        log.info(f"{self.name}: the column {heading!r} is converted from {unit}.")
        return values * sizes[unit]
