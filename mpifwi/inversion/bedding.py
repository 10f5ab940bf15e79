"""Our prior: the earth is made of beds, whose look and dips are learned as the model appears."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from mpifwi.inversion.band import Draw
from mpifwi.inversion.point import Point
from mpifwi.optimize import conjugate_gradients
from mpifwi.optimize.quadratic import Curvature
from mpifwi.parallel.team import Product
from mpifwi.sparsity import FIXED_TRANSFORMS, Mixture, draw_patches
from mpifwi.sparsity.variation import along, denoised, dipping_beds, flat_beds, sparing_edges

# As a share of m, at any node. A 3-D band has time for only a step or two, each from all shots.
LARGEST_STEP = {2: 0.12, 3: 0.3}
DAMPING = 3.0  # one over the variance of log m in a cell, before a step
PATCHES = 1000
LESSONS = 4  # batches of the teacher's patches, before a band's first step
KNEE = 8.0  # times the squared threshold: the variance at which an atom is halved
CONTRAST_POWER = 0.7  # 1 would make the variance of a step follow the energy that is there
# Over this part of a run, edges and strong beds come to be favoured. Earlier ones are often false.
SHARPENING = (0.3, 0.45)
LEAST_GAIN = 0.15  # of a wavelet or curvelet that the updates have not used
ACROSS_BEDS = 0.2  # what a slope across the beds costs, as a share of one along them
SIZE_WINDOW = 21  # nodes over which a step's local size is taken
LEAST_SIZE = 0.05  # of the mean
CELLS = 6.0  # in the run's shortest wave. The start's errors count as independent between cells


class BeddedPrior:
    def __init__(self, point: Point) -> None:
        self._point, self._settings = point, point.band.settings
        self.carried: dict[str, np.ndarray] = {}
        # Near zero, so that single precision keeps their differences.
        self._log_m, self._log_start = (
            np.log(m / point.m.mean()).astype(np.float32) for m in (point.m, point.band.start)
        )
        self._summed = self._log_m - self._log_start
        done = point.band.share_done(point.iteration)
        # Beds that grow to make up for an error of Q must not be urged on.
        lossless = point.band.physics.parameterisation.q is None
        self._sharpness = lossless * float(np.interp(done, SHARPENING, (0, 1)))
        with point.clock("learn"):
            self._mixture = self._learned()

    @property
    def atoms(self) -> np.ndarray | None:
        return self._mixture.atoms if self._mixture else None

    def minimise(
        self, hessian: Product, curvature: Curvature, gradient: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """A few conjugate gradients, which stay within what the covariance favours."""
        point = self._point
        if np.isinf(point.strength):
            return np.zeros_like(gradient)
        damping = (self._damping() * (scale / point.m) ** 2).astype(np.float32)
        return conjugate_gradients(
            lambda x: hessian(x) + damping * x,
            gradient,
            iterations=self._settings.inner_iterations,
            preconditioner=self._covariance(),
            curvature_along=lambda x: curvature(x) + float(np.vdot(x, damping * x)),
        ).x

    def settled(self, dm: np.ndarray) -> np.ndarray:
        """Less the noise and crosstalk that total variation finds in it."""
        point, band, settings = self._point, self._point.band, self._settings
        largest = LARGEST_STEP[dm.ndim]
        step = band.continued_upward(dm / point.m).clip(-largest, largest)
        step = step.astype(np.float32)
        # Both enter with each step, so the step's local size sets the weight.
        size = np.sqrt(uniform_filter(step**2, SIZE_WINDOW, mode="nearest").clip(0))
        weight = settings.total_variation / settings.tau_scale * (size + LEAST_SIZE * size.mean())
        if weight.all():
            log_m = self._log_m + step
            weight *= sparing_edges(log_m) ** self._sharpness
            learns = settings.transform == "learned"
            metric = along(dipping_beds(log_m) if learns else flat_beds(dm.ndim), ACROSS_BEDS)
            step = denoised(log_m, weight, metric=metric, reference=self._log_start) - self._log_m
        return point.m * step.clip(-largest, largest) * band.free

    def _damping(self) -> float:
        """On the relative change of m at a node. It acts alike on any grid."""
        point, band = self._point, self._point.band
        highest_hz = max(high for _, high in self._settings.bands_hz)
        cell_m = np.median(band.start) ** -0.5 / highest_hz / CELLS
        cells = (band.grid.spacing_m / cell_m) ** band.grid.ndim
        return DAMPING * point.strength * len(point.sums.source) / self._settings.tau_scale * cells

    def _learned(self) -> Mixture | None:
        point, settings = self._point, self._settings
        if settings.transform not in ("learned", "dct"):
            return None
        first = Mixture.of_dips if settings.transform == "learned" else Mixture.of_dct
        mixture, lesson = first(settings.patch), point.band.lesson
        if "mixture" in point.carried:
            mixture = replace(mixture, statistics=point.carried["mixture"])
        elif lesson is not None:
            rng = point.random(Draw.TEACHER)
            for _ in range(LESSONS):
                mixture = mixture.learn(draw_patches(lesson, settings.patch, PATCHES, rng))
        rng = point.random(Draw.PATCHES)
        mixture = mixture.learn(draw_patches(self._summed, settings.patch, PATCHES, rng))
        self.carried["mixture"] = mixture.statistics
        return mixture

    def _covariance(self) -> Product | None:
        """A filter that passes what looks like the updates so far."""
        settings, summed = self._settings, self._summed
        shift = self._point.random(Draw.SHIFT).integers(settings.patch)  # it leaves no seams
        knee = KNEE * settings.threshold**2
        if self._mixture:
            with self._point.clock("learn"):
                shaped = self._mixture.covariance(summed, knee, shift, settings.overlap)
                contrast = _contrast(summed) ** self._sharpness
            return lambda x: contrast * shaped(contrast * x)
        if settings.transform == "none" or not summed.any():
            return None
        transform = FIXED_TRANSFORMS[settings.transform](summed.shape, tuple(shift.tolist()))
        energies = transform.analyse(summed / np.abs(summed).max()) ** 2
        gains = LEAST_GAIN + energies / (energies + knee * energies.mean())
        return lambda x: transform.synthesise(gains * transform.analyse(x))


def _contrast(summed: np.ndarray) -> np.ndarray:
    """The mixture knows the shapes of patches. This is their size: strong beds grow fastest."""
    energy = uniform_filter((summed - gaussian_filter(summed, 4)) ** 2, 5).clip(0)
    return (energy / (energy.mean() or 1) + 0.3) ** (CONTRAST_POWER / 2)
