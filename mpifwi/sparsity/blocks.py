"""The block transform: one orthonormal dictionary, applied to every block of an image."""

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
        shape: tuple[int, int],
        patch: tuple[int, int],
        dictionary: np.ndarray,
        shift: tuple[int, int] = (0, 0),
        overlap: int = 1,
    ) -> None:
        nz, nx = self._patch = patch
        if dictionary.shape != (nz * nx, nz * nx):
            raise ValueError(f"a dictionary of shape {dictionary.shape} does not fit patch {patch}")
        if overlap < 1:
            raise ValueError(f"overlap counts tilings, so it must be 1 or more, not {overlap}")
        self._tilings = [
            Padding(shape, patch, (shift[0] + k * nz // overlap, shift[1] + k * nx // overlap))
            for k in range(overlap)
        ]
        counts = [tiling.shape[0] * tiling.shape[1] // (nz * nx) for tiling in self._tilings]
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
        nz, nx = self._patch
        blocks = tiling.pad(image).reshape(tiling.shape[0] // nz, nz, -1, nx)
        return blocks.swapaxes(1, 2).reshape(-1, nz * nx)

    def _join(self, tiling: Padding, patches: np.ndarray) -> np.ndarray:
        nz, nx = self._patch
        blocks = patches.reshape(tiling.shape[0] // nz, -1, nz, nx)
        return tiling.crop(blocks.swapaxes(1, 2).reshape(tiling.shape))
