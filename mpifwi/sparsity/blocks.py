"""The block transform: one orthonormal dictionary, applied to every block of an image."""

import math

import numpy as np

from mpifwi.sparsity.padding import Padding


class BlockTransform:
    """Tiles an image with patches and expands each in the columns of `dictionary`.

    `shift` moves the grid of blocks up and left. `overlap` tilings are staggered evenly along the
    patch's diagonal; each has coefficients of its own, which keeps the frame tight. The vector of
    coefficients is a raveled array of shape (blocks, atoms).
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        patch: tuple[int, ...],
        dictionary: np.ndarray,
        shift: tuple[int, ...] | None = None,
        overlap: int = 1,
    ) -> None:
        self._patch, atoms = patch, math.prod(patch)
        if dictionary.shape != (atoms, atoms):
            raise ValueError(f"a dictionary of shape {dictionary.shape} does not fit patch {patch}")
        if overlap < 1:
            raise ValueError(f"overlap counts tilings, so it must be 1 or more, not {overlap}")
        self._tilings = [
            Padding(shape, patch, np.add(shift or 0, k * np.array(patch) // overlap).tolist())
            for k in range(overlap)
        ]
        counts = [math.prod(tiling.shape) // atoms for tiling in self._tilings]
        self._splits = np.cumsum(counts)[:-1]
        self._double = dictionary.astype(np.float64) * overlap**-0.5
        self._single = self._double.astype(np.float32)
        self.blocks = sum(counts)

    def analyse(self, image: np.ndarray) -> np.ndarray:
        patches = np.concatenate([self._cut(tiling, image) for tiling in self._tilings])
        return (patches @ self._atoms(patches)).ravel()

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        patches = coefficients.reshape(self.blocks, -1) @ self._atoms(coefficients).T
        layers = map(self._join, self._tilings, np.split(patches, self._splits))
        return np.ascontiguousarray(sum(layers, start=next(layers)))

    def _atoms(self, operand: np.ndarray) -> np.ndarray:
        return self._single if operand.dtype == np.float32 else self._double

    def _cut(self, tiling: Padding, image: np.ndarray) -> np.ndarray:
        return blocks_of(tiling.pad(image), self._patch).reshape(-1, len(self._double))

    def _join(self, tiling: Padding, patches: np.ndarray) -> np.ndarray:
        padded = np.empty(tiling.shape, patches.dtype)
        blocks = blocks_of(padded, self._patch)
        blocks[...] = patches.reshape(blocks.shape)
        return tiling.crop(padded)


def blocks_of(padded: np.ndarray, patch: tuple[int, ...]) -> np.ndarray:
    """A view whose first axes count blocks, and whose last ones run within a block."""
    sides = zip(padded.shape, patch, strict=True)
    split = padded.reshape([n for whole, side in sides for n in (whole // side, side)])
    return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))
