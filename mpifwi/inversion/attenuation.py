"""One Gauss-Newton step for m and a smooth 1/Q together.

Alone, 1/Q would take up whatever the velocity has yet to explain.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.inversion.band import Band
from mpifwi.optimize import conjugate_gradients
from mpifwi.parallel.team import Product
from mpifwi.waves import Born

PRODUCTS = 10
LARGEST_STEP = 0.1  # as a share of m
SLIGHT_LOSS = 0.01  # a step is in proportion to 1/Q plus this, so that a cloud can grow sharp
LOSS_FREEDOM = 38.0  # how far that sum may move, in units of the relative change of m
BLUR_DOWN, BLUR_ACROSS = 0.3, 0.6  # of 1/Q, in the band's shortest wave


class BornWithQ:
    """J for images of m and 1/Q, stacked."""

    def __init__(self, born: Born) -> None:
        self._parts = born, born.of("q")

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self._parts[0].forward(images[0]) + self._parts[1].forward(images[1])

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return np.stack([part.adjoint(data) for part in self._parts])

    def illumination(self) -> np.ndarray:
        return np.stack([part.illumination() for part in self._parts])


def joint_step(
    band: Band, unknowns: np.ndarray, descent: np.ndarray, normal: Product
) -> np.ndarray:
    """The change of `unknowns`, which stacks m and 1/Q on the band's grid, raveled."""
    m, size = unknowns[0], unknowns[1].clip(0) + SLIGHT_LOSS
    nodes = band.shortest_wave_m / band.grid.spacing_m
    sigma = nodes * np.array([BLUR_DOWN, *[BLUR_ACROSS] * (m.ndim - 1)])
    # Dark nodes get no boost, or 1/Q would grow there to damp the longest offsets' errors.
    scales = band.free * np.stack([m, LOSS_FREEDOM * size])

    def covariance(images: np.ndarray) -> np.ndarray:
        scaled = scales * images
        return scales * np.stack([scaled[0], gaussian_filter(scaled[1], np.sqrt(2) * sigma)])

    def hessian(images: np.ndarray) -> np.ndarray:
        return normal(images.ravel()).reshape(images.shape)

    if not (descent.any() and np.isfinite(descent).all()):
        return np.zeros(unknowns.size)
    step = conjugate_gradients(hessian, -descent, iterations=PRODUCTS, preconditioner=covariance).x
    most = np.stack([LARGEST_STEP * m, size / 2])
    return np.nan_to_num(step).clip(-most, most).ravel()
