"""What the wave operators ask of a solver."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse


class UnstableError(ArithmeticError):
    """This matrix needs more pivoting between fronts than we allow."""


class Factors(ABC):
    """A factored complex symmetric matrix A.

    A backend must supply `solve`. The other products follow from it, and a backend that can
    prune or fuse them overrides them; those need only single precision. Sampling matrices are
    real, with a row for each point and a column for each node. Fields are (nodes, shots).
    """

    @abstractmethod
    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A⁻¹ rhs, in double precision."""

    def close(self) -> None:  # noqa: B027
        """Free the factors now."""

    def radiate(self, sources: sparse.csr_array, strengths: np.ndarray) -> np.ndarray:
        """The fields A⁻¹ sourcesᵀ strengths."""
        return self.solve(sources.T @ strengths)

    def transfer(self, sources: sparse.csr_array, receivers: sparse.csr_array) -> np.ndarray:
        """What each receiver hears of each source: receivers A⁻¹ sourcesᵀ."""
        return receivers @ self.solve(sources.T.toarray().astype(complex))

    def transfers_at_once(self, sources: int, receivers: int) -> bool:
        """Whether `transfer` is quicker with this many points than with a gather at a time."""
        return False

    def scatter(
        self, contrast: np.ndarray, fields: np.ndarray, receivers: sparse.csr_array
    ) -> np.ndarray:
        """What the receivers hear of scattered fields: receivers A⁻¹ diag(contrast) fields."""
        return receivers @ self.solve(contrast[:, None] * fields)

    def correlate(
        self, fields: np.ndarray, receivers: sparse.csr_array, strengths: np.ndarray
    ) -> np.ndarray:
        """The transpose of `scatter`: fields ⊙ A⁻¹ receiversᵀ strengths, summed over shots."""
        return np.einsum("ns,ns->n", fields, self.radiate(receivers, strengths))
