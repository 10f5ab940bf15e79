"""The Gauss-Newton iterations of one band."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.point import Point
from mpifwi.inversion.stages.stage import Context
from mpifwi.inversion.state import State
from mpifwi.inversion.step import Step, momentum
from mpifwi.inversion.watching import Watch
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")

STRENGTH = "prior/strength"  # among the findings: at the end of each band
IN_DOUBT = 1e-3  # a band that begins with more strength than this may fit the noise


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
        if team.is_root and not band.settings.as_printed:
            count = state.history["stage"].count(state.finished.index(self.name))
            early = count < band.most_iterations and band.settings.tolerance is None
            strength = state.findings[STRENGTH][-1]
            log.info(
                f"In {self.name}, the prior's strength came to {strength:.2g}"
                + bool(np.isinf(strength)) * " (the waves were lost in the noise)"
                + early * f", and withheld traces stopped improving after {count} iterations"
            )

    def _iteration(
        self, band: Band, linearisation: Linearisation, state: State, team: Team
    ) -> State:
        # Nesterov's momentum: the step starts ahead, so that it mends what overshoots.
        ahead = momentum(band, state.iteration) * state.carried.get("update", np.zeros(()))
        ahead_m_s = band.updated(state.velocity_m_s, ahead) if ahead.any() else state.velocity_m_s
        m, iteration = band.squared_slowness(ahead_m_s), state.iteration
        frequencies = band.draw_frequencies(iteration)
        sums = linearisation.about(m, frequencies, iteration).over(team)

        point = Point(band, iteration, m, sums, state.carried, team.stopwatch)
        step = Step(point)
        dm = team.serve(linearisation.normal, m.size, step.solve, linearisation.curvature)
        dm = dm.reshape(m.shape)
        watch = Watch(state.carried, len(state.source_spectrum))
        watch.note(iteration, frequencies, sums.readings[:, 0])
        spectrum = state.source_spectrum.copy()
        spectrum[frequencies] = sums.source
        carried = (step.prior.carried if step.prior else {}) | watch.carried
        if not iteration and band.settings.tolerance is None and point.strength > IN_DOUBT:
            carried["entry"] = state.velocity_m_s
        elif "entry" in state.carried:
            carried["entry"] = state.carried["entry"]
        state = state.iterated(sums.misfit, band.index, source_spectrum=spectrum, carried=carried)
        if np.isfinite(dm).all():
            carried = carried | {"update": (ahead + dm).astype(np.float32)}
            state = replace(state, velocity_m_s=band.updated(ahead_m_s, dm), carried=carried)
        elif team.is_root:
            log.warning(f"An update in {self.name} was not finite, and is left out.")

        change = float(np.linalg.norm(dm) / np.linalg.norm(m))
        if not band.ends(iteration, change, watch.stalled(iteration)):
            return state
        if watch.worsened and "entry" in carried:
            state = replace(state, velocity_m_s=carried["entry"])
            if team.is_root:
                log.info(f"Withheld traces were fitted worse after {self.name}, so it is undone")
        atoms = step.prior.atoms if step.prior else None
        learned = [] if atoms is None else [atoms.T.reshape(-1, *band.settings.patch)]
        strengths = np.append(state.findings.get(STRENGTH, []), point.strength)
        return state.finishing(
            self.name,
            findings=state.findings | ({} if band.settings.as_printed else {STRENGTH: strengths}),
            band_velocities=[*state.band_velocities, state.velocity_m_s],
            band_dictionaries=state.band_dictionaries + learned,
        )
