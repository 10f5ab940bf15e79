"""Moving images between the user's grid and a band's coarser one."""

import numpy as np
from scipy import sparse

from mpifwi.earth import Grid

LOBES = 3


def coarsened(grid: Grid, spacing_m: float) -> Grid:
    """A grid of this spacing that covers `grid`, or `grid` itself where little would be gained."""
    if spacing_m < 1.1 * grid.spacing_m:
        return grid
    nz, nx = (int(np.ceil(m / spacing_m - 1e-9)) + 1 for m in (grid.depth_m, grid.width_m))
    return Grid(nz, nx, spacing_m)


class Regrid:
    """Lanczos resampling, which keeps the wavenumbers that both grids can carry."""

    def __init__(self, source: Grid, target: Grid) -> None:
        ratio = target.spacing_m / source.spacing_m
        self._same = source == target
        self._z, self._x = (
            _lanczos(source.nz, target.nz, ratio),
            _lanczos(source.nx, target.nx, ratio),
        )

    def __call__(self, image: np.ndarray) -> np.ndarray:
        if self._same:
            return image
        return np.ascontiguousarray((self._x @ (self._z @ image).T).T)


def _lanczos(sources: int, targets: int, ratio: float) -> sparse.csr_array:
    width = max(1.0, ratio)
    at = ratio * np.arange(targets)[:, None]
    reach = int(np.ceil(LOBES * width))
    nodes = np.floor(at).astype(int) + np.arange(1 - reach, reach + 1)
    apart = (nodes - at) / width
    weights = np.sinc(apart) * np.sinc(apart / LOBES) * (np.abs(apart) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.indices(nodes.shape)[0]
    places = (rows.ravel(), nodes.clip(0, sources - 1).ravel())
    return sparse.csr_array((weights.ravel(), places), shape=(targets, sources))
