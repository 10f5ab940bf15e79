"""The transform in which each update is sparse, and how it learns."""

import numpy as np

from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.problem import X
from mpifwi.sparsity import (
    BlockTransform,
    CurveletTransform,
    OnlineDictionary,
    Transform,
    WaveletTransform,
    draw_patches,
)

PATCHES = 3000


def first_dictionary(band: Band) -> OnlineDictionary | None:
    """Each band starts from the DCT."""
    has_atoms = band.settings.transform in ("learned", "dct")
    return OnlineDictionary.from_dct(band.settings.patch) if has_atoms else None


def make_transform(band: Band, dictionary: OnlineDictionary | None, iteration: int) -> Transform | None:
    settings, shape = band.settings, band.grid.shape
    # A block grid that moves leaves no seams.
    z, x = band.random(iteration, Draw.SHIFT).integers(settings.patch).tolist()
    shift = (0, 0) if settings.as_printed else (z, x)
    if dictionary:
        return BlockTransform(shape, settings.patch, dictionary.atoms, shift, settings.overlap)
    fixed = {"wavelet": WaveletTransform, "curvelet": CurveletTransform}.get(settings.transform)
    return fixed(shape, shift) if fixed else None


def learn(
    band: Band, dictionary: OnlineDictionary | None, image: np.ndarray, iteration: int
) -> OnlineDictionary | None:
    settings = band.settings
    if dictionary is None or settings.transform != "learned":
        return dictionary
    rng = band.random(iteration, Draw.PATCHES)
    patches = draw_patches(image.astype(np.float32), settings.patch, PATCHES, rng)
    return dictionary.learn(patches, settings.threshold, sweeps=X("sweeps", 3), forget=X("forget", 1))
