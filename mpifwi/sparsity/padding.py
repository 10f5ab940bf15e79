"""Zero padding, which lets a transform take any shape and stay a tight frame."""

import numpy as np


class Padding:
    """Places an image `shift` nodes into a field of zeros that is a whole number of tiles."""

    def __init__(
        self, shape: tuple[int, int], tile: tuple[int, int], shift: tuple[int, int] = (0, 0)
    ) -> None:
        top, left = shift[0] % tile[0], shift[1] % tile[1]
        bottom, right = top + shape[0], left + shape[1]
        self.shape = (bottom + -bottom % tile[0], right + -right % tile[1])
        self._window = np.s_[top:bottom, left:right]

    def pad(self, image: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.shape, np.result_type(image, np.float32))
        padded[self._window] = image
        return padded

    def crop(self, padded: np.ndarray) -> np.ndarray:
        """The adjoint of `pad`."""
        return padded[self._window]
