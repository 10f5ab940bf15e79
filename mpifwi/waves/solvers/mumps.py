"""MUMPS through petsc4py, on one rank or shared by a group."""

import weakref
from contextlib import ExitStack
from typing import Any

import numpy as np
from scipy import sparse

from mpifwi.errors import RunError
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.factors import Factors
from mpifwi.waves.solvers.petsc import load_petsc

_PREFIX = "mpifwi_"
_AMF, _PORD, _METIS = 2, 4, 5
# The numbers are those of the MUMPS Users' Guide.
_CONTROLS = {
    "icntl_6": 0,  # no matching, no scaling and no 2 × 2 pre-selection: the rows are alike
    "icntl_8": 0,
    "icntl_12": 1,
    "icntl_28": 1,  # a group orders on one rank, as a single rank does
}
_SPARE_WORKSPACE_PERCENT = (20, 100, 400, 1600, 6400)
_NEEDS_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)


class MumpsFactors(Factors):
    """LDLᵀ factors. With `comm`, its ranks all make the same calls and get the same results.

    With `compression`, blocks of the factors keep only the rank that this relative error needs,
    and every product, `solve` too, is only about that accurate.
    """

    def __init__(self, matrix: StencilMatrix, comm: Any = None, compression: float = 0) -> None:
        self._petsc = load_petsc()
        self._group = comm if comm is not None and comm.size > 1 else None
        self._comm = self._petsc.COMM_SELF if self._group is None else comm
        rank, size = (0, 1) if self._group is None else (comm.rank, comm.size)
        self._bounds = np.arange(size + 1) * matrix.nodes // size
        self._rows = slice(*map(int, self._bounds[rank : rank + 2]))
        self._sizes = (self._rows.stop - self._rows.start, matrix.nodes)
        self._objects = ExitStack()
        if self._group is None:  # a group must free its objects together, by `close`
            weakref.finalize(self, self._objects.close)
        try:
            self._factor(matrix, _controls(matrix, compression))
        except (MemoryError, RunError):  # MUMPS tells all ranks, so all come here
            self.close()
            raise

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        block = np.array(rhs[self._rows].reshape(self._sizes[0], -1), complex, order="F")
        petsc_rhs = self._dense(block)
        try:
            return self._solve(petsc_rhs, block.shape[1]).reshape(rhs.shape)
        finally:
            petsc_rhs.destroy()

    def radiate(self, sources: sparse.csr_array, strengths: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._solve_sparse(sparse.csr_array(strengths.T) @ sources))

    def transfer(self, sources: sparse.csr_array, receivers: sparse.csr_array) -> np.ndarray:
        heard = np.unique(receivers.indices)
        return receivers[:, heard] @ self._solve_sparse(sources)[heard]

    def close(self) -> None:
        self._objects.close()

    def _factor(self, matrix: StencilMatrix, controls: dict[str, float]) -> None:
        operator = self._own(self._sparse(matrix.upper(self._rows), (self._sizes, self._sizes)))
        operator.setOption(operator.Option.SYMMETRIC, True)
        options = self._petsc.Options(_PREFIX + "mat_mumps_")
        for percent in _SPARE_WORKSPACE_PERCENT:
            for name, value in (controls | {"icntl_14": percent}).items():
                options[name] = value
            solver = self._own(self._petsc.PC().create(self._comm))
            solver.setOptionsPrefix(_PREFIX)
            solver.setOperators(operator)
            solver.setType("cholesky")
            solver.setFactorSolverType("mumps")
            solver.setUp()
            self._factors = self._own(solver.getFactorMatrix())
            if (status := self._factors.getMumpsInfog(1)) not in _NEEDS_WORKSPACE:
                break
            self._factors.destroy()
            solver.destroy()
        _check(status)

    def _solve_sparse(self, rhs_rows: sparse.csr_array) -> np.ndarray:
        """Solve for each row. MUMPS skips the fronts that a sparse right-hand side never meets."""
        if not np.diff(rhs_rows.indptr).all():
            return self.solve(rhs_rows.T.toarray())
        # MUMPS takes a sparse right-hand side from the group's first rank alone.
        first = self._rows.start == 0
        sizes = tuple((first * size, size) for size in rhs_rows.shape)
        rows = self._sparse(rhs_rows if first else rhs_rows[:0], sizes)
        columns = self._petsc.Mat().createTranspose(rows)
        try:
            return self._solve(columns, rhs_rows.shape[0])
        finally:
            columns.destroy()
            rows.destroy()

    def _solve(self, rhs: Any, shots: int) -> np.ndarray:
        mine = np.zeros((self._sizes[0], shots), complex, order="F")
        solution = self._dense(mine)
        try:
            self._factors.matSolve(rhs, solution)
        finally:  # PETSc raises an error of its own, which hides the cause
            solution.destroy()
            _check(self._factors.getMumpsInfog(1))
        if self._group is None:
            return mine
        whole = np.empty((self._sizes[1], shots), complex)
        counts = (np.diff(self._bounds) * shots).tolist()
        self._group.Allgatherv(np.ascontiguousarray(mine), (whole, counts))
        return whole

    def _dense(self, block: np.ndarray) -> Any:
        """A PETSc view of this rank's rows."""
        sizes = (self._sizes, (None, block.shape[1]))
        return self._petsc.Mat().createDense(sizes, array=block.ravel("F"), comm=self._comm)

    def _sparse(self, rows: sparse.csr_array, sizes: tuple) -> Any:
        rows, index = rows.sorted_indices(), self._petsc.IntType
        csr = rows.indptr.astype(index), rows.indices.astype(index), rows.data.astype(complex)
        return self._petsc.Mat().createAIJ(sizes, csr=csr, comm=self._comm)

    def _own(self, petsc_object: Any) -> Any:
        self._objects.callback(petsc_object.destroy)
        return petsc_object


def _controls(matrix: StencilMatrix, compression: float) -> dict[str, float]:
    if len(matrix.shape) == 3:
        ordering = _METIS if load_petsc().Sys.hasExternalPackage("metis") else _PORD
    else:  # On nine points AMF fills no more than a dissection does, and is far quicker to compute.
        ordering = _AMF if matrix.reach == 1 else _PORD
    return _CONTROLS | {
        "icntl_7": ordering,
        "icntl_35": 2 if compression else 0,  # block low rank, in the factors and in the solves
        "icntl_36": 1,  # compress before the triangular solves, which then cost less too
        "cntl_7": compression * float(np.median(np.abs(matrix.coefficients).max(axis=0))),
    }


def _check(status: int) -> None:
    if status in _OUT_OF_MEMORY:
        raise MemoryError(f"MUMPS cannot allocate the memory that it needs (INFOG(1) = {status})")
    if status < 0:
        cause = "the matrix is singular" if status in (-6, -10) else "see its Users' Guide"
        raise RunError(f"MUMPS failed with INFOG(1) = {status}: {cause}.")


def require_mumps() -> None:
    """Raise InputError, with the cure, unless petsc4py offers MUMPS on complex doubles."""
    load_petsc()
