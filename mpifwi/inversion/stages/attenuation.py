"""After a band: a few Gauss-Newton steps for a smooth Q, with the velocity held."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.inversion.band import Band
from mpifwi.inversion.level import free_nodes
from mpifwi.inversion.linearisation import Linearisation, Sums
from mpifwi.inversion.physics import INVERTED_Q, physics_on
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.optimize import conjugate_gradients
from mpifwi.parallel.team import Product

ITERATIONS = 3
LEAST_Q, MOST_Q = 5.0, 1000.0
SLIGHT_LOSS = 0.01  # a step is in proportion to 1/Q plus this, so that a cloud can grow sharp
BLUR_DOWN, BLUR_ACROSS = 0.25, 0.5  # in the band's shortest wave
LIGHT_FLOOR, LIGHT_POWER = 0.05, 0.25


@dataclass(frozen=True)
class AttenuationStage:
    band: int

    @property
    def name(self) -> str:
        return f"attenuation {self.band + 1}"

    def run(self, context: Context, state: State) -> Iterator[State]:
        while self.name not in state.finished:
            state = self._iteration(context, state)
            if state.iteration == min(ITERATIONS, context.settings.iterations_in(self.band)):
                state = state.finishing(self.name)
            yield state

    def _iteration(self, context: Context, state: State) -> State:
        problem = replace(context.problem, findings=state.findings)
        settings, team = context.settings, context.team
        band = Band(problem, settings, self.band, team.matrix_comm)
        q = physics_on(problem.grid, problem, settings).parameterisation.q
        loss = np.broadcast_to(1 / (np.inf if q is None else q), problem.grid.shape)
        draw = band.most_iterations + state.iteration  # the band's own draws are used up
        with closing(Linearisation(band, team, context.memory_bytes, "q")) as linearisation:
            m = band.squared_slowness(state.velocity_m_s)
            sums = linearisation.about(m, band.draw_frequencies(draw), draw).over(team)
            size = band.from_users_grid(loss).clip(0) + SLIGHT_LOSS
            step = team.serve(
                linearisation.normal, m.size, lambda normal: _step(band, sums, size, normal)
            )
        change = band.to_users_grid(np.nan_to_num(step).reshape(m.shape).clip(-size, size))
        moved = np.clip(loss + change, 1 / MOST_Q, 1 / LEAST_Q)
        loss = np.where(free_nodes(problem, settings), moved, loss.clip(1e-6))
        return state.iterated(sums.misfit, findings=state.findings | {INVERTED_Q: 1 / loss})


def attenuation_after(band: int, settings: Settings) -> list[AttenuationStage]:
    return [AttenuationStage(band)] if "q" in settings.parameters else []


def _step(band: Band, sums: Sums, size: np.ndarray, normal: Product) -> np.ndarray:
    """The change of 1/Q on the band's grid, raveled."""
    nodes = band.shortest_wave_m / band.grid.spacing_m
    sigma = nodes * np.array([BLUR_DOWN, *[BLUR_ACROSS] * (size.ndim - 1)])
    lit = gaussian_filter(sums.illumination, 2 * sigma)
    scale = band.free * size * (lit / (lit.mean() or 1) + LIGHT_FLOOR) ** -LIGHT_POWER

    def covariance(image: np.ndarray) -> np.ndarray:
        return scale * gaussian_filter(scale * image, np.sqrt(2) * sigma)

    if not sums.descent.any():
        return np.zeros(size.size)
    return conjugate_gradients(
        lambda x: normal(x.ravel()).reshape(size.shape),
        -sums.descent,
        iterations=band.settings.inner_iterations,
        preconditioner=covariance,
    ).x.ravel()
