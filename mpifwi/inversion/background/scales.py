"""The frequencies and grids of the background, which follow from the data and the model's size."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mpifwi.inversion.corrections import near_traces
from mpifwi.inversion.level import LEAST_NODES, NEAREST_NODES, Level
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in

POINTS_PER_WAVELENGTH = 4.2
CELLS = {2: 50, 3: 12}  # along the model's shortest side, at the highest frequency
FREQUENCIES = {2: 3, 3: 2}  # in a cycle
LEAST_SPAN, MOST_SPAN = 1.3, 2.0  # from a cycle's lowest frequency to its highest
AHEAD = 1.5


class Scales:
    def __init__(self, problem: Problem, settings: Settings, comm: object = None) -> None:
        self.problem, self.settings, self._comm = problem, settings, comm
        grid, hz = problem.grid, problem.data.frequencies_hz
        used = np.unique(np.concatenate([frequencies_in(hz, band) for band in settings.bands_hz]))
        while len(used) > 1 and not problem.data.read(used[0]).any():
            used = used[1:]
        self._used, self._hz = used, hz[used]
        self._slowest_m_s = float(problem.start_m_s.min())
        self._first_hz = min(LEAST_SPAN * self._hz[0], self._hz[-1])
        cell_m = grid.extent_m.min() / CELLS[grid.ndim]
        carried_hz = self._slowest_m_s / POINTS_PER_WAVELENGTH / cell_m
        self._last_hz = float(np.clip(carried_hz, self._first_hz, self._hz[-1]))
        self.cell_m = self._slowest_m_s / POINTS_PER_WAVELENGTH / self._last_hz

    def frequencies(self, height: float) -> list[int]:
        """Rows of the data, for a cycle at this height."""
        top_hz = self._first_hz * (self._last_hz / self._first_hz) ** height
        low_hz = max(self._hz[0], top_hz / MOST_SPAN)
        aims_hz = np.geomspace(low_hz, top_hz, FREQUENCIES[self.problem.grid.ndim])
        nearest = np.abs(self._hz - aims_hz[:, None]).argmin(axis=1)
        return self._used[np.unique(nearest)].tolist()

    def well_above(self, frequency: int) -> int | None:
        """A row of the data that this one tells little of, if the bands reach so high."""
        above = self._used[self._hz >= AHEAD * self.problem.data.frequencies_hz[frequency]]
        return int(above[0]) if above.size else None

    def bounded(self, velocity_m_s: np.ndarray) -> np.ndarray:
        """A model on the user's grid, within the bounds."""
        return velocity_m_s.clip(*(self.problem.bounds_m_s or self.settings.bounds_m_s))

    def level(self, frequency: int) -> "Coarse":
        """The coarsest grid that carries this row of the data."""
        problem = self.problem
        spacing_m = min(
            self._slowest_m_s / POINTS_PER_WAVELENGTH / problem.data.frequencies_hz[frequency],
            problem.grid.extent_m.min() / LEAST_NODES[problem.grid.ndim],
            problem.data.survey.offsets_m.max() / 4 / NEAREST_NODES,
        )
        settings = replace(
            self.settings,
            mute_offset_m=max(self.settings.mute_offset_m, NEAREST_NODES * spacing_m),
            misfit="l2" if self.settings.misfit == "l2" else "huber",
        )
        return Coarse(problem, settings, spacing_m, self._comm)


class Coarse(Level):
    @cached_property
    def misfit(self) -> Misfit:
        """Its source comes from the near traces, which a wrong model spoils least."""
        near = near_traces(self.survey, self.settings.mute_offset_m)
        return Misfit(self.problem, self.settings, near)
