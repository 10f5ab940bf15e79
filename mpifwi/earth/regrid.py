"""Moving images between the user's grid and a band's coarser one."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from mpifwi.earth.grid import Grid

LOBES = 3


def coarsened(grid: Grid, spacing_m: float) -> Grid:
    """A grid of this spacing that covers `grid`, or `grid` itself where little would be gained."""
    if spacing_m < 1.1 * grid.spacing_m:
        return grid
    nodes = np.ceil(grid.extent_m[::-1] / spacing_m - 1e-9).astype(int) + 1
    return replace(grid, shape=tuple(nodes.tolist()), spacing_m=spacing_m)


class Regrid:
    """Lanczos resampling, which keeps the wavenumbers that both grids can carry.

    The grids share their first node. An image may lack leading axes, as a surface does.
    """

    def __init__(self, source: Grid, target: Grid) -> None:
        self._grids = source, target

    @cached_property
    def _axes(self) -> list[sparse.csr_array]:
        """Made at the first use, which a level that is only to be costed never comes to."""
        source, target = self._grids
        ratio = target.spacing_m / source.spacing_m
        sizes = () if source == target else zip(source.shape, target.shape, strict=True)
        return [_lanczos(before, after, ratio) for before, after in sizes]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        for weights in self._axes[-image.ndim :]:
            flat = weights @ image.reshape(len(image), -1)
            image = np.moveaxis(flat.reshape(-1, *image.shape[1:]), 0, -1)
        return np.ascontiguousarray(image)


@lru_cache(64)  # every stage makes its own levels, on much the same grids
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
