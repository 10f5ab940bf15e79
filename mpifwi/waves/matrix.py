"""The form in which stencils hand a matrix to solvers."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class StencilMatrix:
    """A complex symmetric matrix on a rectangle or a box of nodes, numbered in C order.

    `coefficients[d][node]` couples that node with node + `offsets[d]`, both ways, and is zero
    where that one lies outside. `offsets[0]` is all zeros; the others point to later nodes.
    """

    offsets: tuple[tuple[int, ...], ...]
    coefficients: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        """The count of nodes along each axis."""
        return self.coefficients.shape[1:]

    @property
    def nodes(self) -> int:
        return self.coefficients[0].size

    @property
    def reach(self) -> int:
        """How many nodes the stencil extends from its centre."""
        return int(np.abs(self.offsets).max())

    @property
    def steps(self) -> np.ndarray:
        """The offsets, as differences of node numbers."""
        return np.array(self.offsets) @ strides(self.shape)

    def __matmul__(self, columns: np.ndarray) -> np.ndarray:
        flat = self.coefficients.reshape(len(self.offsets), -1, 1)
        product = flat[0] * columns
        for step, values in zip(self.steps[1:], flat[1:], strict=True):
            if step > 0:
                product[:-step] += values[:-step] * columns[step:]
                product[step:] += values[:-step] * columns[:-step]
        return product

    def upper(self, rows: slice = slice(0, None)) -> sparse.csr_array:
        """The diagonal and all above it, in these rows."""
        flat = self.coefficients.reshape(len(self.offsets), -1)[:, rows]
        diagonals = (flat, -self.steps - rows.start)
        return sparse.dia_array(diagonals, shape=(self.nodes, flat.shape[1])).T.tocsr()

    def tocsr(self) -> sparse.csr_array:
        upper = self.upper()
        return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def strides(shape: tuple[int, ...]) -> np.ndarray:
    """How far apart in number two neighbours are, along each axis."""
    return np.cumprod((1, *shape[:0:-1]))[::-1]
