"""The smoothest section that predicts the picks, by Gauss-Newton steps in log slowness."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import lsqr

from mpifwi.earth import Survey
from mpifwi.traveltime.layers import FASTEST_M_S, layered_slowness
from mpifwi.traveltime.mesh import Mesh
from mpifwi.traveltime.rays import Rays

FIRST_SMOOTHING, COOLING, MOST_COOLINGS = 4.0, 2.0, 9
LEAST_GAIN = 0.07  # where less smoothing gains less than this, the rest is the picks' noise
HUBER_BEND = 3.0  # residuals beyond this many medians count linearly
SLOWEST_M_S = 80.0
LARGEST_STEP = 0.5  # in log slowness
MET = 0.5  # the mean residual, in errors: neighbours share much of their error, which is fitted


@dataclass(frozen=True, eq=False)
class Tomogram:
    mesh: Mesh
    velocity_m_s: np.ndarray
    coverage_per_m: np.ndarray  # the length of rays in a unit of area
    times_s: np.ndarray  # of each trace, picked or not
    smoothing: float


class _Model(NamedTuple):
    log_slowness: np.ndarray
    times_s: np.ndarray
    paths_m: sparse.csr_array


def tomography(
    mesh: Mesh,
    survey: Survey,
    times_s: np.ndarray,
    errors_s: np.ndarray,
    smoothing: float | None = None,
) -> Tomogram:
    """`times_s` is NaN where a trace has no pick.

    The smoothing is relaxed to the one given, or until the picks are met within their errors.
    """
    picked = np.isfinite(times_s) & (survey.offsets_m > 0)
    fit = _Fit(mesh, survey, times_s, errors_s, picked)
    model = fit.layered
    ladder = FIRST_SMOOTHING / COOLING ** np.arange(MOST_COOLINGS)
    if smoothing is None:
        last = np.inf
        for smoothing in ladder.tolist():
            model = fit.step(fit.step(model, smoothing), smoothing)
            misfit = np.abs((times_s - model.times_s) / errors_s)[picked].mean()
            if not MET < misfit < (1 - LEAST_GAIN) * last:
                break
            last = misfit
    else:
        for strength in [*ladder[ladder > smoothing], smoothing]:
            model = fit.step(fit.step(model, strength), strength)
    assert smoothing is not None
    coverage = (picked @ model.paths_m).reshape(mesh.shape) / mesh.areas_m2
    velocity_m_s = np.exp(-model.log_slowness).reshape(mesh.shape)
    return Tomogram(mesh, velocity_m_s, coverage, model.times_s, smoothing)


def _robust(weights: np.ndarray, residuals_s: np.ndarray) -> np.ndarray:
    """The weights of the picks, lowered for outliers as Huber's norm does."""
    sizes = np.abs(weights * residuals_s)
    bend = HUBER_BEND * np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return weights * np.sqrt(bend / np.maximum(sizes, bend))


class _Fit:
    def __init__(
        self,
        mesh: Mesh,
        survey: Survey,
        times_s: np.ndarray,
        errors_s: np.ndarray,
        picked: np.ndarray,
    ) -> None:
        self._rays, self._roughness = Rays(mesh, survey), mesh.roughness
        self._times_s = np.where(picked, times_s, 0)
        # With these weights, a smoothing means the same on a line of any size.
        weights = np.divide(1, errors_s, out=np.zeros(len(picked)), where=picked)
        self._weights = 100 * weights / np.linalg.norm(weights * self._times_s)
        slowness = layered_slowness(survey.offsets_m[picked], times_s[picked], mesh.depths_m)
        self.layered = self._model(np.repeat(gaussian_filter1d(np.log(slowness), 1), mesh.shape[1]))

    def step(self, model: _Model, smoothing: float) -> _Model:
        """One step, shortened until it lowers the objective, since rays move with the model."""
        weights, system = self._linearised(model, smoothing)

        def remainder(trial: _Model) -> np.ndarray:
            rough = self._roughness @ (self.layered.log_slowness - trial.log_slowness)
            return np.concatenate([weights * (self._times_s - trial.times_s), smoothing * rough])

        change = lsqr(system, remainder(model), atol=1e-4, btol=1e-4, iter_lim=150)[0]
        change = change.clip(-LARGEST_STEP, LARGEST_STEP)
        for length in (1.0, 0.4, 0.15):
            trial = self._model(model.log_slowness + length * change)
            if np.linalg.norm(remainder(trial)) < np.linalg.norm(remainder(model)):
                return trial
        return model

    def _linearised(self, model: _Model, smoothing: float) -> tuple[np.ndarray, sparse.csr_array]:
        weights = _robust(self._weights, self._times_s - model.times_s)
        rows, columns = map(sparse.diags_array, (weights, np.exp(model.log_slowness)))
        parts = [rows @ model.paths_m @ columns, smoothing * self._roughness]
        return weights, sparse.vstack(parts, format="csr")

    def _model(self, log_slowness: np.ndarray) -> _Model:
        log_slowness = log_slowness.clip(-np.log(FASTEST_M_S), -np.log(SLOWEST_M_S))
        return _Model(log_slowness, *self._rays.trace(np.exp(log_slowness)))
