"""l-PQN, the limited-memory projected quasi-Newton method of Schmidt et al. (2009)."""

import numpy as np

from mpifwi.optimize.lbfgs import CompactLBFGS
from mpifwi.optimize.projection import L1Ball
from mpifwi.optimize.quadratic import Product, Solution, normalise
from mpifwi.optimize.spg import minimise_model, slope_rounding

MEMORY = 20
# An earlier solution, given as the start, lies on the ball only to within rounding.
BOUNDARY_SLACK = 1e-5


def solve_lasso(
    normal: Product,
    gradient: np.ndarray,
    radius: float,
    *,
    iterations: int,
    start: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    tolerance: float = 1e-6,
    spg_iterations: int = 1,
    relative: bool = False,
) -> Solution:
    """Minimise q(x) = g·(x − x₀) + ½ (x − x₀)·H (x − x₀) subject to ‖weights ⊙ x‖₁ ≤ radius.

    `normal(v)` is H v for a positive semi-definite H, and is called once per iteration.
    `gradient` is g, and sets the precision of the work. x₀ is `start`, or zero; if it lies outside
    the ball the first step goes to its projection, and the decrease may be negative. The search
    ends early once the next step would change x by less than `tolerance` times its norm.

    A `relative` radius, which needs x₀ = 0, is in units of the best step down the gradient.
    A product that is not finite gives a solution of NaN.
    """
    normal, gradient, scale = normalise(normal, gradient)
    dtype = gradient.dtype
    x = np.zeros_like(gradient) if start is None else start.astype(dtype)
    weights = None if weights is None else weights.astype(dtype, copy=False)
    ball = L1Ball(radius, weights)
    hessian = CompactLBFGS(x.size, min(iterations, MEMORY), dtype)
    outside = ball.norm(x) > ball.radius * (1 + BOUNDARY_SLACK)
    decrease, products = 0.0, 0
    while products < iterations:
        # x + reach · direction is known to lie in the ball.
        if outside:
            direction, reach = ball.project(x) - x, 1.0
        elif hessian:
            direction, reach = minimise_model(hessian, x, gradient, ball, spg_iterations) - x, 1.0
        else:
            # With no curvature yet there is no length to project, so measure it downhill.
            direction, reach = -gradient, 0.0
        slope = float(gradient @ direction)
        descent = reach * slope_rounding(x, gradient) - slope
        settled = hessian and np.linalg.norm(direction) <= tolerance * np.linalg.norm(x)
        if not outside and (settled or not descent > 0):
            break

        change = normal(direction)
        products += 1
        curvature = float(direction @ change)
        if not np.isfinite(curvature):
            return Solution(np.full_like(x, np.nan), np.nan, products)
        if relative and products == 1 and curvature > 0:
            ball = L1Ball(radius * ball.norm(direction) * descent / curvature, weights)
        step = 1.0 if outside else _longest_step(ball, x, direction, reach)
        if not outside and curvature > 0:
            step = min(step, descent / curvature)
        if step == np.inf:
            break
        x += step * direction
        gradient += step * change
        decrease -= step * (slope + step * curvature / 2)
        outside = False
        if products < iterations:
            hessian.update(direction, change)
    return Solution(x, decrease * scale, products)


def _longest_step(ball: L1Ball, x: np.ndarray, direction: np.ndarray, reach: float) -> float:
    """A step of at least `reach` that the triangle inequality keeps in the ball.

    The exact limit would jump with rounding wherever the direction runs along a face.
    """
    room = max(ball.radius - ball.norm(x + reach * direction), 0.0)
    rate = ball.norm(direction)
    return reach + room / rate if rate else np.inf
