"""How well a few coefficients of a transform describe an image."""

import numpy as np

from mpifwi.sparsity.transform import Transform


def nonlinear_approximation(transform: Transform, image: np.ndarray, fraction: float) -> float:
    """The paper's NMSE score, 1 − ‖image − approximation‖² / ‖image − mean‖²; 1 is perfect.

    The approximation keeps the `fraction × image.size` largest coefficients, so a redundant
    transform gets no more of them than an orthogonal one.
    """
    image = image.astype(np.float64)
    if np.ptp(image) == 0:
        raise ValueError("a constant image has no variance to approximate")
    coefficients = transform.analyse(image)
    coefficients[np.argsort(-np.abs(coefficients))[round(fraction * image.size) :]] = 0
    return float(1 - np.mean((image - transform.synthesise(coefficients)) ** 2) / image.var())
