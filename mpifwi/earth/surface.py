"""Surfaces such as the sea floor and the ground: a z for each column of a grid."""

import numpy as np

from mpifwi.earth.grid import Grid

WATER_M_S = (1430.0, 1570.0)  # from cold and fresh to warm, salt or deep
LEAST_STEP = 0.01  # of the velocity, at a sea floor


def surface_through(points_m: np.ndarray, grid: Grid) -> np.ndarray:
    """Linear between points (x, z) or (x, y, z), and level beyond them."""
    places, where = np.unique(points_m[:, :-1], axis=0, return_inverse=True)
    z_m = np.bincount(where.ravel(), points_m[:, -1]) / np.bincount(where.ravel())
    if grid.ndim == 2:
        return np.interp(grid.x_m, places[:, 0], z_m)
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    columns = tuple(np.meshgrid(grid.x_m, grid.axis_m(1)))
    nearest = griddata(places, z_m, columns, "nearest")
    try:
        linear = griddata(places, z_m, columns, "linear")
    except QhullError:  # the points lie on one line
        return nearest
    return np.where(np.isnan(linear), nearest, linear)


def is_water(velocity_m_s: np.ndarray) -> np.ndarray:
    """True at the nodes that, like all above them, have the velocity of water."""
    like = (velocity_m_s >= WATER_M_S[0]) & (velocity_m_s <= WATER_M_S[1])
    return np.logical_and.accumulate(like, axis=0)


def sea_floor_in(velocity_m_s: np.ndarray, grid: Grid) -> np.ndarray | None:
    """Where an even layer of water ends in a step, if the model has one."""
    even = np.abs(velocity_m_s / np.median(velocity_m_s[0]) - 1) < LEAST_STEP / 10
    rows = np.logical_and.accumulate(even & is_water(velocity_m_s), axis=0).sum(axis=0)
    if np.median(rows) < 2 or rows.max() == grid.nz:
        return None
    below_m_s = np.take_along_axis(velocity_m_s, rows[None], axis=0)[0]
    if np.median(np.abs(below_m_s / velocity_m_s[0] - 1)) < LEAST_STEP:
        return None
    return grid.z_m[0] + (rows - 0.5) * grid.spacing_m
