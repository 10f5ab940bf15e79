"""Tables of the positions of sources or receivers."""

from pathlib import Path

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.tables import headings
from mpifwi.files.tables.columns import Columns

_STRAIGHT = 0.02  # the most that y may wander on a line along x, over the line's length


def read_positions(
    path: Path | str, key: str, ndim: int = 2, place: Place | None = None
) -> np.ndarray:
    """Rows of (x, z) or (x, y, z) in metres. `key` is the job key that named the file.

    Elevations, and a line that y runs along, need the `place` of the model.
    """
    table, place = Columns.read(path, key), place or Place()
    table.refuse_numbered_headings()
    x, y, z = (table.find(words) for words in (headings.X, headings.Y, headings.Z))
    up = table.find(headings.ELEVATION) if z is None else None
    if up is not None and not place.datum_m:
        raise InputError(
            f"{table.name} gives elevations. Give depths below the top of the model, in a column "
            "z, or set data.datum_m to the elevation of that top."
        )
    z = z if up is None else up

    def depths_m(column: int) -> np.ndarray:
        return table.metres(column) if up is None else place.datum_m - table.metres(column)

    if ndim == 3:
        unheaded = (x, y, z) == (None, None, None) and len(table.uncounted) == 3
        columns = table.uncounted if unheaded else [j for j in (x, y, z) if j is not None]
        if len(columns) != 3:
            raise InputError(
                f"{table.name} does not give x, y and z, and the model is 3-D. Give three columns "
                "in that order, or head them x, y and z."
            )
        return np.column_stack([*map(table.metres, columns[:2]), depths_m(columns[2])])
    x, z = table.pair(x, z, "x and z")
    x_m = table.metres(x)
    if y is not None and y not in (x, z):
        aside_m = y_m = table.metres(y)
        if place.azimuth_deg != Place().azimuth_deg:
            x_m, aside_m = in_frame(np.column_stack([x_m, y_m]), place).T
        if np.ptp(aside_m) > _STRAIGHT * max(np.ptp(x_m), np.ptp(table.metres(z))):
            raise InputError(
                f"{table.name}: y runs from {y_m.min():g} to {y_m.max():g} m, and the model is a "
                "section along x. Give the distance along the line as x, and remove the column y."
            )
    return np.column_stack([x_m, depths_m(z)])


def along_line(table: Columns, x: int, y: int | None, place: Place) -> np.ndarray:
    """A table's x in a frame. Without y, it is the map's X if the line runs that way."""
    x_m = table.metres(x)
    if y is not None and (y_m := table.metres(y)).any():
        return in_frame(np.column_stack([x_m, y_m]), place)[:, 0]
    return x_m - place.origin_m[0] if place.azimuth_deg == Place().azimuth_deg else x_m


def in_frame(on_map_m: np.ndarray, place: Place) -> np.ndarray:
    """Rows of (X, Y) as rows of (x, y): the inverse of `Place.on_map`."""
    axes = Place(azimuth_deg=place.azimuth_deg).on_map(*np.eye(2))
    return (on_map_m - place.origin_m) @ axes.T
