"""Reading a field between its nodes, by Kaiser-windowed sincs (Hicks, 2002)."""

import itertools
from typing import NamedTuple

import numpy as np

from mpifwi.waves.dispersion import fitted_weights, horner, slope


class _Window(NamedTuple):
    radius: int
    shape: float


# Good to about 0.2 % down to 3.3 points per wavelength in 2-D, and down to 3.8 in 3-D.
_WINDOWS = {2: _Window(5, 6.0), 3: _Window(4, 5.8)}
_KAPPAS = np.linspace(0.05, 1.75, 18)  # where derivatives are fitted
_EVEN_AT_KAPPA = np.pi / 2  # four points per wavelength


def sinc_weights(at: np.ndarray, vertical: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Indices along each axis and weights, which broadcast to (points, *window).

    `at` holds fractional indices. Points that are `vertical` read the derivative down the rows.
    """
    ndim = at.shape[1]
    window = _WINDOWS[ndim]
    steps = np.arange(1 - window.radius, window.radius + 1)
    indices, lines = [], []
    for axis in range(ndim):
        shape = [-1, *[len(steps) if other == axis else 1 for other in range(ndim)]]
        nodes = np.floor(at[:, axis, None]).astype(int) + steps
        apart = nodes - at[:, axis, None]
        line = _windowed(apart, window)
        if axis == 0:
            line[vertical] = _derivative(apart[vertical])
        indices.append(nodes.reshape(shape))
        lines.append(line.reshape(shape))
    return indices, _evened(lines) if ndim == 3 else lines[0] * lines[1]


def _windowed(apart: np.ndarray, window: _Window) -> np.ndarray:
    taper = np.i0(window.shape * np.sqrt(np.maximum(0, 1 - (apart / window.radius) ** 2)))
    return np.sinc(apart) * taper / np.i0(window.shape)


def _derivative(apart: np.ndarray) -> np.ndarray:
    """By least squares, since the window's edge spoils the slope of a windowed sinc."""
    kappas = np.concatenate([-_KAPPAS, _KAPPAS])[:, None]
    waves = np.exp(1j * kappas * apart[:, None]) / (1j * kappas)
    return np.linalg.pinv(waves).sum(axis=-1).real


def _evened(lines: list[np.ndarray]) -> np.ndarray:
    """The product of the sincs, filtered so that a point is as loud in every direction.

    Unfiltered, the 27-point stencil radiates too weakly along diagonals, by the change of its
    cross weights with κ². Sources and receivers each make up half.
    """
    weights, kappa2 = fitted_weights(3), np.array(_EVEN_AT_KAPPA**2)
    mass_slope = horner(slope(weights.mass), kappa2)
    gains = [1, 0, *(-horner(slope(cross), kappa2) / (2 * mass_slope) for cross in weights.cross)]
    curved = [-np.diff(line, 2, axis, 0, 0) for axis, line in enumerate(lines, 1)]
    total = np.zeros(np.broadcast_shapes(*(line.shape for line in lines)))
    for span in itertools.product((0, 1), repeat=3):
        if gain := gains[sum(span)]:
            z, y, x = ((lines, curved)[bent][axis] for axis, bent in enumerate(span))
            total += gain * z * y * x
    return total
