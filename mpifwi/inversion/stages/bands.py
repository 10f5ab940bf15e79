"""The Gauss-Newton iterations of one band."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.inversion.step import Step
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")


@dataclass(frozen=True)
class BandStage:
    index: int

    @property
    def name(self) -> str:
        return f"band {self.index + 1}"

    def run(self, context: Context, state: State) -> Iterator[State]:
        team = context.team
        band = Band(context.problem, context.settings, self.index, team.matrix_comm)
        with closing(Linearisation(band, team, context.memory_bytes)) as linearisation:
            while self.name not in state.finished:
                state = self._iteration(band, linearisation, state, team)
                yield state

    def _iteration(
        self, band: Band, linearisation: Linearisation, state: State, team: Team
    ) -> State:
        m, iteration = band.squared_slowness(state.velocity_m_s), state.iteration
        frequencies = band.draw_frequencies(iteration)
        sums = linearisation.about(m, frequencies, iteration).over(team)

        step = Step(band, state, m, sums, team.stopwatch)
        dm = team.serve(linearisation.normal, m.size, step.solve).reshape(m.shape)
        spectrum = state.source_spectrum.copy()
        spectrum[frequencies] = sums.source
        state = state.iterated(sums.misfit, band.index, source_spectrum=spectrum)
        if np.isfinite(dm).all():
            learned = step.dictionary
            carried = (
                {"dictionary": np.stack([learned.atoms, learned.statistics])} if learned else {}
            )
            state = replace(
                state, velocity_m_s=band.updated(state.velocity_m_s, dm), carried=carried
            )
        elif team.is_root:
            log.warning(f"An update in {self.name} was not finite, and is left out.")

        if not band.ends(iteration, change=float(np.linalg.norm(dm) / np.linalg.norm(m))):
            return state
        atoms = [each[0].T.reshape(-1, *band.settings.patch) for each in state.carried.values()]
        return state.finishing(
            self.name,
            band_velocities=[*state.band_velocities, state.velocity_m_s],
            band_dictionaries=state.band_dictionaries + atoms,
        )
