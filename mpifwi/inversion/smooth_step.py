"""A land line's Gauss-Newton step: the smoothest that fits the waveforms and keeps to the picks.

A few hundred noisy traces cannot tell apart the nodes of a grid that is fine enough for the soil.
So the unknown is the change of log slowness on the tomography's mesh, which coarsens with depth.
"""

import numpy as np
from scipy import sparse

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.misfit import Misfit
from mpifwi.parallel.team import Product
from mpifwi.traces.agreement import spread
from mpifwi.traveltime import Mesh
from mpifwi.traveltime.rays import Rays

# Neighbouring traces share their errors, so n of them count as only these times √n values.
WAVEFORMS, PICKS = 0.6, 0.4
LEAST_MISFIT = 0.15  # waveforms count for more as they are fitted better, down to this
USUAL_MISFIT = 0.4  # of a recorded line
RAY_ERROR = 1 / 12  # of a period: no pick, however sure, ties a wave to its ray more closely
SLACK = 2.0  # errors, within which the start's own times stand for the picks
OUTLIER = 3.0  # times the usual residual in the start: no pick pulls harder
COMMON_LAG = 3.0  # times its scatter: a lag of all picks behind the start is the wavelet's
HOLD = 4.0  # pulls the model to its start over half of its depth, where no wave passes
LARGEST_STEP = 0.2  # in log slowness


class SmoothStep:
    def __init__(self, band: Band) -> None:
        problem, settings = band.problem, band.settings
        self._band, self._grid = band, problem.grid
        self._mesh = mesh = Mesh.under(problem.data.survey, self._grid.depth_m)
        self._rays = Rays(mesh, problem.data.survey)
        self._to_band, self._to_user = map(mesh.interpolation, (band.grid, self._grid))
        self._start = self._log_slowness(problem.start_m_s)

        misfit = Misfit(problem, settings)
        self._waveforms = WAVEFORMS * np.linalg.norm(misfit.weights)
        self._picks = _Picks(band, self._rays.trace(np.exp(self._start))[0], ~misfit.roles.scoring)

        rough, held = mesh.roughness, HOLD * mesh.areas_m2.ravel() / mesh.depths_m[-1] ** 2
        strength = (settings.smoothing or 0) ** 2
        self._prior = strength * sparse.csc_array(rough.T @ rough + sparse.diags_array(held))
        factors = sparse.linalg.splu(self._prior)
        self._smoother = sparse.linalg.LinearOperator(self._prior.shape, factors.solve)

    def solve(self, velocity_m_s: np.ndarray, sums: Sums, normal: Product) -> np.ndarray:
        """The change of log slowness on the user's grid. `normal` multiplies by JᵀJ."""
        band, picks, now = self._band, self._picks, self._log_slowness(velocity_m_s)
        times_s, paths_m = self._rays.trace(np.exp(now))
        delays_s = paths_m @ sparse.diags_array(np.exp(now))
        slopes = 2 * band.squared_slowness(velocity_m_s) * band.free
        to_m = sparse.diags_array(slopes.ravel()) @ self._to_band
        trust = self._waveforms / len(sums.source) / max(sums.misfit, LEAST_MISFIT) ** 2
        # Rays only approximate waves, so the picks give way where the waveforms fit well.
        need = (sums.misfit / USUAL_MISFIT) ** 2

        def hessian(x: np.ndarray) -> np.ndarray:
            waves = trust * (to_m.T @ normal(to_m @ x))
            return waves + delays_s.T @ (need * picks.weighted(delays_s @ x)) + self._prior @ x

        descent = trust * (to_m.T @ sums.descent.ravel()) - self._prior @ (now - self._start)
        descent += delays_s.T @ (need * picks.weighted(picks.times_s - times_s))
        system = sparse.linalg.LinearOperator(self._prior.shape, hessian, dtype=float)
        most = band.settings.inner_iterations
        step = np.nan_to_num(sparse.linalg.cg(system, descent, maxiter=most, M=self._smoother)[0])
        return (self._to_user @ step.clip(-LARGEST_STEP, LARGEST_STEP)).reshape(self._grid.shape)

    def _log_slowness(self, velocity_m_s: np.ndarray) -> np.ndarray:
        return np.log(self._mesh.sampled(self._grid, 1 / velocity_m_s)).ravel()


class _Picks:
    """The times that the model is held to. Where the start meets a pick, its own time stands in,
    so that the picks' noise is not fitted a second time."""

    def __init__(self, band: Band, start_s: np.ndarray, allowed: np.ndarray) -> None:
        found = band.problem.data.findings
        late_s, errors_s = found["picks/time_s"] - start_s, found["picks/error_s"]
        errors_s = errors_s.clip(RAY_ERROR * found["picks/period_s"])
        lag_s = np.nanmedian(late_s)
        # A wavelet that begins gently gives the picks no sure zero.
        self._floating = found["picks/lag_s"] or abs(lag_s) > COMMON_LAG * spread(late_s - lag_s)
        late_s = late_s - lag_s * bool(self._floating)
        picked = np.isfinite(late_s) & allowed
        excess_s = late_s - late_s.clip(-SLACK * errors_s, SLACK * errors_s)
        most_s = OUTLIER * np.nanmedian(np.abs(late_s))
        self.times_s = start_s + np.where(picked, excess_s.clip(-most_s, most_s), 0)
        weight = (band.settings.picks_weight or 0) * PICKS / np.sqrt(picked.sum() or 1)
        self._weights = np.where(picked, weight / np.nanmedian(errors_s) ** 2, 0)

    def weighted(self, residuals_s: np.ndarray) -> np.ndarray:
        if self._floating and self._weights.any():
            residuals_s = residuals_s - np.average(residuals_s, weights=self._weights)
        return self._weights * residuals_s
