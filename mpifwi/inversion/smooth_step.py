"""A land line's Gauss-Newton step: the smoothest that fits both the waveforms and the picks.

A few hundred noisy traces cannot tell apart the nodes of a grid that is fine enough for the soil.
So the unknown is the change of log slowness on the tomography's mesh, which coarsens with depth.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Sums
from mpifwi.inversion.misfit import Misfit
from mpifwi.parallel.team import Product
from mpifwi.traveltime import Mesh
from mpifwi.traveltime.rays import Rays
from mpifwi.traveltime.tomography import robust

# Neighbouring traces share their errors, so n of them count as only these times √n values.
WAVEFORMS, PICKS = 0.6, 0.25
LEAST_MISFIT = 0.05  # waveforms count for more as they are fitted better, down to this
HOLD = 4.0  # pulls the model to its start over half of its depth, where no wave passes
LARGEST_STEP = 0.2  # in log slowness
RAY_LIKENESS = 0.3  # a wave is broader than its ray, and so less sensitive
RAY_ITERATIONS = 40


class SmoothStep:
    def __init__(self, band: Band) -> None:
        problem, settings = band.problem, band.settings
        survey, findings = problem.data.survey, problem.data.findings
        self._band, self._grid = band, problem.grid
        self._mesh = mesh = Mesh.under(survey, self._grid.depth_m)
        self._rays = Rays(mesh, survey)
        self._to_band = mesh.interpolation(band.grid)
        self._to_user = mesh.interpolation(self._grid)
        self._start = self._log_slowness(problem.start_m_s)

        misfit = Misfit(problem, settings)
        picked = np.isfinite(findings["picks/time_s"]) & ~misfit.roles.scoring
        self._picks_s = np.where(picked, findings["picks/time_s"], 0)
        self._pick_weights = np.where(picked, findings["picks/error_s"] ** -2.0, 0)
        self._pick_weights *= (settings.picks_weight or 0) * PICKS / np.sqrt(picked.sum() or 1)
        count = float(np.sum(misfit.weights**2)) or 1.0
        self._shares, self._waveforms = misfit.weights**2 / count, WAVEFORMS * np.sqrt(count)

        rough, held = mesh.roughness, HOLD * mesh.areas_m2.ravel() / mesh.depths_m[-1] ** 2
        strength = (settings.smoothing or 0) ** 2
        self._prior = strength * sparse.csc_array(rough.T @ rough + sparse.diags_array(held))
        self._smoother = LinearOperator(self._prior.shape, splu(self._prior).solve)

    def solve(
        self, velocity_m_s: np.ndarray, sums: Sums, omegas: np.ndarray, normal: Product
    ) -> np.ndarray:
        """The change of log slowness on the user's grid. `normal` multiplies by JᵀJ."""
        band, now = self._band, self._log_slowness(velocity_m_s)
        times_s, paths_m = self._rays.trace(np.exp(now))
        delays_s = sparse.csr_array(paths_m @ sparse.diags_array(np.exp(now)))
        to_m = sparse.diags_array((2 * band.squared_slowness(velocity_m_s) * band.free).ravel())
        to_m = to_m @ self._to_band
        trust = self._waveforms / max(sums.misfit, LEAST_MISFIT) ** 2
        pick_weights = robust(np.sqrt(self._pick_weights), self._picks_s - times_s) ** 2

        def by_rays(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return self._prior @ x + delays_s.T @ (weights * (delays_s @ x))

        def hessian(x: np.ndarray) -> np.ndarray:
            waves = trust / len(omegas) * (to_m.T @ normal(to_m @ x))
            return waves + by_rays(x, pick_weights)

        # A wave's phase follows its ray's time, so rays make a preconditioner that needs no solve.
        alike = pick_weights + RAY_LIKENESS * trust * np.mean(np.abs(omegas) ** 2) * self._shares
        nearly = LinearOperator(self._prior.shape, lambda x: by_rays(x, alike), dtype=float)

        left = trust / len(omegas) * (to_m.T @ sums.descent.ravel())
        left += delays_s.T @ (pick_weights * (self._picks_s - times_s))
        left -= self._prior @ (now - self._start)
        step, taken = np.zeros(len(now)), []
        for _ in range(band.settings.inner_iterations):
            way = cg(nearly, left, rtol=1e-10, maxiter=RAY_ITERATIONS, M=self._smoother)[0]
            for earlier, bent in taken:  # an inexact preconditioner needs all earlier directions
                way -= earlier * (bent @ way)
            bent = hessian(way)
            if not (size := np.sqrt(max(way @ bent, 0))) > 0:
                break
            taken.append((way / size, bent / size))
            length = way @ left / size**2
            step, left = step + length * way, left - length * bent
        return (self._to_user @ step.clip(-LARGEST_STEP, LARGEST_STEP)).reshape(self._grid.shape)

    def _log_slowness(self, velocity_m_s: np.ndarray) -> np.ndarray:
        return np.log(self._mesh.sampled(self._grid, 1 / velocity_m_s)).ravel()
