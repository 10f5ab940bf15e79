"""Conjugate gradients: the same quadratic as l-PQN's, with no constraint."""

import numpy as np

from mpifwi.optimize.quadratic import Curvature, Product, Solution, normalise


def conjugate_gradients(
    normal: Product,
    gradient: np.ndarray,
    *,
    iterations: int,
    preconditioner: Product | None = None,
    curvature_along: Curvature | None = None,
) -> Solution:
    """Minimise g·x + ½ x·H x from zero, where `normal(v)` is H v: one product per iteration.

    x has the shape of g. The preconditioner must be symmetric and positive. The last iteration
    needs only v·H v, which `curvature_along(v)` may give for less than a product.
    """
    # SciPy's cg gives neither the decrease nor a stop where H is singular.
    normal, gradient, scale = normalise(normal, gradient)
    shaped = preconditioner or np.asarray
    x = np.zeros_like(gradient)
    direction = -shaped(gradient)
    squared = -float(np.vdot(gradient, direction))
    # Below this the gradient is rounding, which a singular H would blow up.
    rounding = squared * (100 * float(np.finfo(gradient.dtype).eps)) ** 2
    decrease, products = 0.0, 0
    while products < iterations and squared > rounding:
        products += 1
        if curvature_along and products == iterations:
            curvature = curvature_along(direction) / scale
        else:
            change = normal(direction)
            curvature = float(np.vdot(direction, change))
        if curvature <= 0:
            break
        step = squared / curvature
        x += step * direction
        decrease += step * squared / 2
        if products < iterations:
            gradient += step * change
            uphill = shaped(gradient)
            previous, squared = squared, float(np.vdot(gradient, uphill))
            direction = squared / previous * direction - uphill
    return Solution(x, decrease * scale, products)
