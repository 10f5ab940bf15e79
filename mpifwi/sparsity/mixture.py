"""Several orthonormal dictionaries, learned online, with each patch in the one that suits it.

Patches are rows, without their mean and of unit norm. A dictionary's atoms are the principal axes
of the patches that chose it, and each atom has a variance. Together they are a covariance matrix,
whose Cholesky factor gives the same costs and filters as the atoms do, and is far quicker to find.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from mpifwi.sparsity.blocks import blocks_of
from mpifwi.sparsity.dictionary import EMPTY, dct_dictionary

FIRST_DIPS_DEG = (-55, -25, 25, 55)  # along each lateral axis, besides flat beds and none at all
BED_LENGTH = 6.0  # in nodes, over which the first beds keep their velocity. They are one node thick
FIRST_WEIGHT = 10.0  # in patches
FORGET = 0.5  # the weight of the past, at each batch
LEAST_VARIANCE = 0.06  # of an even share, so that no patch is impossible
# A patch is shared among dictionaries whose costs lie this close, so that rounding flips nothing.
TIE = 2.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """`statistics` holds a sum of y yᵀ for each dictionary. With `fixed` atoms, only their
    variances are learned."""

    patch: tuple[int, ...]
    statistics: np.ndarray
    fixed: np.ndarray | None = None

    @classmethod
    def of_dips(cls, patch: tuple[int, ...]) -> Self:
        return cls(patch, _dipping(tuple(patch)))

    @classmethod
    def of_dct(cls, patch: tuple[int, ...]) -> Self:
        return cls(patch, _bedded(patch, np.eye(len(patch))[0])[None], dct_dictionary(patch))

    @property
    def atoms(self) -> np.ndarray:
        """Of the dictionary that most patches chose, as columns."""
        if self.fixed is not None:
            return self.fixed
        most = np.trace(self.statistics, axis1=1, axis2=2).argmax()
        return np.linalg.eigh(self.statistics[most])[1][:, ::-1]

    def learn(self, patches: np.ndarray) -> Self:
        """The mixture after one more batch."""
        patches, statistics = _shapes(patches), FORGET * self.statistics
        for k, shares in enumerate(self._shares(patches)):
            mine = patches[shares > 0] * np.sqrt(shares[shares > 0, None])
            statistics[k] += mine.T @ mine
        return replace(self, statistics=statistics)

    def covariance(
        self, image: np.ndarray, knee: float, shift: np.ndarray, overlap: int
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A symmetric, positive filter that passes what looks like `image`, block by block.

        An atom whose variance is `knee` times an even share is halved. `shift` moves the blocks,
        and `overlap` counts their staggered tilings.
        """
        blocks = _blocks(image.shape, self.patch, shift, overlap)
        shares = self._shares(_shapes(image.astype(np.float32).ravel()[blocks]))
        chosen, block = np.nonzero(shares)
        nodes, ends = blocks[block], np.searchsorted(chosen, np.arange(1, len(shares)))
        weights = shares[chosen, block, None]
        evenness = np.bincount(blocks.ravel()).astype(np.float32) ** -0.5
        roots = _inverse_roots(self._covariances + knee * np.eye(blocks.shape[1]))
        # Each atom's gain is variance / (variance + knee). The last term lets the mean through.
        filters = self._covariances @ roots @ roots.swapaxes(1, 2) + 1 / blocks.shape[1]
        filters = filters.astype(np.float32)

        def apply(x: np.ndarray) -> np.ndarray:
            parts = np.split((x.ravel() * evenness)[nodes] * weights, ends)
            passed = np.concatenate(
                [part @ each for part, each in zip(parts, filters, strict=True)]
            )
            summed = np.bincount(nodes.ravel(), passed.ravel()) * evenness
            return summed.reshape(x.shape).astype(x.dtype)

        return apply

    @cached_property
    def _covariances(self) -> np.ndarray:
        """Of each dictionary's patches, in units of an even share."""
        statistics, size = self.statistics, self.statistics.shape[1]
        if (atoms := self.fixed) is not None:
            statistics = (atoms * np.sum(atoms * (statistics @ atoms), axis=1)[:, None]) @ atoms.T
        even = np.trace(statistics, axis1=1, axis2=2)[:, None, None] / size
        return statistics / np.where(even > 0, even, 1) + LEAST_VARIANCE * np.eye(size)

    def _shares(self, patches: np.ndarray) -> np.ndarray:
        """Of each patch in each dictionary, by Gaussian likelihood: (dictionaries, patches)."""
        costs = np.empty((len(self.statistics), len(patches)), np.float32)
        for k, root in enumerate(_inverse_roots(self._covariances)):
            whitened = patches @ (root * np.sqrt(len(root))).astype(np.float32)
            costs[k] = np.einsum("pa,pa->p", whitened, whitened) - 2 * np.log(root.diagonal()).sum()
        shares = (1 - (costs - costs.min(axis=0)) / TIE).clip(0)
        return shares / shares.sum(axis=0)


def _shapes(patches: np.ndarray) -> np.ndarray:
    """Patches without their mean, and of unit norm unless they are next to empty."""
    centred = patches - patches.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.hypot(norms, EMPTY * norms.max(initial=0) or 1)


def _inverse_roots(matrices: np.ndarray) -> np.ndarray:
    """For each positive definite matrix, the triangular R for which R Rᵀ is its inverse."""
    return np.array([lapack.dtrtri(lapack.dpotrf(each)[0])[0] for each in matrices])


@cache
def _dipping(patch: tuple[int, ...]) -> np.ndarray:
    """The statistics of flat beds, of beds at each first dip, and of none."""
    down, *lateral = np.eye(len(patch))
    dips = np.radians(FIRST_DIPS_DEG)
    normals = [down, *(np.cos(d) * down + np.sin(d) * way for way in lateral for d in dips)]
    return np.array([_bedded(patch, normal) for normal in (*normals, None)])


def _bedded(patch: tuple[int, ...], normal: np.ndarray | None) -> np.ndarray:
    """The statistics of random beds with this normal, or of rock with no beds."""
    places = np.indices(patch).reshape(len(patch), -1).T
    apart = places[:, None] - places
    lengths = np.linalg.norm(apart, axis=-1)
    lengths = lengths if normal is None else np.hypot(apart @ normal, lengths / BED_LENGTH)
    centring = np.eye(len(places)) - 1 / len(places)
    covariance = centring @ np.exp(-lengths / 2) @ centring
    return FIRST_WEIGHT * covariance / (np.trace(covariance) or 1)


def _blocks(
    shape: tuple[int, ...], patch: tuple[int, ...], shift: np.ndarray, overlap: int
) -> np.ndarray:
    """The raveled nodes of each block, with the image mirrored at its edges."""
    nodes, sides, tilings = np.arange(math.prod(shape)).reshape(shape), np.array(patch), []
    for k in range(overlap):
        before = (shift + k * sides // overlap) % sides
        padded = np.pad(nodes, np.c_[before, -(before + shape) % sides], "symmetric")
        tilings.append(blocks_of(padded, patch).reshape(-1, math.prod(patch)))
    return np.concatenate(tilings)
