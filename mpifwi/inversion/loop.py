"""The Gauss-Newton loop."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.state import State
from mpifwi.inversion.step import Step
from mpifwi.parallel.team import Team

log = logging.getLogger("mpifwi")


def iterate(
    problem: Problem, settings: Settings, state: State, team: Team, memory_bytes: float = np.inf
) -> Iterator[State]:
    """Go on from `state`, and yield the state after each iteration.

    All ranks call this. Only the root's states hold learned dictionaries.
    """
    while state.band < len(settings.bands_hz):
        band = Band(problem, settings, state.band, team.matrix_comm)
        with closing(Linearisation(band, team, memory_bytes)) as linearisation:
            while state.band == band.index:
                state = _iteration(band, linearisation, state, team)
                yield state


def _iteration(band: Band, linearisation: Linearisation, state: State, team: Team) -> State:
    m = band.squared_slowness(state.velocity_m_s)
    frequencies = band.draw_frequencies(state.iteration)
    sums = linearisation.about(m, frequencies, state.iteration).over(team)

    step = Step(band, state, m, sums, team.stopwatch)
    dm = team.serve(linearisation.normal, m.size, step.solve).reshape(m.shape)
    state = state.noting(frequencies, sums.source, sums.misfit)
    if np.isfinite(dm).all():
        velocity_m_s = band.updated(state.velocity_m_s, dm)
        state = replace(state, velocity_m_s=velocity_m_s, dictionary=step.dictionary)
    elif team.is_root:
        log.warning(f"An update in band {band.index + 1} was not finite, and is left out.")

    ends = band.ends(state.iteration, change=float(np.linalg.norm(dm) / np.linalg.norm(m)))
    return state.next_band(band.settings.patch) if ends else state.next_iteration()
