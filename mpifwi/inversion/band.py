"""One frequency band: its frequencies, its grid and its random draws."""

from enum import IntEnum
from functools import cached_property

import numpy as np

from mpifwi.earth import angular_frequency
from mpifwi.inversion.problem import X, Problem, Settings
from mpifwi.inversion.regrid import Regrid, coarsened
from mpifwi.waves import Acquisition, Physics

LEAST_NODES = 16  # along the shorter side of a band's grid
ENTRY_RATIO = 1.5  # the first iteration stays within this factor of the lowest frequency


class Draw(IntEnum):
    """What a stream of random numbers is for."""

    FREQUENCIES = 0
    SUPERSHOTS = 1
    SHIFT = 2
    PATCHES = 3


def frequencies_in(frequencies_hz: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    low, high = band_hz
    return np.flatnonzero((frequencies_hz >= low * (1 - 1e-9)) & (frequencies_hz <= high * (1 + 1e-9)))


class Band:
    def __init__(self, problem: Problem, settings: Settings, index: int, comm: object = None):
        self.problem, self.settings, self.index = problem, settings, index
        self.frequencies = frequencies_in(problem.data.frequencies_hz, settings.bands_hz[index])
        self._hz = problem.data.frequencies_hz[self.frequencies]
        self.wavelength_m = float(problem.start_m_s.min() / self._hz[-1])

        grid = problem.grid
        if settings.points_per_wavelength:
            widest_m = min(grid.depth_m, grid.width_m) / LEAST_NODES
            grid = coarsened(grid, min(widest_m, self.wavelength_m / settings.points_per_wavelength))
        self.grid = grid
        self.physics = Physics(grid, problem.free_top, settings.stencil, settings.backend, comm)
        self.from_users_grid = Regrid(problem.grid, grid)
        self.to_users_grid = Regrid(grid, problem.grid)

        sources = len(problem.data.survey.sources_m)
        self.sequential = settings.supershots == "all"
        self.supershots = sources if settings.supershots == "all" else min(sources, settings.supershots)
        wanted = settings.frequencies
        self.frequencies_drawn = len(self._hz) if wanted == "all" else min(len(self._hz), wanted)

    @cached_property
    def acquisition(self) -> Acquisition:
        return Acquisition(self.physics, self.problem.data.survey)

    def omega(self, frequency: int) -> complex:
        data = self.problem.data
        return angular_frequency(data.frequencies_hz[frequency], data.damping_per_s)

    def random(self, iteration: int, draw: Draw, frequency: int = 0) -> np.random.Generator:
        """Random numbers that do not depend on the rank, nor on any earlier draw."""
        return np.random.default_rng([self.settings.seed, self.index, iteration, draw, frequency])

    def is_entered(self, iteration: int) -> bool:
        """Whether this iteration may draw from the whole band."""
        return len(self._open(iteration)) == len(self.frequencies)

    def draw_frequencies(self, iteration: int) -> np.ndarray:
        """Rows of the data. One from each equal part of the band leaves no gap in wavenumber."""
        rng, candidates = self.random(iteration, Draw.FREQUENCIES), self._open(iteration)
        count = min(self.frequencies_drawn, len(candidates))
        if self.settings.as_printed:
            return np.sort(rng.choice(candidates, count, replace=False))
        return np.array([rng.choice(part) for part in np.array_split(candidates, count)])

    def _open(self, iteration: int) -> np.ndarray:
        """A wide first band opens from its lowest frequencies, over half of its iterations."""
        if self.index or self.settings.as_printed:
            return self.frequencies
        progress = min(1, 2 * iteration / self.settings.iterations)
        entry_hz = min(self._hz[-1], 1.05 * ENTRY_RATIO * self._hz[0])
        highest_hz = entry_hz * (self._hz[-1] / entry_hz) ** progress
        return self.frequencies[self._hz <= highest_hz * (1 + 1e-9)]
