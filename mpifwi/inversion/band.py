"""One frequency band: its frequencies, its grid and its random draws."""

from enum import IntEnum
from functools import cached_property

import numpy as np

from mpifwi.earth import Grid, angular_frequency
from mpifwi.earth.regrid import Regrid, coarsened
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.waves import Acquisition, Physics

LEAST_NODES = 16  # along the shorter side of a band's grid
NEAREST_NODES = 2.5  # a band's grid cannot model offsets shorter than this
ENTRY_RATIO = 1.5  # the first iteration stays within this factor of the lowest frequency


class Draw(IntEnum):
    """What a stream of random numbers is for."""

    FREQUENCIES = 0
    SUPERSHOTS = 1
    SHIFT = 2
    PATCHES = 3
    SHRINKING = 4


class Band:
    def __init__(self, problem: Problem, settings: Settings, index: int, comm: object = None):
        self.problem, self.settings, self.index = problem, settings, index
        self.frequencies = frequencies_in(problem.data.frequencies_hz, settings.bands_hz[index])
        self._hz = problem.data.frequencies_hz[self.frequencies]

        self.grid = grid = self._fitted_grid()
        self.physics = Physics(grid, problem.free_top, settings.stencil, settings.backend, comm)
        self._from_users_grid = Regrid(problem.grid, grid)
        self._to_users_grid = Regrid(grid, problem.grid)

        sources = len(problem.data.survey.sources_m)
        self.sequential = settings.supershots == "all"
        self.supershots = (
            sources if settings.supershots == "all" else min(sources, settings.supershots)
        )
        wanted = settings.frequencies
        self.frequencies_drawn = len(self._hz) if wanted == "all" else min(len(self._hz), wanted)

    @cached_property
    def start(self) -> np.ndarray:
        return self.squared_slowness(self.problem.start_m_s)

    def squared_slowness(self, velocity_m_s: np.ndarray) -> np.ndarray:
        """The m that waves see on this band's grid, from a model on the user's."""
        return self._bounded(self._from_users_grid(velocity_m_s**-2.0))

    def updated(self, velocity_m_s: np.ndarray, dm: np.ndarray) -> np.ndarray:
        """The user's model, after a change of m on this band's grid."""
        changed = self._bounded(velocity_m_s**-2.0 + self._to_users_grid(dm)) ** -0.5
        return np.where(self.is_free(self.problem.grid), changed, velocity_m_s)

    def is_free(self, grid: Grid) -> np.ndarray:
        """A column that is true for the rows that may change."""
        depth_m = self.settings.fixed_depth_m
        return grid.z_m[:, None] > (-np.inf if depth_m is None else depth_m)

    @cached_property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.physics, self.problem.data.survey)

    def omega(self, frequency: int) -> complex:
        data = self.problem.data
        return angular_frequency(data.frequencies_hz[frequency], data.damping_per_s)

    def random(self, iteration: int, draw: Draw, frequency: int = 0) -> np.random.Generator:
        """Random numbers that do not depend on the rank, nor on any earlier draw."""
        return np.random.default_rng([self.settings.seed, self.index, iteration, draw, frequency])

    def share_done(self, iteration: int) -> float:
        """The share of the whole run's iterations that lie before this one."""
        return (self.index + iteration / self.settings.iterations) / len(self.settings.bands_hz)

    def ends(self, iteration: int, change: float) -> bool:
        """Whether this iteration, which changed m by this share of its norm, is the last."""
        all_open = len(self._open(iteration)) == len(self.frequencies)
        stalled = all_open and change < self.settings.tolerance
        return stalled or iteration + 1 == self.settings.iterations

    def draw_frequencies(self, iteration: int) -> np.ndarray:
        """Rows of the data. One from each equal part of the band leaves no gap in wavenumber."""
        rng, candidates = self.random(iteration, Draw.FREQUENCIES), self._open(iteration)
        count = min(self.frequencies_drawn, len(candidates))
        if self.settings.as_printed:
            return np.sort(rng.choice(candidates, count, replace=False))
        return np.array([rng.choice(part) for part in np.array_split(candidates, count)])

    def _fitted_grid(self) -> Grid:
        """The coarsest grid that carries the shortest wave, and the nearest trace that counts."""
        problem, settings, grid = self.problem, self.settings, self.problem.grid
        if not settings.points_per_wavelength:
            return grid
        nearest_m = max(settings.mute_offset_m, problem.data.survey.offsets_m.min())
        spacing_m = min(
            problem.start_m_s.min() / self._hz[-1] / settings.points_per_wavelength,
            nearest_m / NEAREST_NODES,
            min(grid.depth_m, grid.width_m) / LEAST_NODES,
        )
        return coarsened(grid, float(spacing_m))

    def _bounded(self, m: np.ndarray) -> np.ndarray:
        slowest, fastest = self.settings.bounds_m_s
        return m.clip(fastest**-2.0, slowest**-2.0)

    def _open(self, iteration: int) -> np.ndarray:
        """A wide first band opens from its lowest frequencies, over half of its iterations."""
        if self.index or self.settings.as_printed:
            return self.frequencies
        progress = min(1, 2 * iteration / self.settings.iterations)
        entry_hz = min(self._hz[-1], 1.05 * ENTRY_RATIO * self._hz[0])
        highest_hz = entry_hz * (self._hz[-1] / entry_hz) ** progress
        return self.frequencies[self._hz <= highest_hz * (1 + 1e-9)]
