"""The compact stencil's weights, which give plane waves their true speed in every direction.

A plane wave sees X + Y + Z − a(XY + YZ + ZX) + bXYZ − g, where X = 4 sin²(κx / 2), and so on.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

_DIRECTIONS_3D = 12  # of dip, and of azimuth, in an octant


class Weights(NamedTuple):
    """Power series in κ²."""

    cross: tuple[np.ndarray, ...]  # −a, and b in 3-D
    mass: np.ndarray  # g


@cache
def fitted_weights(ndim: int) -> Weights:
    """By least squares over directions, down to two points per wavelength."""
    kappa2 = np.linspace(0.01, np.pi**2, 200)
    parts = 4 * np.sin(np.sqrt(kappa2)[:, None] * _directions(ndim)[:, None] / 2) ** 2
    # Sums of the products of one, two and three parts: the coefficients of Π(t + part).
    sums = np.zeros((ndim + 1, *parts.shape[:2]))
    sums[0] = 1
    for part in np.moveaxis(parts, -1, 0):
        sums[1:] = sums[1:] + part * sums[:-1]
    # Scaled by their order in κ², the terms are all of one size.
    orders = np.array([0, *range(2, ndim + 1)])
    scale = kappa2 ** orders[:, None]
    terms = (sums[orders] / scale[:, None]).T
    constant, *cross = (np.linalg.pinv(terms) @ -sums[1].T[..., None])[..., 0].T / scale
    return Weights(
        tuple(Polynomial.fit(kappa2, weight, 5).convert().coef for weight in cross),
        np.append(0, Polynomial.fit(kappa2, -constant / kappa2, 6).convert().coef),
    )


def _directions(ndim: int) -> np.ndarray:
    if ndim == 2:  # being exact at these two spreads what error is left evenly
        angles = np.array([1, 3]) * np.pi / 16
        return np.column_stack([np.cos(angles), np.sin(angles)])
    steps = (np.arange(_DIRECTIONS_3D) + 0.5) / _DIRECTIONS_3D
    down, azimuth = (part.ravel() for part in np.meshgrid(steps, steps * np.pi / 2))
    level = np.sqrt(1 - down**2)
    return np.column_stack([down, level * np.cos(azimuth), level * np.sin(azimuth)])


def horner(series: np.ndarray, at: np.ndarray) -> np.ndarray:
    """As `polyval`, but in place, which is three times as fast on a mesh."""
    value = np.full_like(at, series[-1])
    for coefficient in series[-2::-1]:
        value *= at
        value += coefficient
    return value


def slope(series: np.ndarray) -> np.ndarray:
    return series[1:] * np.arange(1, len(series))
