"""Our multifrontal solver. `frontal.h` explains the method."""

from collections.abc import Iterator
from ctypes import byref

import numpy as np
from scipy import sparse

from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.factors import Factors, UnstableError
from mpifwi.waves.solvers.frontal.kernels import Points, aligned, blas, library
from mpifwi.waves.solvers.frontal.plan import BLOCK, LANES, plan_for

RESIDUAL = 1e-9  # where `solve` stops refining, relative to the right-hand side
MOST_REFINEMENTS = 6
SAFE_GROWTH = 30  # beyond it a solve checks the factors; wave matrices stay near 10
WORST_SWEEP_RESIDUAL = 3e-3
RECEIVERS_TO_A_SOURCE = 2  # with more, their forward sweeps cost more than the backward ones


class FrontalFactors(Factors):
    def __init__(self, matrix: StencilMatrix) -> None:
        self._plan = plan = plan_for(matrix.shape, matrix.offsets)
        self._coefficients = np.ascontiguousarray(matrix.coefficients, complex)
        self._panels = plan.panels()
        growth = np.empty(1, np.float32)
        library().factor(
            plan.address, self._coefficients, self._panels, plan.work, blas("cgemm"), growth
        )
        if not (growth < SAFE_GROWTH or next(self._refinements(plan.probe)) < WORST_SWEEP_RESIDUAL):
            self.close()
            raise UnstableError

    def close(self) -> None:
        if "_panels" in vars(self):
            self._plan.spare_panels.append(vars(self).pop("_panels"))

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        count = rhs.shape[1]
        rhs = _whole_vectors(rhs, np.complex128)
        solution = np.empty_like(rhs)
        for first in range(0, count, LANES):
            columns = np.s_[:, first : first + LANES]
            for residual in self._refinements(np.ascontiguousarray(rhs[columns])):
                if residual < RESIDUAL:
                    break
            solution[columns] = self._plan.solution
        return solution[:, :count]

    def radiate(self, sources: sparse.csr_array, strengths: np.ndarray) -> np.ndarray:
        blocks = []
        for block in _blocks(_whole_vectors(strengths)):
            blocks.append(aligned((self._plan.nodes, block.shape[1]), np.complex64))
            self._sweep(blocks[-1], sources, block)
        return _joined(blocks, strengths.shape[1])

    def transfer(self, sources: sparse.csr_array, receivers: sparse.csr_array) -> np.ndarray:
        count = sources.shape[0]
        if self.transfers_at_once(count, receivers.shape[0]):
            return self._paired(sources, receivers)
        heard = [
            self._sweep(self._plan.field(block.shape[1]), sources, block, receivers)
            for block in _blocks(_whole_vectors(np.eye(count)))
        ]
        return _joined(heard, count)

    def transfers_at_once(self, sources: int, receivers: int) -> bool:
        return sources > BLOCK and receivers <= RECEIVERS_TO_A_SOURCE * sources

    def scatter(
        self, contrast: np.ndarray, fields: np.ndarray, receivers: sparse.csr_array
    ) -> np.ndarray:
        contrast = np.ascontiguousarray(contrast, np.complex64)
        heard = [
            self._sweep(self._plan.field(b.shape[1]), None, None, receivers, b, contrast=contrast)
            for b in _blocks(_whole_vectors(fields))
        ]
        return _joined(heard, fields.shape[1])

    def correlate(
        self, fields: np.ndarray, receivers: sparse.csr_array, strengths: np.ndarray
    ) -> np.ndarray:
        image = np.zeros(self._plan.nodes, np.complex64)
        pairs = (_blocks(_whole_vectors(array)) for array in (fields, strengths))
        for block, strength in zip(*pairs, strict=True):
            x = self._plan.field(block.shape[1])
            self._sweep(x, receivers, strength, fields=block, image=image)
        return image

    def _paired(self, sources: sparse.csr_array, receivers: sparse.csr_array) -> np.ndarray:
        """See transfer.c."""
        plan, done = self._plan, np.zeros(1, np.int32)
        table = np.empty((receivers.shape[0], sources.shape[0]), np.complex64)
        library().transfer(
            plan.address,
            self._panels,
            plan.visit,
            plan.path,
            plan.field(BLOCK),
            byref(Points(sources)),
            None if receivers is sources else byref(Points(receivers)),
            table,
            done,
        )
        if not done:
            raise MemoryError(f"no memory to model {sources.shape[0]:,} shots at once")
        return table

    def _sweep(
        self,
        x: np.ndarray,
        sources: sparse.csr_array | None = None,
        strengths: np.ndarray | None = None,
        receivers: sparse.csr_array | None = None,
        fields: np.ndarray | None = None,
        contrast: np.ndarray | None = None,
        image: np.ndarray | None = None,
    ) -> np.ndarray:
        """See `sweep` in sweep.c. Returns what the receivers heard."""
        plan = self._plan
        heard = np.empty((0 if receivers is None else receivers.shape[0], x.shape[1]), np.complex64)
        library().sweep(
            plan.address,
            self._panels,
            plan.visit,
            plan.path,
            x,
            x.shape[1] // LANES,
            None if sources is None else byref(Points(sources)),
            None if strengths is None else np.ascontiguousarray(strengths),
            None if receivers is None else byref(Points(receivers)),
            heard,
            fields,
            0 if fields is None else _row(fields),
            contrast,
            image,
        )
        return heard

    def _refinements(self, rhs: np.ndarray) -> Iterator[float]:
        """Improve `plan.solution` step by step, and yield the worst relative residual of each."""
        plan, x, left = self._plan, self._plan.field(LANES), np.empty((LANES, 2))
        parts = rhs.view(float)
        given = np.einsum("ij,ij->j", parts, parts).reshape(LANES, 2).sum(axis=1)
        x[:], plan.solution[:] = rhs, 0
        for _ in range(MOST_REFINEMENTS):
            self._sweep(x)
            library().refine(plan.address, self._coefficients, rhs, plan.solution, x, left)
            yield float(np.sqrt(np.max(left.sum(axis=1) / np.where(given > 0, given, 1))))


def _whole_vectors(columns: np.ndarray, dtype: type = np.complex64) -> np.ndarray:
    """The array as the kernels read it, with zero columns added to fill the last vector."""
    count = columns.shape[1]
    if count % LANES == 0:
        return np.ascontiguousarray(columns, dtype)
    padded: np.ndarray = np.zeros((len(columns), count + -count % LANES), dtype)
    padded[:, :count] = columns
    return padded


def _blocks(columns: np.ndarray) -> list[np.ndarray]:
    return [columns[:, first : first + BLOCK] for first in range(0, columns.shape[1], BLOCK)]


def _joined(blocks: list[np.ndarray], count: int) -> np.ndarray:
    return (blocks[0] if len(blocks) == 1 else np.hstack(blocks))[:, :count]


def _row(block: np.ndarray) -> int:
    """Vectors from one row of a block to the next."""
    return block.strides[0] // (LANES * block.itemsize)
