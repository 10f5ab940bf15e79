"""Wavelets and curvelets: the fixed transforms that a learned one is measured against."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from mpifwi.sparsity.padding import Padding
from mpifwi.sparsity.transform import Transform

WAVELET = "sym4"
WAVELET_LEVELS = 4
CURVELET_SCALES = 4


class WaveletTransform:
    """Orthogonal periodic wavelets of the zero-padded image. `shift` moves their dyadic grid."""

    def __init__(self, shape: tuple[int, ...], shift: tuple[int, ...] = (0, 0)) -> None:
        import pywt

        self._levels = min(max(pywt.dwtn_max_level(shape, WAVELET), 1), WAVELET_LEVELS)
        self._padding = Padding(shape, (2**self._levels, 2**self._levels), shift)

    def analyse(self, image: np.ndarray) -> np.ndarray:
        import pywt

        coarse = self._padding.pad(image)
        bands: list[np.ndarray] = []
        for _ in range(self._levels):
            coarse, details = pywt.dwt2(coarse, WAVELET, "periodization")
            bands = [*details, *bands]
        return np.concatenate([coarse, *bands], axis=None)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        import pywt

        nz, nx = (n >> self._levels for n in self._padding.shape)
        coarse = coefficients[: nz * nx].reshape(nz, nx)
        for _ in range(self._levels):
            details = coefficients[coarse.size : 4 * coarse.size].reshape(3, *coarse.shape)
            coarse = pywt.idwt2((coarse, tuple(details)), WAVELET, "periodization")
        return self._padding.crop(coarse)


class CurveletTransform:
    """Uniform discrete curvelets of the zero-padded image. `shift` moves their grid.

    The real and imaginary parts of each complex coefficient count as two real ones.
    """

    def __init__(self, shape: tuple[int, ...], shift: tuple[int, ...] = (0, 0)) -> None:
        decimation = 2 ** (CURVELET_SCALES - 1)
        self._padding = Padding(shape, (decimation, decimation), shift)
        self._curvelets = _curvelets(self._padding.shape)

    def analyse(self, image: np.ndarray) -> np.ndarray:
        padded = self._padding.pad(image)
        coefficients = self._curvelets.vect(self._curvelets.forward(padded))
        return np.concatenate([coefficients.real, coefficients.imag], dtype=padded.dtype)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        real, imaginary = coefficients.reshape(2, -1)
        padded = self._curvelets.backward(self._curvelets.struct(real + 1j * imaginary))
        return self._padding.crop(padded).astype(coefficients.dtype)


FIXED_TRANSFORMS: dict[str, Callable[[tuple[int, ...], tuple[int, ...]], Transform]] = {
    "wavelet": WaveletTransform,
    "curvelet": CurveletTransform,
}


@lru_cache(maxsize=4)
def _curvelets(shape: tuple[int, ...]) -> Any:
    """The windows cost several transforms to build, and all shifts share at most four shapes."""
    from curvelets.numpy import UDCT

    return UDCT(shape, num_scales=CURVELET_SCALES)
