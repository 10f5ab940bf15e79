"""The form in which stencils hand a matrix to solvers."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class StencilMatrix:
    """A complex symmetric matrix on a rectangle of nodes, numbered row by row.

    `coefficients[d, i, j]` couples node (i, j) with node (i, j) + `offsets[d]`, both ways, and is
    zero where that node lies outside. `offsets[0]` is (0, 0); the others point to later nodes.
    """

    offsets: tuple[tuple[int, int], ...]
    coefficients: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """The rectangle's rows and columns."""
        return self.coefficients.shape[1], self.coefficients.shape[2]

    @property
    def nodes(self) -> int:
        return self.coefficients[0].size

    @property
    def reach(self) -> int:
        """How many rows or columns the stencil extends from its centre."""
        return int(np.abs(self.offsets).max())

    def upper(self) -> sparse.csr_array:
        """The diagonal and all above it."""
        flat = self.coefficients.reshape(len(self.offsets), -1)
        steps = [-(dz * self.shape[1] + dx) for dz, dx in self.offsets]
        return sparse.dia_array((flat, steps), shape=(self.nodes, self.nodes)).T.tocsr()

    def tocsr(self) -> sparse.csr_array:
        upper = self.upper()
        return sparse.csr_array(upper + sparse.triu(upper, 1).T)
