"""The symbolic factorisation of one grid, and the work arrays that its matrices share."""

import weakref
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mpifwi.waves.solvers.dissection import dissect
from mpifwi.waves.solvers.frontal.kernels import aligned, library

LANES = 4  # right-hand sides in one vector
BLOCK = 16  # right-hand sides in one sweep, at most


class Sizes(NamedTuple):
    """Counts of complex numbers."""

    entries: int  # in the panels, where no pivot is delayed
    capacity: int  # in the factors, at most
    work: int  # in the factorisation's work array
    largest_front: int
    multiplications: int  # of a textbook LDLᵀ on this tree
    longest_path: int  # pivots from a leaf to the root


class Plan:
    def __init__(self, shape: tuple[int, int], offsets: tuple[tuple[int, int], ...]) -> None:
        self._offsets = np.array(offsets, np.int32)
        order, pivots, children = dissect(shape, int(np.abs(offsets).max()))
        self.nodes = len(order)
        self.address = library().plan_make(
            *shape, len(offsets), self._offsets, order, len(pivots), pivots, children
        )
        if not self.address:
            raise MemoryError(f"no memory to plan a factorisation of {self.nodes:,} nodes")
        weakref.finalize(self, library().plan_free, self.address)
        sizes = np.empty(len(Sizes._fields))
        library().plan_sizes(self.address, sizes)
        self.sizes = Sizes(*map(int, sizes))
        self.visit = np.empty(len(pivots), np.uint8)
        self.spare_panels: list[np.ndarray] = []

    @cached_property
    def work(self) -> np.ndarray:
        return aligned(self.sizes.work, np.complex64)

    @cached_property
    def probe(self) -> np.ndarray:
        """Fixed right-hand sides of unit norm, to check a factorisation."""
        noise = np.random.default_rng(0).standard_normal((self.nodes, 2 * LANES)).view(complex)
        return noise / np.linalg.norm(noise, axis=0)

    @cached_property
    def solution(self) -> np.ndarray:
        return aligned((self.nodes, LANES), np.complex128)

    @cached_property
    def path(self) -> np.ndarray:
        return aligned(self.sizes.longest_path * BLOCK, np.complex64)

    def field(self, columns: int) -> np.ndarray:
        """Room for a sweep's fields. Each call hands out the same memory."""
        return self._field[: self.nodes * columns].reshape(self.nodes, columns)

    @cached_property
    def _field(self) -> np.ndarray:
        return aligned(self.nodes * BLOCK, np.complex64)

    def panels(self) -> np.ndarray:
        """Room for one matrix's factors. Reusing it saves the page faults of fresh memory."""
        spare = self.spare_panels
        return spare.pop() if spare else aligned(self.sizes.capacity, np.complex64)


@lru_cache(maxsize=1)
def plan_for(shape: tuple[int, int], offsets: tuple[tuple[int, int], ...]) -> Plan:
    return Plan(shape, offsets)
