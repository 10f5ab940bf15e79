"""Rank 0's work: one Gauss-Newton step, as a LASSO."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.problem import X
from mpifwi.optimize import conjugate_gradients, solve_lasso
from mpifwi.sparsity import Transform

Normal = Callable[[np.ndarray], np.ndarray]


def solve_step(band: Band, m: np.ndarray, sums: Sums, normal: Normal, transform: Transform | None) -> np.ndarray:
    """The change of squared slowness on the band's grid."""
    settings = band.settings
    scale = _scale(band, m, sums.illumination)
    analyse = transform.analyse if transform else np.ravel
    synthesise = transform.synthesise if transform else lambda x: x.reshape(m.shape)

    def hessian(coefficients: np.ndarray) -> np.ndarray:
        return analyse(scale * normal(scale * synthesise(coefficients)))

    gradient = -analyse(scale * sums.descent)
    if not gradient.any():
        return np.zeros_like(m)
    if transform is None:
        solution = conjugate_gradients(hessian, gradient, iterations=settings.inner_iterations)
    else:
        tau = settings.tau_scale * sums.encoded_energy / np.abs(gradient).max()
        solution = solve_lasso(hessian, gradient, tau, iterations=settings.inner_iterations)
    dm = scale * synthesise(solution.x)
    if band.problem.free_top:
        dm[0] = dm[1]  # no wave feels the surface row
    return dm if settings.as_printed else m * np.clip(X("step", 1) * dm / m, -X("cap", 0.25), X("cap", 0.25))


def _scale(band: Band, m: np.ndarray, illumination: np.ndarray) -> np.ndarray:
    """What a unit of the unknown adds to m at each node."""
    free = (band.grid.z_m > band.settings.fixed_depth_m)[:, None] | (not band.settings.fixed_depth_m)
    if band.settings.as_printed:
        return m.mean() * free * np.ones_like(m)
    lit = uniform_filter(illumination * m**2, (X("sz", 3), X("sx", 31)), mode="nearest").clip(0)
    lit = lit / (lit.mean() or 1) + X("floor", 1e-3)
    return m * free * lit ** -X("ip", 0.5)
