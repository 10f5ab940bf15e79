"""What a factorisation holds and costs, counted from the mesh's shape alone."""

import math
from functools import cache
from typing import NamedTuple

from mpifwi.waves.solvers.dissection import BOX_LEAF_NODES, halve

# Bytes for each entry of the factors, and for each that waits on the stack.
_ENTRY_BYTES = {"frontal": 8, "mumps": 22, "superlu": 34}


class Counts(NamedTuple):
    """Complex numbers, for the dissection of a box."""

    entries: int  # in the factors
    multiplications: float  # of a textbook LDLᵀ
    update: int  # that the box leaves on its border
    stack: int  # of updates that wait at once, at most


def count_fronts(shape: tuple[int, ...], reach: int) -> Counts:
    """As `frontal` cuts a 3-D mesh. Boxes that are alike are counted once, so any size is quick."""

    @cache
    def count(sides: tuple[int, ...], shells: tuple[tuple[int, int], ...]) -> Counts:
        """`shells` is how many nodes deep the border is, at the two ends of each axis."""
        pivots, children = math.prod(sides), []
        border = math.prod(n + sum(ends) for n, ends in zip(sides, shells, strict=True)) - pivots
        if cut := halve(sides, reach, BOX_LEAF_NODES):
            axis, half = cut
            pivots = pivots // sides[axis] * reach
            before, after = shells[axis]
            children = [
                count(
                    (*sides[:axis], length, *sides[axis + 1 :]),
                    (*shells[:axis], ends, *shells[axis + 1 :]),
                )
                for length, ends in (
                    (half, (before, reach)),
                    (sides[axis] - half - reach, (reach, after)),
                )
            ]
        waiting = stack = 0
        for child in children:
            stack = max(stack, waiting + child.stack)
            waiting += child.update
        own = pivots * (pivots**2 / 3 + pivots * border + border**2) / 2
        return Counts(
            pivots * (pivots + border) + sum(child.entries for child in children),
            own + sum(child.multiplications for child in children),
            border**2,
            max(stack, waiting + border**2),
        )

    return count(tuple(shape), ((0, 0),) * len(shape))


def factor_bytes(shape: tuple[int, ...], reach: int, backend: str) -> int:
    """About how much memory one factored matrix takes, with its coefficients."""
    nodes, axes = math.prod(shape), len(shape)
    offsets = (3**axes + 1) // 2 if reach == 1 else 1 + axes * reach  # half a cube, or of a cross
    if len(shape) == 3:
        entries: float = count_fronts(shape, reach).entries
    else:  # Nested dissection fills N log N entries (George, 1973); the constants are fitted.
        entries = 7.4 * nodes * reach**1.7 * max(0.8, math.log2(min(shape) / reach) - 0.7)
    return int(entries * _ENTRY_BYTES[backend] + 16 * offsets * nodes)


def solver_bytes(
    shape: tuple[int, ...], offsets: tuple[tuple[int, ...], ...], backend: str
) -> tuple[int, int]:
    """Of one matrix's factors, and of the updates that wait while they are made.

    MUMPS keeps both in one array, so its updates count among its factors.
    """
    reach = max(abs(step) for offset in offsets for step in offset)
    stack = count_fronts(shape, reach).stack if len(shape) == 3 and backend == "frontal" else 0
    return factor_bytes(shape, reach, backend), 8 * stack
