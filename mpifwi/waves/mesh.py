"""The model's grid with its absorbing layers: the nodes that a solver sees."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpifwi.earth import Grid
from mpifwi.waves.ground import LEAST_DEPTH, Ground
from mpifwi.waves.sampling import sinc_weights


class _Layer(NamedTuple):
    nodes: int
    absorption: float
    distance: float


# In 3-D the layer's thickness rules the cost, so it is as thin as holds the accuracy.
_LAYERS = {2: _Layer(10, 10, 5), 3: _Layer(5, 7, 4)}
_POINTS_AT_ONCE = 4096
_ROUNDING = 1e-6  # of a spacing
_ON_UNEVEN_GROUND = 0.25  # of a spacing: a grid places the ground no better than this


@dataclass(frozen=True, eq=False)
class Mesh:
    """Under a free top the surface row, where pressure is zero, is left out.

    `ground_m` lowers that surface in each column. The nodes above it stay, and carry no field.
    """

    grid: Grid
    free_top: bool
    ground_m: np.ndarray | None = None

    @cached_property
    def ground(self) -> Ground | None:
        if self.ground_m is None or not self.free_top:
            return None
        rows = ((self.ground_m - self.grid.z_m[0]) / self.grid.spacing_m).clip(0, self.grid.nz - 2)
        if rows.max() < _ROUNDING:
            return None
        rows = np.pad(rows - self.first[0], self.layer_nodes, mode="edge")
        return Ground(rows, self.shape, self.layer_nodes)

    @property
    def layer_nodes(self) -> int:
        return _LAYERS[self.grid.ndim].nodes

    @cached_property
    def first(self) -> tuple[int, ...]:
        """The grid's indices of the mesh's first node."""
        outside = -self.layer_nodes
        return (1 if self.free_top else outside, *[outside] * (self.grid.ndim - 1))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        sizes = zip(self.grid.shape, self.first, strict=True)
        return tuple(size + self.layer_nodes - first for size, first in sizes)

    def extend(self, model: np.ndarray) -> np.ndarray:
        """Continue the model's edges through the absorbing layers, and above the ground."""
        return model.take(self._model_nodes)

    def fold(self, image: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`, for a real image."""
        sums = np.bincount(self._model_nodes.ravel(), image.ravel(), math.prod(self.grid.shape))
        return sums.reshape(self.grid.shape)

    @cached_property
    def _model_nodes(self) -> np.ndarray:
        indices = list(np.indices(self.shape, sparse=True))
        if self.ground:
            indices[0] = np.maximum(indices[0], self.ground.below.argmax(axis=0))
        on_grid = tuple(index + first for index, first in zip(indices, self.first, strict=True))
        return np.ravel_multi_index(on_grid, self.grid.shape, mode="clip")

    def stretch(self, axis: int, kappa: complex, half: bool) -> np.ndarray:
        """The PML's complex stretch of an axis, on its nodes or on the half nodes around them.

        `kappa` is ωh/v. The absorption grows as 1/distance toward the outer wall, after Bermúdez
        and others (2007), which needs no tuning to the frequency.
        """
        layer = _LAYERS[self.grid.ndim]
        at = self.first[axis] + np.arange(self.shape[axis] + half) - 0.5 * half
        inside = np.maximum(0, np.maximum(-at, at - (self.grid.shape[axis] - 1)))
        inside /= layer.nodes + 1
        profile = inside**2 / (1 - inside) / (layer.nodes + 1)
        # The real part pushes the wall away from long waves, whose near field would reach it.
        push = layer.distance * max(0, 1 / abs(kappa) - 1)
        return 1 + profile * (layer.absorption / (1j * kappa) + push)

    def nearest(self, positions_m: np.ndarray) -> np.ndarray:
        """The number of the node nearest to each point."""
        indices = np.rint(self.grid.indices(positions_m)).astype(int) - self.first
        return np.ravel_multi_index(tuple(indices.T), self.shape, mode="clip")

    def on_ground(self, positions_m: np.ndarray) -> np.ndarray:
        """True for points that lie on the free surface."""
        at = self.grid.indices(positions_m)
        if not self.ground:
            return self.free_top & (at[:, 0] < _ROUNDING)
        rows, columns = (at - self.first).T
        return rows - self.ground.row_at(columns) < _ON_UNEVEN_GROUND

    def sampling(
        self, positions_m: np.ndarray, vertical: np.ndarray | bool = False
    ) -> sparse.csr_array:
        """Rows that read a field at points, or h ∂/∂z of it at those that are `vertical`."""
        at = self.grid.indices(positions_m)
        vertical = np.broadcast_to(vertical, len(at))
        pieces = range(0, max(1, len(at)), _POINTS_AT_ONCE)
        parts = [slice(first, first + _POINTS_AT_ONCE) for first in pieces]
        return sparse.vstack([self._rows(at[part], vertical[part]) for part in parts], "csr")

    def _rows(self, at: np.ndarray, vertical: np.ndarray) -> sparse.csr_array:
        (rows, *others), weights = sinc_weights(at, vertical)
        if self.ground:
            window = np.broadcast_arrays(rows - self.first[0], others[0] - self.first[1])
            near = (window[0] - self.ground.row_at(window[1]) <= LEAST_DEPTH).any(axis=(1, 2))
            for point in np.flatnonzero(near):
                weights[point] = self.ground.weights(
                    at[point] - self.first, vertical[point], window[0][point], window[1][point]
                )
        elif self.free_top:  # the field is odd about the surface
            rows, weights = np.abs(rows), weights * np.sign(rows)
        indices = (index - first for index, first in zip([rows, *others], self.first, strict=True))
        nodes = np.ravel_multi_index(tuple(indices), self.shape, mode="clip")
        used = np.abs(weights) > 1e-9
        points = np.nonzero(used)[0].astype(np.int32)
        return sparse.csr_array(
            (weights[used].astype(np.float32), (points, nodes[used].astype(np.int32))),
            shape=(len(at), math.prod(self.shape)),
        )
