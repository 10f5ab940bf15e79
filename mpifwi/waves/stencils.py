"""Discretisations of h²(−∇² − ω²m), written as −h²∇² − mass(κ²) with κ = ωh/v."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from mpifwi.waves.matrix import StencilMatrix


class Stretch(NamedTuple):
    """The PML's stretch along one axis."""

    nodes: np.ndarray
    halves: np.ndarray  # one more than nodes: before the first, between, and after the last


class Stencil(Protocol):
    offsets: tuple[tuple[int, int], ...]

    def laplacian(self, z: Stretch, x: Stretch, kappa2: np.ndarray) -> StencilMatrix:
        """−h²∇² with zero pressure just outside the mesh; its weights may be tuned to κ²."""
        ...

    def mass(self, kappa2: np.ndarray) -> np.ndarray: ...

    def mass_slope(self, kappa2: np.ndarray) -> np.ndarray:
        """The derivative of `mass` with respect to κ²."""
        ...


def _horner(coefficients: np.ndarray, at: np.ndarray) -> np.ndarray:
    """As `polyval`, but in place, which is three times as fast on a mesh."""
    value = np.full_like(at, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value *= at
        value += coefficient
    return value


def _dispersion_fits() -> tuple[np.ndarray, np.ndarray]:
    """Power series in κ² for the compact stencil's cross weight a and its mass g.

    A plane wave sees X + Z − aXZ − g, with X = 4 sin²(κ cos θ / 2) and Z likewise with sin θ.
    Making that zero at θ = π/16 and 3π/16 spreads what error is left evenly over all directions.
    """
    kappa2 = np.linspace(0.01, np.pi**2, 200)
    angles = np.array([[1], [3]]) * np.pi / 16
    x, z = (4 * np.sin(np.sqrt(kappa2) * part(angles) / 2) ** 2 for part in (np.cos, np.sin))
    cross = np.diff(x + z, axis=0)[0] / np.diff(x * z, axis=0)[0]
    mass = (x + z - cross * x * z)[0]
    cross_fit = Polynomial.fit(kappa2, cross, 5).convert().coef
    return cross_fit, np.append(0, Polynomial.fit(kappa2, mass / kappa2, 6).convert().coef)


class Compact:
    """Nine points, with weights fitted to the wavelength in each cell."""

    offsets: tuple[tuple[int, int], ...] = ((0, 0), (0, 1), (1, -1), (1, 0), (1, 1))
    _cross, _mass = _dispersion_fits()

    def laplacian(self, z: Stretch, x: Stretch, kappa2: np.ndarray) -> StencilMatrix:
        around = np.pad(kappa2.real, 1, mode="edge")
        around = around[1:] + around[:-1]
        cross = _horner(self._cross, (around[:, 1:] + around[:, :-1]) / 4)
        cells = np.outer(1 / z.halves, 1 / x.halves)
        cells *= cross
        # Each edge between two nodes carries a second difference, less its cells' cross terms.
        across = np.outer(z.nodes, 1 / x.halves) - cells[1:] - cells[:-1]
        down = np.outer(1 / z.halves, x.nodes) - cells[:, 1:] - cells[:, :-1]
        corners = cells[1:] + cells[:-1]

        coefficients = np.zeros((5, *kappa2.shape), complex)
        centre, right, down_left, below, down_right = coefficients
        for part in (across[:, 1:], across[:, :-1], down[1:], down[:-1]):
            centre += part
        centre += corners[:, 1:]
        centre += corners[:, :-1]
        right[:, :-1] -= across[:, 1:-1]
        below[:-1] -= down[1:-1]
        down_right[:-1, :-1] -= cells[1:-1, 1:-1]
        down_left[:-1, 1:] -= cells[1:-1, 1:-1]
        return StencilMatrix(self.offsets, coefficients)

    def mass(self, kappa2: np.ndarray) -> np.ndarray:
        return _horner(self._mass, kappa2)

    def mass_slope(self, kappa2: np.ndarray) -> np.ndarray:
        return _horner(self._mass[1:] * np.arange(1, len(self._mass)), kappa2)


class Staggered8:
    """The paper's stencil: an eighth-order staggered first derivative, applied twice."""

    _weights = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
    offsets: tuple[tuple[int, int], ...] = (
        (0, 0),
        *((0, step) for step in range(1, 8)),
        *((step, 0) for step in range(1, 8)),
    )

    def laplacian(self, z: Stretch, x: Stretch, kappa2: np.ndarray) -> StencilMatrix:
        along_z, along_x = self._second_derivative(z), self._second_derivative(x)
        coefficients = np.zeros((len(self.offsets), *kappa2.shape), complex)
        for plane, (dz, dx) in zip(coefficients, self.offsets, strict=True):
            if dz == 0:
                plane[:, : len(x.nodes) - dx] += np.outer(z.nodes, along_x.diagonal(dx))
            if dx == 0:
                plane[: len(z.nodes) - dz] += np.outer(along_z.diagonal(dz), x.nodes)
        return StencilMatrix(self.offsets, coefficients)

    def _second_derivative(self, stretch: Stretch) -> sparse.csr_array:
        # Nodes count from 1, between walls at 0 and n + 1 about which the field is odd.
        n = len(stretch.nodes)
        half, tap = np.indices((n + 1, 8)).reshape(2, -1)
        node = half + tap - 3
        weight = np.concatenate([-np.flip(self._weights), self._weights])[tap]
        weight *= np.sign(node) * np.sign(n + 1 - node)
        mirrored = n + 1 - np.abs(n + 1 - np.abs(node))
        first = sparse.csr_array((weight, (half, mirrored)), shape=(n + 1, n + 2))[:, 1:-1]
        return first.T @ sparse.diags_array(1 / stretch.halves) @ first

    def mass(self, kappa2: np.ndarray) -> np.ndarray:
        return kappa2

    def mass_slope(self, kappa2: np.ndarray) -> np.ndarray:
        return np.ones_like(kappa2)


STENCILS: dict[str, Stencil] = {"compact": Compact(), "staggered8": Staggered8()}
