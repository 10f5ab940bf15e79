"""Nested dissection of a rectangle or a box of nodes."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from mpifwi.waves.matrix import strides

LEAF_NODES = 9
BOX_LEAF_NODES = 64  # BLAS is slow on smaller fronts
# A longer separator becomes a chain of fronts, which keeps each pivot block cheap to invert.
MOST_PIVOTS = 36


class Tree(NamedTuple):
    """Fronts in the order of elimination, children before their parent."""

    order: np.ndarray  # node numbers
    pivots: np.ndarray  # how many nodes each front eliminates
    children: np.ndarray  # how many children each front has


def halve(sides: tuple[int, ...], reach: int, leaf_nodes: int) -> tuple[int, int] | None:
    """The axis to cut across and the length before the cut, unless the box is a leaf."""
    if math.prod(sides) <= leaf_nodes or max(sides) < reach + 2:
        return None
    axis = len(sides) - 1 - sides[::-1].index(max(sides))
    return axis, (sides[axis] - reach) // 2


def dissect(shape: tuple[int, ...], reach: int) -> Tree:
    """Halve the longest side again and again, with separators `reach` nodes thick."""
    steps = strides(shape)

    def chain(nodes: np.ndarray, children: int) -> Tree:
        links = np.array_split(nodes.ravel(), -(-nodes.size // MOST_PIVOTS))
        pivots = np.array([len(link) for link in links])
        return Tree(nodes.ravel(), pivots, np.array([children] + [1] * (len(links) - 1)))

    def block(sides: tuple[int, ...]) -> np.ndarray:
        return np.tensordot(steps, np.indices(sides), 1)

    @cache
    def cut(sides: tuple[int, ...]) -> Tree:
        if not (halves := halve(sides, reach, LEAF_NODES)):
            return chain(block(sides), 0)
        axis, half = halves
        first, second, separator = (
            (*sides[:axis], length, *sides[axis + 1 :])
            for length in (half, sides[axis] - reach - half, reach)
        )
        far = cut(second)._replace(order=cut(second).order + (half + reach) * steps[axis])
        across = np.moveaxis(block(separator), axis, -1) + half * steps[axis]
        return Tree(*map(np.concatenate, zip(cut(first), far, chain(across, 2), strict=True)))

    return Tree(*(part.astype(np.int32) for part in cut(tuple(shape))))
