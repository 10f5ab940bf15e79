"""A problem on a grid that is no finer than its waves need. The model stays on the user's."""

from functools import cached_property

import numpy as np

from mpifwi.earth import Grid, angular_frequency
from mpifwi.earth.regrid import Regrid, coarsened
from mpifwi.inversion.physics import cheaper_way_round, physics_on
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.waves import Acquisition

LEAST_NODES = {2: 16, 3: 8}  # along the shortest side
NEAREST_NODES = 2.5  # a grid cannot model offsets shorter than this


class Level:
    def __init__(
        self, problem: Problem, settings: Settings, spacing_m: float, comm: object = None
    ) -> None:
        self.problem, self.settings = problem, settings
        self.grid = grid = coarsened(problem.grid, spacing_m)
        self.survey = cheaper_way_round(problem.data.survey, settings)
        self.physics = physics_on(grid, problem, settings, comm)
        self.from_users_grid = Regrid(problem.grid, grid)
        self.to_users_grid = Regrid(grid, problem.grid)

    @cached_property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.physics, self.survey)

    def omega(self, frequency: int) -> complex:
        data = self.problem.data
        return angular_frequency(data.frequencies_hz[frequency], data.damping_per_s)

    def squared_slowness(self, velocity_m_s: np.ndarray) -> np.ndarray:
        """The m that waves see on this grid, from a model on the user's."""
        slowest, fastest = self.settings.bounds_m_s
        return self.from_users_grid(1 / velocity_m_s**2).clip(fastest**-2.0, slowest**-2.0)

    def updated(self, velocity_m_s: np.ndarray, dm: np.ndarray) -> np.ndarray:
        """The user's model, after a change of m on this grid."""
        slowest, fastest = self.problem.bounds_m_s or self.settings.bounds_m_s
        # A square and a root take a tenth of the time of other powers.
        m = (1 / velocity_m_s**2 + self.to_users_grid(dm)).clip(1 / fastest**2, 1 / slowest**2)
        return np.where(free_nodes(self.problem, self.settings), 1 / np.sqrt(m), velocity_m_s)

    @cached_property
    def free(self) -> np.ndarray:
        """True at the nodes of this grid that may change."""
        free = _below_fixed_depth(self.grid, self.settings)
        if self.problem.fixed is None:
            return free
        return free & (self.from_users_grid(self.problem.fixed.astype(float)) < 0.5)


def free_nodes(problem: Problem, settings: Settings) -> np.ndarray:
    """True at the nodes of the user's grid that may change."""
    free = _below_fixed_depth(problem.grid, settings)
    return free if problem.fixed is None else free & ~problem.fixed


def fitted_spacing_m(problem: Problem, settings: Settings, highest_hz: float) -> float:
    """The coarsest that carries the shortest wave, and the nearest trace that counts."""
    if not settings.points_per_wavelength:
        return problem.grid.spacing_m
    nearest_m = max(settings.mute_offset_m, problem.data.survey.offsets_m.min())
    return float(
        min(
            problem.start_m_s.min() / highest_hz / settings.points_per_wavelength,
            nearest_m / NEAREST_NODES,
            problem.grid.extent_m.min() / LEAST_NODES[problem.grid.ndim],
        )
    )


def _below_fixed_depth(grid: Grid, settings: Settings) -> np.ndarray:
    depth_m = -np.inf if settings.fixed_depth_m is None else settings.fixed_depth_m
    return np.broadcast_to(grid.node_z_m > depth_m, grid.shape)
