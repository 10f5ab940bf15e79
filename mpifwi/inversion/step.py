"""Rank 0's work: one Gauss-Newton step, from the parts that the preset chooses."""

from collections.abc import Iterator

import numpy as np

from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.presets import PARTS, Point
from mpifwi.inversion.sparsifying import first_dictionary, learn, transforms
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Product
from mpifwi.sparsity import OnlineDictionary, Transform
from mpifwi.timing import Stopwatch


class Step:
    """After `solve`, `dictionary` is the one to carry on."""

    def __init__(
        self, band: Band, state: State, m: np.ndarray, sums: Sums, stopwatch: Stopwatch
    ) -> None:
        self._band, self._clock = band, stopwatch
        self._point, self._parts = (
            Point(band, state.iteration, m, sums),
            PARTS[band.settings.preset],
        )
        stored = state.carried.get("dictionary")
        self.dictionary = (
            first_dictionary(band.settings) if stored is None else OnlineDictionary(*stored)
        )

    def solve(self, normal: Product) -> np.ndarray:
        """The change of m on the band's grid, raveled. `normal` multiplies by JᵀJ."""
        point, parts = self._point, self._parts
        with self._clock("l-PQN"):
            self._learn(parts.teacher(point, None))
            dm = self._minimise(normal, parts.scaling(point) * self._band.free)
            dm = parts.prior(point, dm, self._transforms(Draw.SHRINKING))
            self._learn(parts.teacher(point, dm))
            return self._band.continued_upward(dm).ravel()

    def _minimise(self, normal: Product, scale: np.ndarray) -> np.ndarray:
        """The δm that lowers ‖r − J δm‖. A unit of the unknown adds `scale` to m."""
        transform = next(self._transforms(Draw.SHIFT), None)

        def analyse(image: np.ndarray) -> np.ndarray:
            scaled = (scale * image).astype(np.float32)  # as precise as the products are
            return transform.analyse(scaled) if transform else scaled.ravel()

        def synthesise(x: np.ndarray) -> np.ndarray:
            return scale * (transform.synthesise(x) if transform else x.reshape(scale.shape))

        def hessian(x: np.ndarray) -> np.ndarray:
            return analyse(normal(synthesise(x).ravel()).reshape(scale.shape))

        gradient = -analyse(self._point.sums.descent)
        if not (gradient.any() and np.isfinite(gradient).all()):
            return synthesise(gradient)
        return synthesise(self._parts.bounded(self._point, hessian, gradient))

    def _transforms(self, draw: Draw) -> Iterator[Transform]:
        rng = self._band.random(self._point.iteration, draw)
        return transforms(self._band, self.dictionary, rng)

    def _learn(self, image: np.ndarray | None) -> None:
        if image is not None and np.isfinite(image).all():
            with self._clock("learn"):
                rng = self._band.random(self._point.iteration, Draw.PATCHES)
                self.dictionary = learn(self.dictionary, image, self._band.settings, rng)
