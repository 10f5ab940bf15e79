"""Nodes that hang from the ground, so that no ray runs through the air."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import map_coordinates

from mpifwi.earth import Grid, Survey
from mpifwi.traces.agreement import station_spacing_m

MOST_COLUMNS = 300
ROW_GROWTH = 1.08  # rays resolve less and less with depth
DEPTH_OF_OFFSET = 1 / 3  # rays seldom dive deeper than this share of the longest offset
VERTICAL_WEIGHT = 0.4  # the ground changes faster with depth than along the line


@dataclass(frozen=True, eq=False)
class Mesh:
    """The node (i, j) lies `depths_m[i]` below the ground at `x_m[j]`."""

    x_m: np.ndarray
    ground_m: np.ndarray  # its z at each column
    depths_m: np.ndarray

    @classmethod
    def under(cls, survey: Survey, depth_m: float, columns_apart: int = 2) -> "Mesh":
        """Finest at the top, with so many columns from one station to the next."""
        stations_m, ground_m = _stations_m(survey), _ground_m(survey)
        spacing_m = station_spacing_m(survey) / columns_apart
        first_m, last_m = stations_m[:, 0].min() - spacing_m, stations_m[:, 0].max() + spacing_m
        columns = min(MOST_COLUMNS, round((last_m - first_m) / spacing_m) + 1)
        x_m, step_m = np.linspace(first_m, last_m, columns, retstep=True)
        top_m = step_m / 2
        rows = np.log1p(depth_m / top_m * (ROW_GROWTH - 1)) / np.log(ROW_GROWTH)
        depths_m = top_m * (ROW_GROWTH ** np.arange(max(4, rows + 1)) - 1) / (ROW_GROWTH - 1)
        return cls(x_m, np.interp(x_m, *ground_m.T), depths_m)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.depths_m), len(self.x_m)

    @property
    def nodes_m(self) -> np.ndarray:
        """Rows of (x, z), in the order of a raveled model."""
        z_m = self.ground_m + self.depths_m[:, None]
        return np.column_stack([np.broadcast_to(self.x_m, self.shape).ravel(), z_m.ravel()])

    @property
    def areas_m2(self) -> np.ndarray:
        return np.outer(np.gradient(self.depths_m), np.gradient(self.x_m))

    @property
    def roughness(self) -> sparse.csr_array:
        """Differences, whose sum of squares is the integral of the squared gradient."""

        def differences(axis_m: np.ndarray) -> sparse.sparray:
            scales = np.diff(axis_m) ** -0.5
            shape = len(scales), len(axis_m)
            return sparse.diags_array([-scales, scales], offsets=[0, 1], shape=shape)

        def widths(axis_m: np.ndarray) -> sparse.sparray:
            return sparse.diags_array(np.gradient(axis_m) ** 0.5)

        along = sparse.kron(widths(self.depths_m), differences(self.x_m))
        down = sparse.kron(differences(self.depths_m), widths(self.x_m))
        return sparse.csr_array(sparse.vstack([along, VERTICAL_WEIGHT * down]))

    def indices(self, positions_m: np.ndarray) -> np.ndarray:
        """Fractional (i, j). What lies outside, or in the air, goes to the nearest edge."""
        x_m, z_m = positions_m.T
        depth_m = z_m - np.interp(x_m, self.x_m, self.ground_m)
        rows, columns = map(np.arange, self.shape)
        return np.column_stack(
            [np.interp(depth_m, self.depths_m, rows), np.interp(x_m, self.x_m, columns)]
        )

    def interpolation(self, grid: Grid) -> sparse.csr_array:
        """From these nodes to the grid's. Those in the air repeat the ground's."""
        nodes_m = np.stack(np.meshgrid(grid.x_m, grid.z_m), axis=-1).reshape(-1, 2)
        return bilinear(self.shape, self.indices(nodes_m)[None])

    def onto(self, grid: Grid, values: np.ndarray) -> np.ndarray:
        return (self.interpolation(grid) @ values.ravel()).reshape(grid.shape)

    def sampled(self, grid: Grid, values: np.ndarray) -> np.ndarray:
        """A model on the grid, at these nodes."""
        where = grid.indices(self.nodes_m).T
        return map_coordinates(values, where, order=1, mode="nearest").reshape(self.shape)


def reach_m(survey: Survey) -> float:
    """The depth below the ground that a line's first arrivals may sample."""
    x_m, z_m = _stations_m(survey).T
    buried_m = (z_m - np.interp(x_m, *_ground_m(survey).T)).max()
    return float(max(DEPTH_OF_OFFSET * survey.offsets_m.max(), 1.25 * buried_m))


def bilinear(shape: tuple[int, int], points: np.ndarray) -> sparse.csr_array:
    """The weight of each node in the mean over `points[:, row]`, which are fractional (i, j)."""
    low = np.minimum(points.astype(int), np.array(shape) - 2)
    corners = np.indices((2, 2)).reshape(2, -1).T[:, None, None]
    weights = (1 - np.abs(points - low - corners)).prod(axis=-1) / len(points)
    nodes = (low + corners) @ np.array([shape[1], 1])
    rows = np.broadcast_to(np.arange(points.shape[1]), nodes.shape)
    used = weights > 0
    size = points.shape[1], shape[0] * shape[1]
    return sparse.csr_array((weights[used], (rows[used], nodes[used])), size)


def _stations_m(survey: Survey) -> np.ndarray:
    return np.concatenate([survey.sources_m, survey.receivers_m])


def _ground_m(survey: Survey) -> np.ndarray:
    ground_m = np.zeros((1, 2)) if survey.ground_m is None else survey.ground_m
    return ground_m[np.argsort(ground_m[:, 0])]
