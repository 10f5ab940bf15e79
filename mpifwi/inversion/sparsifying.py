"""The paper's prior: each update is sparse, in a dictionary that is learned from the last ones."""

import numpy as np

from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.point import Point
from mpifwi.optimize import conjugate_gradients, solve_lasso
from mpifwi.optimize.quadratic import Curvature
from mpifwi.parallel.team import Product
from mpifwi.sparsity import (
    FIXED_TRANSFORMS,
    BlockTransform,
    OnlineDictionary,
    Transform,
    draw_patches,
    learn_offline,
)

PATCHES = 3000
SWEEPS = 2


class SparsePrior:
    def __init__(self, point: Point) -> None:
        self._point, self._settings = point, point.band.settings
        self.carried = {name: kept for name, kept in point.carried.items() if name == "dictionary"}
        if self._settings.transform in ("learned", "dct") and "dictionary" not in self.carried:
            self._carry(_first_dictionary(point.band))

    @property
    def atoms(self) -> np.ndarray | None:
        return self.carried["dictionary"][0] if "dictionary" in self.carried else None

    def minimise(
        self, hessian: Product, curvature: Curvature, gradient: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        most = self._settings.inner_iterations
        if self._settings.transform == "none":
            return conjugate_gradients(
                hessian, gradient, iterations=most, curvature_along=curvature
            ).x
        transform = self._transform()

        def in_transform(coefficients: np.ndarray) -> np.ndarray:
            return transform.analyse(hessian(transform.synthesise(coefficients)))

        gradient = transform.analyse(gradient)
        tau = self._settings.tau_scale * self._point.sums.encoded_energy / np.abs(gradient).max()
        with self._point.clock("l-PQN"):
            return transform.synthesise(solve_lasso(in_transform, gradient, tau, iterations=most).x)

    def settled(self, dm: np.ndarray) -> np.ndarray:
        point, settings = self._point, self._settings
        if settings.transform == "learned":
            with point.clock("learn"):
                rng = point.random(Draw.PATCHES)
                patches = draw_patches(dm.astype(np.float32), settings.patch, PATCHES, rng)
                dictionary = OnlineDictionary(*self.carried["dictionary"])
                self._carry(dictionary.learn(patches, settings.threshold, sweeps=SWEEPS))
        return dm

    def _transform(self) -> Transform:
        settings, shape = self._settings, self._point.m.shape
        if self.atoms is None:
            return FIXED_TRANSFORMS[settings.transform](shape, (0, 0))
        return BlockTransform(shape, settings.patch, self.atoms, overlap=settings.overlap)

    def _carry(self, dictionary: OnlineDictionary) -> None:
        self.carried["dictionary"] = np.stack([dictionary.atoms, dictionary.statistics])


def _first_dictionary(band: Band) -> OnlineDictionary:
    """Each band starts from the DCT, or from what a teacher makes of it."""
    settings = band.settings
    dct = OnlineDictionary.from_dct(settings.patch)
    if band.lesson is None:
        return dct
    patches = draw_patches(band.lesson, settings.patch, PATCHES, band.random(0, Draw.TEACHER))
    return OnlineDictionary(learn_offline(patches, dct.atoms, settings.threshold), dct.statistics)
