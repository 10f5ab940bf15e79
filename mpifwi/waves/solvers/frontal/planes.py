"""Our multifrontal solver on 3-D meshes. `planes.h` explains the method."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.factors import Factors, UnstableError
from mpifwi.waves.solvers.frontal.kernels import aligned, blas, blas_threads, library
from mpifwi.waves.solvers.frontal.planes_plan import planes_plan_for

PIVOT_BLOCK = 32  # as BLOCK in planes.h
LANES, MOST_COLUMNS = 8, 32  # right-hand sides in one thread's sweep
PIVOT_FLOOR = 2e-4  # of a node's largest coefficient: near the root of single precision's rounding
RESIDUAL = 1e-9  # where `solve` stops refining, relative to the right-hand side
MOST_REFINEMENTS = 10
WORST_SWEEP_RESIDUAL = 3e-3  # beyond it, every product is refined


class PlanesFactors(Factors):
    """Single precision serves the products. `solve` refines it to double."""

    def __init__(self, matrix: StencilMatrix) -> None:
        self._matrix = matrix
        self._plan = plan = planes_plan_for(matrix.shape, matrix.reach)
        self._panels, self._threads = plan.panels(), blas_threads()
        library().planes_factor(
            np.array([blas("cgemm"), blas("csyrk")], np.uintp),
            len(plan.fronts),
            plan.fronts,
            plan.nodes,
            plan.rank,
            matrix.nodes,
            len(matrix.offsets),
            matrix.steps.astype(np.int32),
            np.ascontiguousarray(matrix.coefficients, complex),
            (PIVOT_FLOOR * np.abs(matrix.coefficients).max(axis=0)).astype(np.float32),
            self._panels,
            plan.stack,
            np.empty(plan.largest_front * PIVOT_BLOCK, np.complex64),
            np.empty(2 * matrix.nodes, np.int32),
        )
        probe = np.random.default_rng(0).standard_normal((matrix.nodes, 2)).view(complex)
        residuals = (residual for _, residual in self._refinements(probe))
        self.sweep_residual = next(residuals)
        self._rough = not self.sweep_residual < WORST_SWEEP_RESIDUAL
        if self._rough and not any(residual < RESIDUAL for residual in residuals):
            self.close()
            raise UnstableError

    def close(self) -> None:
        if "_panels" in vars(self):
            self._plan.spare_panels.append(vars(self).pop("_panels"))

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        for solution, residual in self._refinements(rhs):  # noqa: B007
            if residual < RESIDUAL:
                break
        return solution

    def radiate(self, sources: sparse.csr_array, strengths: np.ndarray) -> np.ndarray:
        return self._apply(_sampled(sources.T, strengths), given=sources.indices)

    def transfer(self, sources: sparse.csr_array, receivers: sparse.csr_array) -> np.ndarray:
        rhs = sources.T.astype(np.complex64).toarray(order="C")
        return _sampled(receivers, self._apply(rhs, sources.indices, receivers.indices))

    def scatter(
        self, contrast: np.ndarray, fields: np.ndarray, receivers: sparse.csr_array
    ) -> np.ndarray:
        rhs = np.multiply(contrast[:, None], fields, dtype=np.complex64, order="C")
        return _sampled(receivers, self._apply(rhs, wanted=receivers.indices))

    def _apply(
        self, x: np.ndarray, given: np.ndarray | None = None, wanted: np.ndarray | None = None
    ) -> np.ndarray:
        """A⁻¹x, right at the nodes `wanted`, for an x that is zero but at the nodes `given`."""
        if self._rough:
            return self.solve(x).astype(np.complex64)
        return self._sweep(x, given, wanted)

    def _sweep(
        self, x: np.ndarray, given: np.ndarray | None = None, wanted: np.ndarray | None = None
    ) -> np.ndarray:
        plan, count = self._plan, x.shape[1]
        visits = plan.visits(given), plan.visits(wanted)
        width = min(MOST_COLUMNS, LANES * math.ceil(count / LANES / self._threads))

        def sweep(first: int) -> None:
            columns, work = (
                x[:, first:][:, :width],
                aligned(2 * plan.largest_front * width, np.complex64),
            )
            work[:] = 0
            tree = len(plan.fronts), plan.fronts, plan.nodes, self._panels, *visits
            library().planes_sweep(*tree, columns.shape[1], count, columns, work)

        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(sweep, range(0, count, width)))
        return x

    def _refinements(self, rhs: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Ever better solutions, each with its worst relative residual."""
        solution, left = np.zeros(rhs.shape, complex), rhs
        given = np.linalg.norm(rhs, axis=0)
        given = np.where(given > 0, given, 1)
        for _ in range(MOST_REFINEMENTS):
            solution += given * self._sweep(np.ascontiguousarray(left / given, np.complex64))
            left = rhs - self._matrix @ solution
            yield solution, float(np.max(np.linalg.norm(left, axis=0) / given))


def _sampled(sampling: sparse.sparray, values: np.ndarray) -> np.ndarray:
    """A real matrix times complex columns, in real arithmetic and single precision."""
    parts = np.ascontiguousarray(values, np.complex64).view(np.float32)
    return np.ascontiguousarray(sampling.astype(np.float32, copy=False) @ parts).view(np.complex64)
