"""MUMPS through petsc4py, on one rank or shared by a group."""

import io
import sys
import weakref
from contextlib import ExitStack, redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mpifwi.errors import InputError, RunError
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.factors import Factors

_PREFIX = "mpifwi_"
_AMF, _PORD = 2, 4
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
_SET_UP = (
    "On Debian, scripts/setup-petsc makes an environment that works. "
    'The "frontal" value of solver.backend needs no PETSc.'
)


class MumpsFactors(Factors):
    """LDLᵀ factors. With `comm`, its ranks all make the same calls and get the same results."""

    def __init__(self, matrix: StencilMatrix, comm: Any = None) -> None:
        self._petsc = _petsc()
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
            self._factor(matrix)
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

    def _factor(self, matrix: StencilMatrix) -> None:
        operator = self._own(self._sparse(matrix.upper()[self._rows], (self._sizes, self._sizes)))
        operator.setOption(operator.Option.SYMMETRIC, True)
        # On nine points AMF fills no more than a dissection does, and is far quicker to compute.
        ordering = _AMF if matrix.reach == 1 else _PORD
        options = self._petsc.Options(_PREFIX + "mat_mumps_")
        for percent in _SPARE_WORKSPACE_PERCENT:
            for name, value in (_CONTROLS | {"icntl_7": ordering, "icntl_14": percent}).items():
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
        if self._group is not None or not np.diff(rhs_rows.indptr).all():
            return self.solve(rhs_rows.T.toarray())
        rows = self._sparse(rhs_rows, rhs_rows.shape)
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
        finally:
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


def _check(status: int) -> None:
    if status in _OUT_OF_MEMORY:
        raise MemoryError(f"MUMPS cannot allocate its factors (INFOG(1) = {status})")
    if status < 0:
        cause = "the matrix is singular" if status in (-6, -10) else "see its Users' Guide"
        raise RunError(f"MUMPS failed with INFOG(1) = {status}: {cause}.")


def require_mumps() -> None:
    """Raise InputError, with the cure, unless petsc4py offers MUMPS on complex doubles."""
    _petsc()


@cache
def _petsc() -> Any:
    petsc = _load()
    if not np.issubdtype(petsc.ScalarType, np.complexfloating):
        raise InputError(
            "This PETSc is real-valued, and the Helmholtz matrix is complex. Use a build made "
            f"with --with-scalar-type=complex, such as python3-petsc4py-complex. {_SET_UP}"
        )
    if np.dtype(petsc.ScalarType) != np.complex128:
        raise InputError(f"This PETSc must be built with --with-precision=double. {_SET_UP}")
    if not petsc.Sys.hasExternalPackage("mumps"):
        raise InputError(
            "This PETSc was built without MUMPS. Build it with --download-mumps "
            f"--download-scalapack. {_SET_UP}"
        )
    return petsc


def _load() -> Any:
    try:
        with redirect_stderr(io.StringIO()):  # numpy 2 writes a page about modules built for 1
            import petsc4py.lib

            petsc = petsc4py.lib.ImportPETSc()
    except (ImportError, ValueError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "petsc4py":
            raise InputError(f"MUMPS needs petsc4py, which is not installed. {_SET_UP}") from None
        if "numpy" in str(error).lower():
            wanted = "numpy<2" if int(np.__version__.split(".")[0]) >= 2 else "numpy>=2"
            raise InputError(
                f"petsc4py was not built for numpy {np.__version__}. "
                f'Run `pip install "{wanted}"`, or build petsc4py again. {_SET_UP}'
            ) from None
        raise InputError(f"petsc4py does not load: {error}. {_SET_UP}") from None
    _refuse_two_mpi_libraries()
    # A world of one rank: starting PETSc is then not collective, and idle ranks need not do it.
    mpi = sys.modules.get("mpi4py.MPI")
    alone = mpi.COMM_SELF if mpi is not None and mpi.Is_initialized() else None
    petsc4py.init(["mpifwi", "-no_signal_handler"], comm=alone)
    return petsc


def _refuse_two_mpi_libraries() -> None:
    maps = Path("/proc/self/maps")
    words = maps.read_text().split() if maps.exists() else []
    libraries = sorted({word for word in words if "/libmpi.so" in word or "/libmpich.so" in word})
    if len(libraries) > 1:
        raise InputError(
            f"PETSc and mpi4py use different MPI libraries, {' and '.join(libraries)}. "
            f"Run `pip uninstall mpich`, or build PETSc on mpi4py's MPI. {_SET_UP}"
        )
