"""pyGIMLi's unified data format: a counted list of sensors, then one of times between them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.text import read_text

_MILLISECONDS = re.compile(r"/ms$")


def is_sgt(path: Path, key: str) -> bool:
    """By its first line, which holds a count and nothing else, whatever the file's name."""
    try:
        first = next((cells for _, cells, _ in _lines(path) if cells), [])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return len(first) == 1 and first[0].isdecimal()


def read_sgt(
    path: Path, name: str, with_z: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """Each valid pick's source, receiver, time, error and line. Positions are x, or (x, height)."""
    lines = _lines(path)
    sensors, _ = _block(lines, name, "sensors", ["x", "y", "z"])
    picks, numbers = _block(lines, name, "picks", ["s", "g", "t", "err", "valid"])
    if "x" not in sensors or not picks.keys() >= {"s", "g", "t"}:
        raise InputError(f"{name} lacks one of the columns x, s, g and t. Name them after a #.")
    ends = np.column_stack([picks["s"], picks["g"]])
    if (bad := ((ends < 1) | (ends > len(sensors["x"])) | (ends % 1 != 0)).any(axis=1)).any():
        raise InputError(
            f"{name}, line {numbers[bad.argmax()]}: s and g must number the sensors, from 1 to "
            f"{len(sensors['x'])}. Mend that row."
        )
    heights = [sensors[axis] for axis in "zy" if axis in sensors and sensors[axis].any()]
    positions_m = np.column_stack([sensors["x"], *heights[: int(with_z)]])
    valid = picks.get("valid", np.ones(len(ends))) != 0
    sources, receivers = ends[valid].astype(int).T - 1
    errors_s = picks.get("err", np.full(len(ends), np.nan))[valid]
    kept = np.array(numbers)[valid].tolist()
    return positions_m[sources], positions_m[receivers], picks["t"][valid], errors_s, kept


def format_sgt(
    sources_m: np.ndarray, receivers_m: np.ndarray, times_s: np.ndarray, errors_s: np.ndarray
) -> str:
    """Positions are rows of (x, elevation). pyGIMLi takes no pick at the shot itself."""
    sensors_m, which = np.unique(
        np.r_[sources_m, receivers_m].round(4), axis=0, return_inverse=True
    )
    rows = zip(*(which.reshape(2, -1) + 1), times_s, errors_s, strict=True)
    picks = [f"{s} {g} {t:.7f} {error:.7f}" for s, g, t, error in rows if s != g and t > 0]
    sensors = [f"{x + 0:.10g} {elevation + 0:.10g}" for x, elevation in sensors_m]
    head = f"{len(sensors)} # sensors", "#x y"
    return "\n".join([*head, *sensors, f"{len(picks)} # picks", "#s g t err", *picks, ""])


def _lines(path: Path) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each line's number, its cells, and the words of its comment."""
    for number, line in enumerate(read_text(path).replace("−", "-").split("\n"), 1):
        content, _, comment = line.partition("#")
        yield number, content.split(), comment.lower().split()


def _block(
    lines: Iterator[tuple[int, list[str], list[str]]], name: str, what: str, names: list[str]
) -> tuple[dict[str, np.ndarray], list[int]]:
    """The columns by their names, and the line of each row."""
    number, cells = next(((number, cells) for number, cells, _ in lines if cells), (0, []))
    if len(cells) != 1 or not cells[0].isdecimal() or not int(cells[0]):
        where = f"line {number} should hold" if cells else "it ends before"
        raise InputError(f"{name}: {where} the count of {what}. Check the counts against the rows.")
    count, known = int(cells[0]), set(names)
    rows: list[list[float]] = []
    numbers = []
    for number, cells, comment in lines:
        if not cells:
            if not rows and len({word.split("/")[0] for word in comment} & known) > 1:
                names = comment
            continue
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            rows.append([np.nan])
        if not np.isfinite(rows[-1]).all() or len(cells) != len(rows[0]):
            raise InputError(
                f"{name}, line {number}: {' '.join(cells)[:50]!r} is not like the other {what}. "
                f"Mend that row, or their count of {count}."
            )
        numbers.append(number)
        if len(rows) == count:
            columns = zip(names, np.array(rows).T, strict=False)
            scaled = {
                n.split("/")[0]: v / (1000 if _MILLISECONDS.search(n) else 1) for n, v in columns
            }
            return scaled, numbers
    raise InputError(f"{name} counts {count} {what}, and ends after {len(rows)}. Copy it again.")
