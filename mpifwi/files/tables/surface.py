"""The height of the ground along a line."""

from pathlib import Path

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.tables import headings
from mpifwi.files.tables.columns import Columns
from mpifwi.files.tables.positions import along_line


def read_surface(path: Path | str, key: str, place: Place | None = None) -> np.ndarray:
    """Rows of (x, elevation) in metres, by rising x. With `place`, x is in that frame."""
    table = Columns.read(path, key)
    table.refuse_numbered_headings()
    x, y = table.find(headings.X), table.find(headings.Y)
    up, down = table.find(headings.ELEVATION), table.find(headings.DEPTH)
    if up is None and down is None:  # surveyors head a height z, and pyGIMLi heads it y
        up = table.find(headings.Z)
        up, y = (y, None) if up is None else (up, y)
    height = down if up is None else up
    if x is None or height is None:
        x, height = table.pair(x, height, "x and elevation")
    x_m = along_line(table, x, y, place or Place())
    elevation_m = table.metres(height) * (-1 if up is None and down is not None else 1)
    points, rows = np.unique(np.column_stack([x_m, elevation_m]), axis=0, return_index=True)
    if (twice := np.flatnonzero(np.diff(points[:, 0]) == 0)).size:
        first, second = sorted(table.lines[row] for row in rows[twice[0] : twice[0] + 2])
        raise InputError(
            f"{table.name}: lines {first} and {second} give two elevations at one x. Remove one."
        )
    if len(points) < 2:
        raise InputError(f"{table.name} holds one point. Give the ground at two or more.")
    return points
