"""The model's grid with its absorbing layers: the nodes that a solver sees."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mpifwi.earth import Grid

PML_NODES = 10
SINC_RADIUS = 5
KAISER_SHAPE = 6.0  # good to about 0.2 % down to 3.3 points per wavelength


@dataclass(frozen=True)
class Mesh:
    """Under a free top the surface row, where pressure is zero, is left out."""

    grid: Grid
    free_top: bool

    @property
    def first_row(self) -> int:
        """The grid's row number of the mesh's first row."""
        return 1 if self.free_top else -PML_NODES

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.nz + PML_NODES - self.first_row, self.grid.nx + 2 * PML_NODES

    def extend(self, model: np.ndarray) -> np.ndarray:
        """Continue the model's edges through the absorbing layers."""
        top = 0 if self.free_top else PML_NODES
        inner = model[1:] if self.free_top else model
        return np.pad(inner, ((top, PML_NODES), (PML_NODES, PML_NODES)), mode="edge")

    def fold(self, image: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`."""
        n = PML_NODES
        narrow = image[:, n:-n].copy()
        narrow[:, 0] += image[:, :n].sum(axis=1)
        narrow[:, -1] += image[:, -n:].sum(axis=1)
        narrow[-n - 1] += narrow[-n:].sum(axis=0)
        if self.free_top:
            return np.vstack([np.zeros_like(narrow[0]), narrow[:-n]])
        narrow[n] += narrow[:n].sum(axis=0)
        return narrow[n:-n]

    def stretch(self, axis: int, kappa: complex, half: bool) -> np.ndarray:
        """The PML's complex stretch of an axis, on its nodes or on the half nodes around them.

        `kappa` is ωh/v. The absorption grows as 1/distance toward the outer wall, after Bermúdez
        and others (2007), which needs no tuning to the frequency.
        """
        first = (self.first_row, -PML_NODES)[axis]
        at = first + np.arange(self.shape[axis] + half) - 0.5 * half
        inside = np.maximum(0, np.maximum(-at, at - (self.grid.shape[axis] - 1))) / (PML_NODES + 1)
        profile = inside**2 / (1 - inside) / (PML_NODES + 1)
        # The real part pushes the wall away from long waves, whose near field would reach it.
        return 1 + profile * (10 / (1j * kappa) + 5 * max(0, 1 / abs(kappa) - 1))

    def sampling(self, positions_m: np.ndarray) -> sparse.csr_array:
        """Kaiser-windowed sincs that read a field at points (x, z), one row for each."""
        (rows, z_weights), (columns, x_weights) = map(_sinc, self.grid.indices(positions_m).T)
        if self.free_top:  # the field is odd about the surface
            rows, z_weights = np.abs(rows), z_weights * np.sign(rows)
        nodes = (rows[:, :, None] - self.first_row) * self.shape[1] + columns[:, None] + PML_NODES
        weights = z_weights[:, :, None] * x_weights[:, None]
        used = np.abs(weights) > 1e-9
        points = np.nonzero(used)[0].astype(np.int32)
        return sparse.csr_array(
            (weights[used].astype(np.float32), (points, nodes[used].astype(np.int32))),
            shape=(len(positions_m), self.shape[0] * self.shape[1]),
        )


def _sinc(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.floor(at).astype(int)[:, None] + np.arange(1 - SINC_RADIUS, SINC_RADIUS + 1)
    apart = nodes - at[:, None]
    window = np.i0(KAISER_SHAPE * np.sqrt(np.maximum(0, 1 - (apart / SINC_RADIUS) ** 2)))
    return nodes, np.sinc(apart) * window / np.i0(KAISER_SHAPE)
