"""Before a band: a few steps for a smooth Q, in which the velocity moves with it."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpifwi.inversion.attenuation import joint_step
from mpifwi.inversion.band import Band
from mpifwi.inversion.level import free_nodes
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.physics import INVERTED_Q, physics_on
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State

ITERATIONS = 3
LEAST_Q, MOST_Q = 5.0, 1000.0
LOSSLESS_Q = 1e6  # stands for no loss, so that a model of Q is finite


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
        loss = np.broadcast_to(1 / (LOSSLESS_Q if q is None else q), problem.grid.shape)
        both = np.stack([band.squared_slowness(state.velocity_m_s), band.from_users_grid(loss)])
        draw = band.most_iterations + state.iteration  # apart from the band's own draws
        with closing(Linearisation(band, team, context.memory_bytes, with_q=True)) as linearisation:
            sums = linearisation.about(both[0], band.draw_frequencies(draw), draw).over(team)
            solve = partial(joint_step, band, both, sums.descent)
            dm, change = team.serve(linearisation.normal, both.size, solve).reshape(both.shape)
        moved = np.clip(loss + band.to_users_grid(change), 1 / MOST_Q, 1 / LEAST_Q)
        loss = np.where(free_nodes(problem, settings), moved, loss.clip(1 / LOSSLESS_Q))
        return state.iterated(
            sums.misfit,
            velocity_m_s=band.updated(state.velocity_m_s, band.continued_upward(dm)),
            findings=state.findings | {INVERTED_Q: 1 / loss},
        )


def attenuation_before(band: int, settings: Settings) -> list[AttenuationStage]:
    """Little is lost in the first band, whose model is too poor to tell where."""
    wanted = "q" in settings.parameters and (band > 0 or len(settings.bands_hz) == 1)
    return [AttenuationStage(band)] if wanted else []
