"""Tables of numbers in text, as people type them and as spreadsheets save them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.tables.headings import is_unit
from mpifwi.files.tables.rows import Row, data_rows, is_number
from mpifwi.files.text import read_text

_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "“": '"', "”": '"', "’": "'", "\u200b": ""}
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
)
_COMMENT = re.compile(r"^\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//)+(.*)")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # "x (m)" is one heading
_CORNER = re.compile(r"|(?:[xz]|depth|elev)\D*", re.I)
_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"


@dataclass(frozen=True)
class Table:
    values: np.ndarray  # (rows, columns); columns of text, such as station names, are left out
    headings: list[str]  # one a column, in lower case; empty where the file has none
    lines: list[int]  # the line number of each row
    preamble: str  # all that stands above the first row
    cells: list[list[str]]  # each row as it is written, with the columns of text
    all_headings: list[str]  # of those
    numeric: list[int]  # which of them are in `values`

    @property
    def text(self) -> list[tuple[str, list[str], bool]]:
        """Each column's heading, its cells, and whether they are numbers."""
        return [
            (heading, [row[j] for row in self.cells], j in self.numeric)
            for j, heading in enumerate(self.all_headings)
        ]


def read_table(path: Path | str, corner: bool = False) -> Table:
    """Read past titles, comments and blank rows, whatever the separator and the decimal mark.

    With `corner`, a wide table's first cell may be blank or name its axes, and is then NaN.
    """
    lines = read_text(path).translate(_LOOKALIKES).split("\n")
    content = [
        (number, re.sub(r"\s#(?:\s.*|[a-z].*)?$", "", line) if "#" in line else line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"`-=') and not _COMMENT.match(line)
    ]
    separator = _separator([line for _, line in content])
    rows = data_rows(path, [(number, _cells(line, separator)) for number, line in content])
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the file you meant.")
    if separator:
        _pad_remarks(rows, lines[rows[0][0] - 1].count(separator) + 1)
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {number}: {_quote(lines[number - 1])} has {len(cells)} values where "
                f"other rows have {width}. Complete the row, or start it with # to skip it."
            )
    columns = [j for j in range(width) if any(is_number(cells[j]) for _, cells in rows)]
    corner_name = ""
    if corner and len(columns) == width > 4 and _CORNER.fullmatch(rows[0][1][0]):
        corner_name, rows[0][1][0] = rows[0][1][0].lower(), "nan"
    above = lines[: rows[0][0] - 1]
    headings = _headings(above, separator, width)
    if not any(headings):  # the rows may end in a separator that the headings lack
        used = max(j for j in range(width) if any(cells[j] for _, cells in rows)) + 1
        headings = _headings(above, separator, used) + [""] * (width - used)
    headings[0] = corner_name or headings[0]
    return Table(
        _values(path, [(number, [cells[j] for j in columns]) for number, cells in rows]),
        [headings[j] for j in columns],
        [number for number, _ in rows],
        "\n".join(above),
        [cells for _, cells in rows],
        headings,
        columns,
    )


def _pad_remarks(rows: list[Row], stated_width: int) -> None:
    """The last columns may hold text in some rows or none, and be blank in the rest."""
    shortest = min(len(cells) for _, cells in rows)
    rest = [cell for _, cells in rows for cell in cells[shortest:]]
    if not any(map(is_number, rest)):
        for _, cells in rows:
            cells += [""] * (stated_width - len(cells))


def _quote(text: str) -> str:
    return repr(text.strip() if len(text) <= 50 else text[:47] + "...")


def _separator(lines: list[str]) -> str | None:
    """None stands for any run of blanks. The later lines decide, since titles come first."""
    sample = [re.sub('"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :][:200]]

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line for line in sample) >= len(sample)

    for mark in ";|":
        if is_common(mark):
            return mark
    if is_common(","):
        words = [line.split() for line in sample]
        if any(len(row) < 2 or any("," in (w[0], w[-1]) for w in row) for row in words):
            return ","
        if not is_common("\t") and not all(is_number(w) for row in words for w in row[1:]):
            return ","
    # Tabs that merely line columns up, some doubled and some mixed with spaces, are blanks.
    tabbed = len({line.count("\t") for line in sample}) == 1 and is_common("\t")
    return "\t" if tabbed and not any("\t\t" in line.strip() for line in lines) else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = _WORD.findall(line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _headings(above: list[str], separator: str | None, width: int) -> list[str]:
    """The last line as wide as the table, joined with the one before if it holds only units."""
    headings = [""] * width
    for line in reversed(above):
        comment = _COMMENT.match(line)
        text = (comment[1] if comment else line).lower()
        splits = (_cells(text, mark) for mark in (separator, ",", None))
        cells = next((cells for cells in splits if len(cells) == width), None)
        if not cells and separator and text.count(separator) + 1 == width:
            cells = (_cells(text, separator) + [""] * width)[:width]
        if cells:
            headings = [f"{new} {old}".strip() for new, old in zip(cells, headings, strict=True)]
            if not all(map(is_unit, cells)):
                break
    return headings


def _values(path: Path | str, rows: list[Row]) -> np.ndarray:
    try:
        return np.array([cells for _, cells in rows], float)
    except ValueError:
        pass
    numbered = [(number, cell) for number, cells in rows for cell in cells]
    decimal = _decimal_mark(path, numbered)
    values = [_value(path, number, cell, decimal) for number, cell in numbered]
    return np.reshape(values, (len(rows), -1))


def _decimal_mark(path: Path | str, cells: list[tuple[int, str]]) -> str:
    """The first number that can be read in only one way decides for the whole file."""
    doubtful = None
    for number, cell in cells:
        marks = re.findall("[.,]", cell)
        if not marks or not is_number(cell):
            continue
        if len(marks) > 1 and len(set(marks)) == 1:
            return "." if marks[0] == "," else ","
        if not re.fullmatch(_THOUSANDS % "[.,]", cell) or len(marks) > 1:
            return marks[-1]
        if marks == [","]:
            doubtful = doubtful or (number, cell)
    if doubtful:
        raise InputError(
            f"{path}, line {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or "
            "thousands. Save the numbers with decimal points, and no thousands separator."
        )
    return "."


def _value(path: Path | str, number: int, cell: str, decimal: str) -> float:
    whole, mark, fraction = cell.lower().replace("d", "e").partition(decimal)  # Fortran's 1.5D3
    if re.fullmatch(_THOUSANDS % "[.,' ]", whole):
        whole = re.sub("[.,' ]", "", whole)
    try:
        if "." in whole:
            raise ValueError
        return float(whole + ("." if mark else "") + fraction)
    except ValueError:
        problem = f"{_quote(cell)} is not a number like the others" if cell else "a cell is empty"
        raise InputError(
            f"{path}, line {number}: {problem}. Write a plain number there, such as 1500.5."
        ) from None
