"""The symbolic factorisation of a 3-D mesh, and the work arrays that its matrices share."""

import math
from functools import cached_property, lru_cache

import numpy as np

from mpifwi.waves.solvers.dissection import BOX_LEAF_NODES, halve

# As Plane in planes.h.
FRONT = np.dtype(
    [("pivots", "i8"), ("border", "i8"), ("child", "i8", 2)]
    + [(place, "i8") for place in ("nodes", "panel", "update")]
)

Box = tuple[slice, ...]


class PlanesPlan:
    """Fronts are in the order of elimination, children before their parent."""

    def __init__(self, shape: tuple[int, ...], reach: int) -> None:
        self._reach, self._rank = reach, np.empty(shape, np.int32)
        self._boxes: list[tuple[Box, int, int, list[int], int]] = []
        self._ranked = 0
        self._cut(tuple(slice(0, side) for side in shape), 0)
        boxes, pivots, depths, children, firsts = zip(*self._boxes, strict=True)
        self.rank = self._rank.ravel()
        self.fronts = fronts = np.zeros(len(boxes), FRONT)
        fronts["pivots"], fronts["child"] = pivots, children
        ends = np.cumsum(pivots)
        self._subtrees = np.array([firsts, ends])
        turns = [
            self._turns(box, end - count)
            for box, count, end in zip(boxes, pivots, ends, strict=True)
        ]
        sizes = np.array([len(each) for each in turns])
        self.nodes = np.argsort(self.rank).astype(np.int32)[np.concatenate(turns)]
        self.largest_front = int(sizes.max())
        fronts["border"] = sizes - pivots
        fronts["nodes"] = np.cumsum(sizes) - sizes
        fronts["panel"] = np.cumsum(sizes * pivots) - sizes * pivots
        self.entries = int(sizes @ pivots)
        self.stack_size = self._stack_updates(np.array(depths) % 2)
        self.spare_panels: list[np.ndarray] = []

    def visits(self, nodes: np.ndarray | None) -> np.ndarray:
        """True for the fronts between any of these nodes and the root. None stands for all."""
        marked = np.full(len(self.rank) + 1, nodes is None)
        if nodes is not None:
            marked[1 + self.rank[nodes]] = True
        before, after = np.cumsum(marked)[self._subtrees]
        return after > before

    @cached_property
    def stack(self) -> np.ndarray:
        return np.empty(self.stack_size, np.complex64)

    def panels(self) -> np.ndarray:
        """Room for one matrix's factors. Reusing it saves the page faults of fresh memory."""
        spare = self.spare_panels
        return spare.pop() if spare else np.empty(self.entries, np.complex64)

    def _cut(self, box: Box, depth: int) -> int:
        """Rank the nodes of a box, and return the index of its last front."""
        sides = tuple(side.stop - side.start for side in box)
        first, children, pivots = self._ranked, [-1, -1], box
        if cut := halve(sides, self._reach, BOX_LEAF_NODES):
            axis, half = cut
            edges = box[axis].start + np.array([0, half, half + self._reach, sides[axis]])
            near, pivots, far = (
                (*box[:axis], slice(*edges[part : part + 2]), *box[axis + 1 :]) for part in range(3)
            )
            children = [self._cut(near, depth + 1), self._cut(far, depth + 1)]
        ranks = self._rank[pivots]
        ranks[...] = self._ranked + np.arange(ranks.size).reshape(ranks.shape)
        self._ranked += math.prod(ranks.shape)
        self._boxes.append((box, ranks.size, depth, children, first))
        return len(self._boxes) - 1

    def _turns(self, box: Box, first_pivot: int) -> np.ndarray:
        """The ranks of a front's nodes: its pivots, then the shell around its box."""
        reach = self._reach
        ranks = self._rank[tuple(slice(max(0, s.start - reach), s.stop + reach) for s in box)]
        return np.sort(ranks[ranks >= first_pivot])

    def _stack_updates(self, stacks: np.ndarray) -> int:
        """Place each update. Stacks alternate with depth, so a front reads one and writes the
        other; they grow toward each other from the two ends of one array."""
        sizes, tops, most = self.fronts["border"] ** 2, [0, 0], 0
        starts = np.empty_like(sizes)
        for index, (stack, children) in enumerate(zip(stacks, self.fronts["child"], strict=True)):
            starts[index] = tops[stack]
            tops[stack] += sizes[index]
            most = max(most, sum(tops))
            if children[0] >= 0:
                tops[1 - stack] = starts[children[0]]
        self.fronts["update"] = np.where(stacks, most - starts - sizes, starts)
        return int(most)


@lru_cache(maxsize=1)
def planes_plan_for(shape: tuple[int, ...], reach: int) -> PlanesPlan:
    return PlanesPlan(shape, reach)
