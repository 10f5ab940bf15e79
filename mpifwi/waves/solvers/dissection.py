"""Nested dissection of a rectangle of nodes."""

from functools import cache
from typing import NamedTuple

import numpy as np

LEAF_NODES = 9
# A longer separator becomes a chain of fronts, which keeps each pivot block cheap to invert.
MOST_PIVOTS = 36


class Tree(NamedTuple):
    """Fronts in the order of elimination, children before their parent."""

    order: np.ndarray  # node numbers
    pivots: np.ndarray  # how many nodes each front eliminates
    children: np.ndarray  # how many children each front has


def dissect(shape: tuple[int, int], reach: int) -> Tree:
    """Halve the rectangle again and again, with separators `reach` nodes thick."""
    stride = shape[1]

    def chain(nodes: np.ndarray, children: int) -> Tree:
        links = np.array_split(nodes.ravel(), -(-nodes.size // MOST_PIVOTS))
        pivots = np.array([len(link) for link in links])
        return Tree(nodes.ravel(), pivots, np.array([children] + [1] * (len(links) - 1)))

    def block(rows: int, columns: int) -> np.ndarray:
        return stride * np.arange(rows)[:, None] + np.arange(columns)

    @cache
    def cut(rows: int, columns: int) -> Tree:
        if rows * columns <= LEAF_NODES or max(rows, columns) < reach + 2:
            return chain(block(rows, columns), 0)
        if columns >= rows:
            half, step = (columns - reach) // 2, 1
            first, second = cut(rows, half), cut(rows, columns - reach - half)
            separator = block(rows, reach)
        else:
            half, step = (rows - reach) // 2, stride
            first, second = cut(half, columns), cut(rows - reach - half, columns)
            separator = block(reach, columns).T
        second = second._replace(order=second.order + (half + reach) * step)
        parts = zip(first, second, chain(separator + half * step, 2), strict=True)
        return Tree(*map(np.concatenate, parts))

    return Tree(*(part.astype(np.int32) for part in cut(*shape)))
