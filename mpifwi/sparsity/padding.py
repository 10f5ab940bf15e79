"""Zero padding, which lets a transform take any shape and stay a tight frame."""

from collections.abc import Sequence

import numpy as np


class Padding:
    """Places an image `shift` nodes into a field of zeros that is a whole number of tiles."""

    def __init__(
        self, shape: Sequence[int], tile: Sequence[int], shift: Sequence[int] | None = None
    ) -> None:
        first = np.mod(0 if shift is None else shift, tile)
        last = first + shape
        self.shape = tuple((last + -last % tile).tolist())
        self._window = tuple(map(slice, first.tolist(), last.tolist()))

    def pad(self, image: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.shape, np.result_type(image, np.float32))
        padded[self._window] = image
        return padded

    def crop(self, padded: np.ndarray) -> np.ndarray:
        """The adjoint of `pad`."""
        return padded[self._window]
