"""The transform in which updates are sparse: making it, teaching it, and denoising in it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.ndimage import uniform_filter

from mpifwi.inversion.band import Band
from mpifwi.inversion.settings import Settings
from mpifwi.sparsity import (
    BlockTransform,
    CurveletTransform,
    OnlineDictionary,
    Transform,
    WaveletTransform,
    draw_patches,
)

PATCHES = 3000
SWEEPS = 2
SHRINK_SHIFTS = 4
SHRINK_THRESHOLD = 0.4  # in units of the step's local root mean square
SHRINK_WINDOW = 21  # nodes over which that is taken


def first_dictionary(settings: Settings) -> OnlineDictionary | None:
    """Each band starts from the DCT."""
    has_atoms = settings.transform in ("learned", "dct")
    return OnlineDictionary.from_dct(settings.patch) if has_atoms else None


def learn(
    dictionary: OnlineDictionary | None,
    image: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> OnlineDictionary | None:
    if dictionary is None or settings.transform != "learned":
        return dictionary
    patches = draw_patches(image.astype(np.float32), settings.patch, PATCHES, rng)
    return dictionary.learn(patches, settings.threshold, sweeps=SWEEPS)


def transforms(
    band: Band, dictionary: OnlineDictionary | None, rng: np.random.Generator
) -> Iterator[Transform]:
    """The band's transform at ever new shifts, which leave no seams; none without sparsity."""
    settings, shape = band.settings, band.grid.shape
    while settings.transform != "none":
        shift = tuple(band.shift(rng).tolist())
        if dictionary:
            yield BlockTransform(shape, settings.patch, dictionary.atoms, shift, settings.overlap)
        elif settings.transform == "wavelet":
            yield WaveletTransform(shape, shift)
        else:
            yield CurveletTransform(shape, shift)


def shrinkage(summed: np.ndarray, step: np.ndarray, shifted: Iterator[Transform]) -> np.ndarray:
    """The part of `summed + step` to take out as noise, by the garrote of Breiman (1995).

    Crosstalk and noise enter with each step, so the step's local size sets the threshold.
    """
    noise = np.zeros_like(step)
    size = np.sqrt(uniform_filter(step**2, SHRINK_WINDOW, mode="nearest").clip(0))
    size += 0.05 * size.mean()
    if not size.all():
        return noise
    for transform in islice(shifted, SHRINK_SHIFTS):
        coefficients = transform.analyse((summed + step) / size)
        # A redundant frame spreads the same energy over more coefficients.
        squared = SHRINK_THRESHOLD**2 * step.size / coefficients.size
        noise += transform.synthesise(coefficients * squared / np.maximum(coefficients**2, squared))
    return noise * size / SHRINK_SHIFTS
