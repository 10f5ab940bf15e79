"""A point source over a 2-D earth, at the cost of a line source.

An arrival from a point is that from a line times √(iω/2πσ), where σ = ∫v ds along its ray
(Bleistein, 1986). One cross-line wavenumber, with ky² = iω/σ₀, multiplies each arrival by
exp(−σ/2σ₀), which follows 1/√σ for all that lie near σ₀. A factor for each trace does the rest.
"""

import numpy as np

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings

# What echoes from below add to a trace's usual path: a share of σ₀, and of the detour by way of
# the sea floor, which a node does not have.
DEPTH_SHARE, DETOUR_SHARE, MOST_ADDED = 0.03, 0.55, 0.15
# Between these direct paths, as shares of σ₀, a trace's weight rises from the least to 1.
DOUBTED, TRUSTED, LEAST_WEIGHT = 0.12, 0.225, 0.1


def usual_path_m2_s(problem: Problem, settings: Settings) -> float | None:
    """σ₀, or None where the grid's own sources need no correction."""
    if settings.source_kind != "point" or problem.grid.ndim == 3:
        return None
    path_m = np.hypot(np.median(problem.data.survey.offsets_m), problem.grid.depth_m)
    return float(path_m / np.mean(1 / problem.start_m_s))


class Spreading:
    def __init__(self, problem: Problem, usual_m2_s: float) -> None:
        slowest_m_s = problem.start_m_s.min()
        direct_m2_s = slowest_m_s * problem.data.survey.offsets_m
        added = DEPTH_SHARE + DETOUR_SHARE * slowest_m_s * _detours_m(problem) / usual_m2_s
        paths_m2_s = direct_m2_s + np.minimum(added, MOST_ADDED) * usual_m2_s
        self._factors = np.exp(paths_m2_s / (2 * usual_m2_s)) / np.sqrt(2 * np.pi * paths_m2_s)
        # Near traces would rule the misfit even more than they do under a line. And no one
        # factor suits both their direct wave and their echoes.
        trust = np.interp(direct_m2_s / usual_m2_s, (DOUBTED, TRUSTED), (LEAST_WEIGHT, 1))
        self.weights = trust * self._factors.min() / self._factors

    def __call__(self, omega: complex) -> np.ndarray:
        """What each modelled trace is to be multiplied by."""
        return np.sqrt(1j * omega) * self._factors


def _detours_m(problem: Problem) -> np.ndarray:
    """From each trace's receiver down to the sea floor, and back."""
    survey, floor_m = problem.data.survey, problem.parameterisation.sea_floor_m
    if floor_m is None:
        return np.zeros(survey.traces)
    x_m, z_m = survey.receivers_m.T
    return 2 * (np.interp(x_m, problem.grid.x_m, floor_m) - z_m).clip(0)[survey.receiver_index]
