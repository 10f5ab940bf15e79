"""Conjugate gradients: the same quadratic as l-PQN's, with no constraint."""

import numpy as np

from mpifwi.optimize.quadratic import Product, Solution, normalise


def conjugate_gradients(normal: Product, gradient: np.ndarray, *, iterations: int) -> Solution:
    """Minimise g·x + ½ x·H x from zero, where `normal(v)` is H v: one product per iteration."""
    # SciPy's cg gives neither the decrease nor a stop where H is singular.
    normal, gradient, scale = normalise(normal, gradient)
    x = np.zeros_like(gradient)
    direction = -gradient
    squared = float(gradient @ gradient)
    # Below this the gradient is rounding, which a singular H would blow up.
    rounding = squared * (100 * float(np.finfo(gradient.dtype).eps)) ** 2
    decrease, products = 0.0, 0
    while products < iterations and squared > rounding:
        change = normal(direction)
        products += 1
        curvature = float(direction @ change)
        if curvature <= 0:
            break
        step = squared / curvature
        x += step * direction
        gradient += step * change
        decrease += step * squared / 2
        previous, squared = squared, float(gradient @ gradient)
        direction = squared / previous * direction - gradient
    return Solution(x, decrease * scale, products)
