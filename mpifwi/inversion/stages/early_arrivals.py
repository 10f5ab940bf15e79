"""One band of a land line, whose steps are smooth and keep to the picks."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.level import free_nodes
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Product, Team


@dataclass(frozen=True)
class EarlyArrivalStage:
    index: int

    @property
    def name(self) -> str:
        return f"band {self.index + 1}"

    def run(self, context: Context, state: State) -> Iterator[State]:
        from mpifwi.inversion.smooth_step import SmoothStep  # slow to load, and few runs need it

        problem, settings, team = context.problem, context.settings, context.team
        band = Band(problem, settings, self.index, team.matrix_comm)
        step = SmoothStep(band)
        with closing(Linearisation(band, team, context.memory_bytes)) as linearisation:
            while self.name not in state.finished:
                before, iteration = state.velocity_m_s, state.iteration
                m, frequencies = band.squared_slowness(before), band.draw_frequencies(iteration)
                sums = linearisation.about(m, frequencies, iteration).over(team)
                solve = partial(step.solve, before, sums)
                change = _served(team, linearisation.normal, m.size, solve)
                after = (before * np.exp(-change)).clip(*problem.bounds_m_s or settings.bounds_m_s)
                after = np.where(free_nodes(problem, settings), after, before)
                spectrum = state.source_spectrum.copy()
                spectrum[frequencies] = sums.source
                state = state.iterated(
                    sums.misfit, band.index, source_spectrum=spectrum, velocity_m_s=after
                )
                if band.ends(iteration, float(2 * np.sqrt(np.mean(change**2)))):
                    velocities = [*state.band_velocities, after]
                    state = state.finishing(self.name, band_velocities=velocities)
                yield state


def _served(
    team: Team, normal: Product, size: int, solve: Callable[[Product], np.ndarray]
) -> np.ndarray:
    """As `team.serve`, for an answer on another grid than that of the products."""
    answers = []

    def master(product: Product) -> np.ndarray:
        with team.stopwatch("step"):
            answers.append(solve(product))
        return np.zeros(size)

    team.serve(normal, size, master)
    return team.on_root(answers.pop)
