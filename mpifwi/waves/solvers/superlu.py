"""SciPy's SuperLU on a nested-dissection ordering: the reference solver."""

import numpy as np
from scipy.sparse.linalg import splu

from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.dissection import dissect
from mpifwi.waves.solvers.factors import Factors


class SuperLUFactors(Factors):
    def __init__(self, matrix: StencilMatrix) -> None:
        self._order = dissect(matrix.shape, matrix.reach).order
        self._lu = splu(
            matrix.tocsr()[self._order][:, self._order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0.01,  # pivot only where it is needed, to keep the ordering
            options={"SymmetricMode": True},
        )

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        solution = np.empty(rhs.shape, complex)
        solution[self._order] = self._lu.solve(rhs[self._order].astype(complex))
        return solution
