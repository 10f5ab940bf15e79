"""Which rows of a table are data: not its titles, its headings, its count or its totals."""

import logging
import re
from collections import Counter
from pathlib import Path

import numpy as np

log = logging.getLogger("mpifwi")

Row = tuple[int, list[str]]  # a line's number, and its cells

_NUMBER = re.compile(r"[+-]?(?:[.,]?\d[\d.,' ]*(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.I)
_GAPS = {"", "-", "?", "na", "n/a", "#n/a", "null", "none", "tbd", "tba", "unknown", "missing"}
_TITLE = re.compile(
    r".*[:=]|n|count|(?:line|survey|profile|shot|spread|well|table|version|source|receiver)s?", re.I
)
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|somme|average|avg|mean|median|mittelwert|moyenne|"
    r"min|minimum|max|maximum|count|std|stdev|stddev|range)\W*",
    re.I,
)
_FEWEST = 4  # rows, below which a count or a mean may agree by chance


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


def data_rows(path: Path | str, rows: list[Row]) -> list[Row]:
    """Never drops a first row that only has a slip or a gap in it."""
    rows = [row for row in rows if not _sums_up(path, row)]
    patterns = Counter(tuple(map(is_number, cells)) for _, cells in rows[len(rows) // 2 :][:50])
    usual = next((pattern for pattern, _ in patterns.most_common() if any(pattern)), None)
    if usual is None:
        return []
    first = next((j for j, (_, cells) in enumerate(rows) if _is_data(cells, usual)), len(rows))
    while first and _is_slip(rows[first - 1][1], usual):
        first -= 1
    rows = rows[first:]
    if len(rows) > _FEWEST and rows[0][1][0] == str(len(rows) - 1) and _is_count(rows):
        log.warning(f"{path}, line {rows[0][0]}: {rows[0][1][0]} counts the rows, and is skipped.")
        return rows[1:]
    _warn_of_unnamed_summary(path, rows)
    return rows


def _is_word(cell: str) -> bool:
    """Neither a number, nor what is left where one is missing or mistyped."""
    return not (re.search(r"\d|^#\w+[!?]$", cell) or is_number(cell) or cell.lower() in _GAPS)


def _telling(cells: list[str], numeric: tuple[bool, ...]) -> list[str]:
    """Columns that hold text in the other rows say nothing."""
    return [cell for j, cell in enumerate(cells) if j >= len(numeric) or numeric[j]]


def _is_data(cells: list[str], numeric: tuple[bool, ...]) -> bool:
    telling = _telling(cells, numeric)
    numbers = sum(map(is_number, telling))
    # A title such as "Line 12" has a word in it, and few numbers.
    few_words = sum(numeric) > 2 and numbers >= sum(numeric) - 1
    return numbers > 0 and (few_words or not any(map(_is_word, telling)))


def _is_slip(cells: list[str], numeric: tuple[bool, ...]) -> bool:
    """Whether the row just above the data is one of them, with a word where a number is due."""
    telling = _telling(cells, numeric)
    if len(cells) != len(numeric) or _TITLE.fullmatch(cells[0]):
        return False
    return any(map(is_number, telling)) or all(c and c.lower() in _GAPS - {"-"} for c in telling)


def _is_count(rows: list[Row]) -> bool:
    """It stands alone, or with the sample interval above a single column."""
    widths = len(rows[0][1]), len(rows[1][1])
    return widths[0] == 1 or widths == (2, 1)


def _sums_up(path: Path | str, row: Row) -> bool:
    number, cells = row
    label = next(filter(None, cells), "")
    if not is_summary(label) or not any(map(is_number, cells)):
        return False
    log.warning(f"{path}, line {number}: the row {label!r} sums the others up, and is skipped.")
    return True


def _warn_of_unnamed_summary(path: Path | str, rows: list[Row]) -> None:
    if len(rows) <= _FEWEST or not 2 <= len(rows[-1][1]) <= 8:
        return
    columns = [j for j, cell in enumerate(rows[-1][1]) if is_number(cell)]
    try:
        values = np.array([[cells[j] for j in columns] for _, cells in rows], float)
    except (ValueError, IndexError):
        return
    above, last = values[:-1], values[-1]
    if not (np.abs(values) < 1e100).all() or not np.ptp(above, axis=0).any():
        return
    for name, summary in (("sum", above.sum(axis=0)), ("mean", above.mean(axis=0))):
        if last.all() and np.allclose(last, summary, rtol=1e-4, atol=0):
            log.warning(
                f"{path}, line {rows[-1][0]}: this row is the {name} of those above, and is read "
                "as data. If it is none, start it with #."
            )
