"""Learning an orthonormal dictionary D in which patches Y have sparse codes X.

The cost is ‖Y − D X‖² + λ ‖X‖₀, and `threshold` is √λ. Atoms are the columns of a dictionary;
patches are stored one to a row.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

# A patch with less than this share of the strongest one's norm counts as empty.
EMPTY = 1e-3
# How hard atoms are held to their last value, in units of the average atom's statistics.
# At a twentieth of this, rarely used atoms amplify rounding ten-thousandfold.
PULL = 1.0
# Codes fade in over this share of the threshold, on each side of it.
RAMP = 0.2


def dct_dictionary(patch: tuple[int, ...]) -> np.ndarray:
    """The orthonormal DCT-II along every axis. Its first atom is the constant."""

    def cosines(n: int) -> np.ndarray:
        waves = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(n)))
        return waves / np.linalg.norm(waves, axis=0)

    return reduce(np.kron, map(cosines, patch))


def draw_patches(
    image: np.ndarray, patch: tuple[int, ...], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Up to `count` patches from distinct random places, as rows of unit norm, none empty."""
    padded = np.pad(image, [(0, max(p - n, 0)) for p, n in zip(patch, image.shape, strict=True)])
    windows = np.lib.stride_tricks.sliding_window_view(padded / (np.abs(image).max() or 1), patch)
    corners = windows.shape[: image.ndim]
    drawn = rng.choice(math.prod(corners), min(count, math.prod(corners)), replace=False)
    patches = windows[np.unravel_index(drawn, corners)].reshape(len(drawn), -1)
    norms = np.linalg.norm(patches, axis=1)
    live = norms > EMPTY * norms.max(initial=0)
    return patches[live] / norms[live, None]


@dataclass(frozen=True, eq=False)
class OnlineDictionary:
    """A dictionary, with the sum of X Yᵀ over the batches of patches that it has learned from."""

    atoms: np.ndarray
    statistics: np.ndarray

    @classmethod
    def from_dct(cls, patch: tuple[int, ...]) -> Self:
        atoms = dct_dictionary(patch)
        return cls(atoms, np.zeros_like(atoms))

    def learn(
        self,
        patches: np.ndarray,
        threshold: float,
        *,
        sweeps: int,
        forget: float = 1.0,
        tolerance: float = 0.0,
    ) -> Self:
        """The dictionary after one more batch, with earlier batches weighed by `forget`.

        Each sweep codes the patches, then fits the atoms to the codes. Sweeps end early once the
        atoms move by no more than `tolerance`, in the root mean square of their distances.
        """
        atoms = self.atoms
        statistics = past = forget * self.statistics
        for _ in range(sweeps):
            codes = _sparse_codes(patches, atoms, threshold)
            used = codes.any(axis=0)
            if not used.any():
                break
            statistics = past.copy()
            statistics[used] += codes[:, used].T @ patches
            previous, atoms = atoms, _procrustes(statistics, atoms)
            if np.linalg.norm(atoms - previous) <= tolerance * len(atoms) ** 0.5:
                break
        return type(self)(atoms, statistics)


def learn_offline(
    patches: np.ndarray,
    dictionary: np.ndarray,
    threshold: float,
    *,
    sweeps: int = 50,
    tolerance: float = 1e-4,
) -> np.ndarray:
    """The dictionary that these patches alone lead to, from `dictionary`."""
    blank = OnlineDictionary(dictionary, np.zeros(dictionary.shape))
    return blank.learn(patches, threshold, sweeps=sweeps, tolerance=tolerance).atoms


def _sparse_codes(patches: np.ndarray, atoms: np.ndarray, threshold: float) -> np.ndarray:
    """Hard thresholding with a steep ramp for its jump, so that rounding cannot flip a code."""
    codes = patches @ atoms.astype(patches.dtype, copy=False)
    if threshold > 0:
        gate = np.abs(codes)
        gate -= (1 - RAMP) * threshold
        gate /= 2 * RAMP * threshold
        codes *= np.clip(gate, 0, 1, out=gate)
    return codes


def _procrustes(statistics: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The orthonormal D that best fits the codes, with a pull toward `previous`.

    Without the pull, the atoms that no patch uses would be left to rounding. It only damps
    the sweeps: a dictionary that already fits best stays as it is.
    """
    pull = PULL * np.linalg.norm(statistics, axis=1).mean()
    left, _, right = np.linalg.svd(statistics.T + pull * previous)
    return left @ right
