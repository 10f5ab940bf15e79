"""What the inversion asks of a sparsifying transform."""

from typing import Protocol

import numpy as np


class Transform(Protocol):
    """A tight frame: the two methods are adjoints, and synthesise(analyse(image)) is the image.

    Both keep the precision of their input.
    """

    def analyse(self, image: np.ndarray) -> np.ndarray:
        """The image's coefficients, as a real vector."""
        ...

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """The image that these coefficients add up to."""
        ...
