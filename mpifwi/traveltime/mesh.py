"""Nodes that hang from the ground, so that no ray runs through the air."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from mpifwi.earth import Grid

MOST_COLUMNS = 300
ROW_GROWTH = 1.08  # rays resolve less and less with depth


@dataclass(frozen=True, eq=False)
class Mesh:
    """The node (i, j) lies `depths_m[i]` below the ground at `x_m[j]`."""

    x_m: np.ndarray
    ground_m: np.ndarray  # its z at each column
    depths_m: np.ndarray

    @classmethod
    def graded(
        cls, stations_m: np.ndarray, ground_m: np.ndarray, spacing_m: float, depth_m: float
    ) -> "Mesh":
        """Under the stations and the points (x, z) of the ground, and finest at the top."""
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

    def indices(self, positions_m: np.ndarray) -> np.ndarray:
        """Fractional (i, j). What lies outside, or in the air, goes to the nearest edge."""
        x_m, z_m = positions_m.T
        depth_m = z_m - np.interp(x_m, self.x_m, self.ground_m)
        rows, columns = map(np.arange, self.shape)
        return np.column_stack(
            [np.interp(depth_m, self.depths_m, rows), np.interp(x_m, self.x_m, columns)]
        )

    def onto(self, grid: Grid, values: np.ndarray) -> np.ndarray:
        """Values at the grid's nodes. Those in the air repeat the ground's."""
        nodes_m = np.stack(np.meshgrid(grid.x_m, grid.z_m), axis=-1).reshape(-1, 2)
        return map_coordinates(values, self.indices(nodes_m).T, order=1).reshape(grid.shape)
