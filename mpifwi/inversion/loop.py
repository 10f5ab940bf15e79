"""The Gauss-Newton loop."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.learning import first_dictionary, learn, make_transform
from mpifwi.inversion.linearisation import Linearisation
from mpifwi.inversion.problem import X, Problem, Settings
from mpifwi.inversion.state import State
from mpifwi.inversion.step import solve_step
from mpifwi.parallel.team import Team


def iterate(
    problem: Problem, settings: Settings, state: State, team: Team, memory_bytes: float = np.inf
) -> Iterator[State]:
    """Go on from `state`, and yield the state after each iteration. All ranks call this."""
    while state.band < len(settings.bands_hz):
        band = Band(problem, settings, state.band, team.matrix_comm)
        with closing(Linearisation(band, team, memory_bytes)) as linearisation:
            while state.band == band.index:
                state = _iteration(band, linearisation, state, team)
                yield state


def _iteration(band: Band, linearisation: Linearisation, state: State, team: Team) -> State:
    settings = band.settings
    low, high = (bound**-2.0 for bound in settings.bounds_m_s[::-1])
    fine = state.velocity_m_s**-2.0
    m = band.from_users_grid(fine).clip(low, high)
    frequencies = band.draw_frequencies(state.iteration)
    sums = linearisation.about(m, frequencies, state.iteration).over(team)
    dictionary = state.dictionary or first_dictionary(band)

    def master(apply):
        with team.stopwatch("l-PQN"):
            transform = make_transform(band, dictionary, state.iteration)
            return solve_step(band, m, sums, lambda dm: apply(dm.ravel()).reshape(m.shape), transform).ravel()

    dm = team.serve(lambda v: linearisation.normal(v.reshape(m.shape)).ravel(), m.size, master).reshape(m.shape)
    if team.is_root:
        with team.stopwatch("learn"):
            dictionary = learn(band, dictionary, dm / m, state.iteration)
    velocity = (fine + band.to_users_grid(dm)).clip(low, high) ** -0.5
    fixed = band.problem.grid.z_m <= settings.fixed_depth_m
    velocity[fixed] = state.velocity_m_s[fixed]
    source = state.source_spectrum.copy()
    source[frequencies] = sums.source
    record = {"band": band.index, "misfit": np.sqrt(sums.residual_energy / (sums.data_energy or 1))}
    history = {name: [*state.history.get(name, []), value] for name, value in record.items()}
    state = replace(state, velocity_m_s=velocity, source_spectrum=source, history=history, dictionary=dictionary, iteration=state.iteration + 1)
    if state.iteration < settings.iterations:
        return state
    atoms = [dictionary.atoms.T.reshape(-1, *settings.patch)] if dictionary else []
    return replace(state, band=state.band + 1, iteration=0, dictionary=None, band_velocities=[*state.band_velocities, velocity], band_dictionaries=state.band_dictionaries + atoms)
