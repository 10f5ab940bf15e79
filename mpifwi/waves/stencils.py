"""Discretisations of h²(−∇·b∇ − ω²bm), written as −h²∇·b∇ − b mass(κ²) with κ = ωh/v.

The buoyancy b is water's density over the medium's.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from mpifwi.waves.dispersion import Weights, fitted_weights, horner, slope
from mpifwi.waves.matrix import StencilMatrix

Offsets = tuple[tuple[int, ...], ...]


class Stretch(NamedTuple):
    """The PML's stretch along one axis."""

    nodes: np.ndarray
    halves: np.ndarray  # one more than nodes: before the first, between, and after the last


class Density(NamedTuple):
    """Relative to water's, on the mesh."""

    nodes: np.ndarray
    halves: np.ndarray  # between the rows, as a Stretch has them


class Stencil(Protocol):
    offsets: Offsets

    def laplacian(
        self, stretches: Sequence[Stretch], kappa2: np.ndarray, density: Density | None
    ) -> StencilMatrix:
        """−h²∇·b∇ with zero pressure just outside the mesh; its weights may be tuned to κ²."""
        ...

    def mass(self, kappa2: np.ndarray) -> np.ndarray: ...

    def mass_slope(self, kappa2: np.ndarray) -> np.ndarray:
        """The derivative of `mass` with respect to κ²."""
        ...


class Compact:
    """Nine points in 2-D and 27 in 3-D, with weights fitted to the wavelength in each cell.

    Each set of axes adds DᵀWD, where D is the difference along all of them. So W lives on the
    edges, faces or cubes between nodes, and takes the mean density there.
    """

    def __init__(self, ndim: int) -> None:
        self._ndim = ndim
        steps = itertools.product((-1, 0, 1), repeat=ndim)
        self.offsets: Offsets = tuple(step for step in steps if step >= (0,) * ndim)

    @cached_property
    def _weights(self) -> Weights:
        return fitted_weights(self._ndim)

    def laplacian(
        self, stretches: Sequence[Stretch], kappa2: np.ndarray, density: Density | None
    ) -> StencilMatrix:
        spans = [span for span in itertools.product((0, 1), repeat=self._ndim) if any(span)]
        sums = {span: self._weight(span, stretches, kappa2, density) for span in spans}
        coefficients = np.zeros((len(self.offsets), *kappa2.shape), complex)
        sums[self.offsets[0]] = coefficients[0]
        # Two nodes are coupled through every edge, face and cube that holds them both.
        for axis in range(self._ndim):
            for span in spans:
                if span[axis]:
                    within = sums[(*span[:axis], 0, *span[axis + 1 :])]
                    for half in _neighbours(sums[span], axis):
                        within += half
        for plane, offset in zip(coefficients[1:], self.offsets[1:], strict=True):
            span = tuple(map(abs, offset))
            inner = sums[span][tuple(slice(1, -1) if step else slice(None) for step in span)]
            np.multiply(inner, (-1) ** sum(span), out=plane[link_ends(offset)[0]])
        return StencilMatrix(self.offsets, coefficients)

    def _weight(
        self,
        span: tuple[int, ...],
        stretches: Sequence[Stretch],
        kappa2: np.ndarray,
        density: Density | None,
    ) -> np.ndarray:
        axes = np.flatnonzero(span).tolist()
        weight = outer([1 / s.halves if span[i] else s.nodes for i, s in enumerate(stretches)])
        if len(axes) > 1:
            weight *= horner(self._weights.cross[len(axes) - 2], _between(kappa2.real, axes))
        if density is not None:
            rows = density.halves if span[0] else density.nodes
            weight *= 1 / _between(rows, [axis for axis in axes if axis])
        return weight

    def mass(self, kappa2: np.ndarray) -> np.ndarray:
        return horner(self._weights.mass, kappa2)

    def mass_slope(self, kappa2: np.ndarray) -> np.ndarray:
        return horner(slope(self._weights.mass), kappa2)


class Staggered8:
    """The paper's stencil: an eighth-order staggered first derivative, applied twice.

    It serves in 2-D, at constant density.
    """

    _weights = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
    offsets: Offsets = (
        (0, 0),
        *((0, step) for step in range(1, 8)),
        *((step, 0) for step in range(1, 8)),
    )

    def laplacian(
        self, stretches: Sequence[Stretch], kappa2: np.ndarray, density: Density | None
    ) -> StencilMatrix:
        z, x = stretches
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


STENCILS: dict[str, Stencil] = {"compact": Compact(2), "staggered8": Staggered8()}
COMPACT_3D = Compact(3)


def outer(factors: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, factors)


def link_ends(offset: tuple[int, ...]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The nodes that have a neighbour at this offset, and those neighbours."""
    near, far = (
        tuple(slice(max(0, -step), -step if step > 0 else None) for step in steps)
        for steps in (offset, [-step for step in offset])
    )
    return near, far


def _neighbours(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    before = (slice(None),) * axis
    return values[(*before, slice(1, None))], values[(*before, slice(-1))]


def _between(values: np.ndarray, axes: list[int]) -> np.ndarray:
    """Means on the half nodes of these axes."""
    if not axes:
        return values
    values = np.pad(values, [(int(axis in axes),) * 2 for axis in range(values.ndim)], mode="edge")
    for axis in axes:
        values = np.add(*_neighbours(values, axis))
    return values / 2 ** len(axes)
