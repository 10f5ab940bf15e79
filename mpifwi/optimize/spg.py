"""Spectral projected gradients on the quasi-Newton model: the inner layer of l-PQN."""

import numpy as np

from mpifwi.optimize.lbfgs import CompactLBFGS
from mpifwi.optimize.projection import L1Ball


def slope_rounding(x: np.ndarray, gradient: np.ndarray) -> float:
    """How uncertain a slope is because x lies on the ball's surface only to within rounding.

    Line searches count this as descent. Without it they would stall half the digits short of
    the minimum, at a place that depends on the rounding.
    """
    return 8 * float(np.finfo(x.dtype).eps) * abs(float(gradient @ x))


def minimise_model(
    hessian: CompactLBFGS, x: np.ndarray, gradient: np.ndarray, ball: L1Ball, iterations: int
) -> np.ndarray:
    """A point z of the ball that lowers g·(z − x) + ½ (z − x)·B (z − x), from x in the ball.

    The model's free minimiser is the answer if it lies in the ball. Otherwise its projection
    gives the first direction, and `iterations` projected gradient steps follow. Each line search
    is exact: backtracking would make the result jump with the rounding of its input.
    """
    newton = x - hessian.solve(gradient)
    target = ball.project(newton)
    if target is newton:
        return newton
    length = hessian.spectral_length
    rounding = slope_rounding(x, gradient)
    for iteration in range(iterations + 1):
        if iteration:
            target = ball.project(x - length * gradient)
        direction = target - x
        slope = float(gradient @ direction) - rounding
        if not slope < 0:
            continue
        change = hessian.multiply(direction)
        curvature = float(direction @ change)
        if not curvature > 0:
            break
        step = min(1.0, -slope / curvature)
        x = x + step * direction
        gradient = gradient + step * change
        if iteration:
            length = float(direction @ direction) / curvature  # Barzilai and Borwein's
    return x
