"""Total variation on any number of axes, which may follow the dips of an image.

A field of vectors has shape (axes, *image), and one of matrices (axes, axes, *image).
"""

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

DIP_WINDOW = 13  # nodes, applied twice
SQUARINGS = 3  # of the structure tensor, which favour its main dip
EDGE_WINDOW = 21  # nodes
EDGE = 0.5  # of the usual slope: steeper ones cost as their logarithm
FLAT_PULL = 0.05  # of the mean squared slope: where an image shows less, its beds count as flat
LEAST_SLOPE = 0.03  # of the mean: below it, the reference has no clear direction


def denoised(
    image: np.ndarray,
    weight: float | np.ndarray,
    *,
    metric: np.ndarray | None = None,
    reference: np.ndarray | None = None,
    iterations: int = 15,
) -> np.ndarray:
    """The u that minimises ½‖u − image‖² + Σ weight·|metric ∇u|, for weights above zero.

    Plain total variation flattens trends too. With a `reference`, only the Bregman distance from
    it is charged: slopes that run as the reference's do are free, however steep they become.
    The method is the fast gradient projection of Beck and Teboulle (2009).
    """
    image, weight = image.astype(np.float32), np.asarray(weight, np.float32)

    def slopes(u: np.ndarray) -> np.ndarray:
        return _times(metric, _gradient(u))

    def pull(flux: np.ndarray) -> np.ndarray:
        return _divergence(_times(metric, flux))

    flux = np.zeros((image.ndim, *image.shape), np.float32)
    if reference is not None and (trend := slopes(reference.astype(np.float32))).any():
        steepness = _length(trend)
        flux = trend * (weight / np.hypot(steepness, LEAST_SLOPE * steepness.mean()))
        image = image - pull(flux)
    ahead, pace = flux, 1.0
    for _ in range(iterations):
        new = slopes(image + pull(ahead))
        new *= 1 / (4 * image.ndim)
        new += ahead
        new *= weight / np.maximum(_length(new), weight)
        last, pace = pace, (1 + (1 + 4 * pace**2) ** 0.5) / 2
        ahead, flux = new + (last - 1) / pace * (new - flux), new
    return image + pull(flux)


def flat_beds(ndim: int) -> np.ndarray:
    """The matrix n nᵀ for a normal n that points down, shaped to broadcast."""
    normals = np.zeros((ndim, ndim, *[1] * ndim), np.float32)
    normals[0, 0] = 1
    return normals


def dipping_beds(image: np.ndarray) -> np.ndarray:
    """Matrices of trace 1: n nᵀ where beds have a clear normal n, and rounder where they do not."""
    slopes = _gradient(image.astype(np.float32))
    if not slopes.any():
        return flat_beds(image.ndim)
    slopes /= np.abs(slopes).max()
    for axis, slope in enumerate(slopes):  # centred, so that all components meet at the node
        along = np.moveaxis(slope, axis, 0)
        along[1:] = along[1:] + along[:-1]
    tensor = np.empty((image.ndim, *slopes.shape), np.float32)
    for i, j in zip(*np.triu_indices(image.ndim), strict=True):
        once = uniform_filter(slopes[i] * slopes[j], DIP_WINDOW)
        tensor[i, j] = tensor[j, i] = uniform_filter(once, DIP_WINDOW)
    tensor[0, 0] += FLAT_PULL * np.trace(tensor).mean()
    for _ in range(SQUARINGS):
        tensor /= np.trace(tensor)
        tensor = np.einsum("ik...,kj...->ij...", tensor, tensor)
    return tensor / np.trace(tensor)


def sparing_edges(image: np.ndarray) -> np.ndarray:
    """Factors on the weight: 1 at a usual slope, and less at the edges that stand out nearby."""
    slope = _length(_gradient(gaussian_filter(image, 0.5)))
    usual = uniform_filter(slope, EDGE_WINDOW) + 0.3 * (slope.mean() or 1)
    return (1 + EDGE) / (EDGE + slope / usual)


def along(beds: np.ndarray, across: float) -> np.ndarray:
    """The metric in which a slope across the beds costs `across` times as much as one along."""
    identity = np.eye(len(beds), dtype=np.float32).reshape(beds.shape[:2] + (1,) * len(beds))
    return identity - np.float32(1 - across) * beds


def _times(metric: np.ndarray | None, vectors: np.ndarray) -> np.ndarray:
    return vectors if metric is None else np.einsum("ij...,j...->i...", metric, vectors)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _gradient(image: np.ndarray) -> np.ndarray:
    slopes = np.zeros((image.ndim, *image.shape), image.dtype)
    for axis, slope in enumerate(slopes):
        lower, upper = _neighbours(axis)
        np.subtract(image[upper], image[lower], out=slope[lower])
    return slopes


def _divergence(vectors: np.ndarray) -> np.ndarray:
    """Minus the adjoint of `_gradient`."""
    total = np.zeros(vectors.shape[1:], vectors.dtype)
    for axis, component in enumerate(vectors):
        lower, upper = _neighbours(axis)
        total[lower] += component[lower]
        total[upper] -= component[lower]
    return total


def _neighbours(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))
