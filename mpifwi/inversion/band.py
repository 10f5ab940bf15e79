"""One frequency band: its frequencies, its grid and its random draws."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.earth import Grid
from mpifwi.earth.regrid import Regrid, coarsened
from mpifwi.inversion.level import Level, fitted_spacing_m
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in

ENTRY_RATIO = 1.5  # the first iteration stays within this factor of the lowest frequency
TREND_NODES = 8  # the blur that leaves a teacher's trend


class Draw(IntEnum):
    """What a stream of random numbers is for."""

    FREQUENCIES = 0
    SUPERSHOTS = 1
    SHIFT = 2
    PATCHES = 3
    TEACHER = 4


class Band(Level):
    def __init__(self, problem: Problem, settings: Settings, index: int, comm: object = None):
        self.index = index
        self.frequencies = frequencies_in(problem.data.frequencies_hz, settings.bands_hz[index])
        self._hz = problem.data.frequencies_hz[self.frequencies]
        super().__init__(problem, settings, fitted_spacing_m(problem, settings, self._hz[-1]), comm)

        self.most_iterations = settings.iterations_in(index)
        sources = len(self.survey.sources_m)
        self.sequential = settings.supershots == "all"
        self.supershots = (
            sources if settings.supershots == "all" else min(sources, settings.supershots)
        )
        wanted = settings.frequencies
        self.frequencies_drawn = len(self._hz) if wanted == "all" else min(len(self._hz), wanted)

    @cached_property
    def start(self) -> np.ndarray:
        return self.squared_slowness(self.problem.start_m_s)

    @cached_property
    def shortest_wave_m(self) -> float:
        return float(np.median(self.start) ** -0.5 / self._hz[-1])

    @cached_property
    def lesson(self) -> np.ndarray | None:
        """The teacher's beds at this band's spacing, as a change of log m from a smooth model."""
        if (teacher_m_s := self.problem.teacher_m_s) is None:
            return None
        own = Grid(teacher_m_s.shape, self.problem.grid.spacing_m)
        log_m = Regrid(own, coarsened(own, self.grid.spacing_m))(-2 * np.log(teacher_m_s))
        return (log_m - gaussian_filter(log_m, TREND_NODES, mode="nearest")).astype(np.float32)

    def random(self, iteration: int, draw: Draw, frequency: int = 0) -> np.random.Generator:
        """Random numbers that do not depend on the rank, nor on any earlier draw."""
        return np.random.default_rng([self.settings.seed, self.index, iteration, draw, frequency])

    def share_done(self, iteration: int) -> float:
        """The share of the whole run's iterations that lie before this one."""
        return (self.index + iteration / self.most_iterations) / len(self.settings.bands_hz)

    def ends(self, iteration: int, change: float, stalled: bool = False) -> bool:
        """Whether this iteration, which changed m by this share of its norm, is the last.

        `stalled` is what the choosing traces say, and counts where the job gives no tolerance.
        """
        all_open = len(self._open(iteration)) == len(self.frequencies)
        tolerance = self.settings.tolerance
        done = stalled if tolerance is None else change < tolerance
        return (all_open and done) or iteration + 1 == self.most_iterations

    def draw_frequencies(self, iteration: int) -> np.ndarray:
        """Rows of the data. One from each equal part of the band leaves no gap in wavenumber."""
        rng, candidates = self.random(iteration, Draw.FREQUENCIES), self._open(iteration)
        count = min(self.frequencies_drawn, len(candidates))
        if self.settings.as_printed:
            return np.sort(rng.choice(candidates, count, replace=False))
        parts = np.array_split(candidates, count)
        if self.grid.ndim == 3:  # too few draws to leave to chance: they rise to each part's top
            left = self.most_iterations - iteration
            return np.array([part[-left % len(part)] for part in parts])
        return np.array([rng.choice(part) for part in parts])

    def continued_upward(self, dm: np.ndarray) -> np.ndarray:
        """No wave feels a node at or above a free surface, so each follows the first one below."""
        if not self.problem.free_top:
            return dm
        grid, ground_m = self.grid, self.problem.parameterisation.ground_m
        surface_m = grid.z_m[0] if ground_m is None else self.from_users_grid(ground_m)
        unfelt = np.broadcast_to(grid.node_z_m <= surface_m, grid.shape)
        first = np.minimum(unfelt.sum(axis=0, keepdims=True), grid.nz - 1)
        return np.where(unfelt, np.take_along_axis(dm, first, axis=0), dm)

    def _open(self, iteration: int) -> np.ndarray:
        """A wide first band opens from its lowest frequencies, over half of its iterations."""
        if self.index or self.settings.as_printed:
            return self.frequencies
        progress = min(1, 2 * iteration / self.most_iterations)
        entry_hz = min(self._hz[-1], 1.05 * ENTRY_RATIO * self._hz[0])
        highest_hz = entry_hz * (self._hz[-1] / entry_hz) ** progress
        return self.frequencies[self._hz <= highest_hz * (1 + 1e-9)]
