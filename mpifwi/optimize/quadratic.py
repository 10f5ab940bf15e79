"""What the minimisers of q(x) = g·(x − x₀) + ½ (x − x₀)·H (x − x₀) have in common."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Product = Callable[[np.ndarray], np.ndarray]
Curvature = Callable[[np.ndarray], float]


class Solution(NamedTuple):
    """The last iterate, the fall −q(x) that it gives, and the products with H that it cost."""

    x: np.ndarray
    decrease: float
    products: int


def normalise(normal: Product, gradient: np.ndarray) -> tuple[Product, np.ndarray, float]:
    """Divide q by the largest entry of its gradient; return the new H and g, and the divisor.

    The minimiser stays where it is, and squares no longer leave the range of single precision.
    """
    scale = float(np.abs(gradient).max()) or 1.0
    scaled = gradient / scale

    def product(v: np.ndarray) -> np.ndarray:
        return (normal(v) / scale).astype(scaled.dtype, copy=False)

    return product, scaled, scale
