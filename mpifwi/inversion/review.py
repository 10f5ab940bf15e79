"""A last look at a run: its start and its result, each modelled at a few frequencies."""

import math
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.coverage import coverage, resolved_by
from mpifwi.inversion.misfit import Comparison, Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.parallel.shares import even_share
from mpifwi.parallel.team import Team
from mpifwi.waves import Helmholtz, factor_bytes, simulate

# Sparse surveys are modelled at more frequencies, until this many values can be scored.
SCORED_VALUES = 3000
MOST_FREQUENCIES = 32


class Look(NamedTuple):
    """One frequency."""

    frequency: int
    start: Comparison
    result: Comparison
    greens: np.ndarray = np.empty(0)  # the traces of both, for a source spectrum of 1


class Review(NamedTuple):
    looks: list[Look]  # by rising frequency
    resolved: np.ndarray  # on the user's grid, from 0 where no wave passed to 1


def review(
    problem: Problem, settings: Settings, velocity_m_s: np.ndarray, team: Team
) -> Review | None:
    """All ranks call this, and the root gets the answer."""
    bands = [Band(problem, settings, i, team.matrix_comm) for i in range(len(settings.bands_hz))]
    misfit, looks, covered = Misfit(problem, settings), [], np.zeros(problem.grid.shape)
    reviewed = frequencies_reviewed(bands)
    for frequency, band in even_share(team.worker, team.workers, reviewed):
        omega, acquisition = band.omega(frequency), band.acquisition
        first_green = simulate(acquisition, band.start**-0.5, omega)
        start = misfit.compare(frequency, first_green)
        m = band.squared_slowness(velocity_m_s)
        helmholtz = Helmholtz(band.physics, m, omega)
        with closing(helmholtz.factor()) as factors:
            green = acquisition.record(helmholtz, factors)
            result = misfit.compare(frequency, green)
            covered += coverage(band, m, helmholtz, factors, green, result.weights)
        start = replace(start, observed=result.observed)  # one copy serves both
        looks.append(Look(frequency, start, result, np.array([first_green, green])))
    covered = team.sum(covered)
    # One from each rank at a time, since each is held three times over on its way.
    turns = range(math.ceil(len(reviewed) / team.workers))
    parts = [part for turn in turns for part in team.gather(looks[turn : turn + 1])]
    if not team.is_root:
        return None
    ordered = sorted((look for part in parts for look in part), key=lambda look: look.frequency)
    return Review(ordered, resolved_by(covered, problem, settings))


def frequencies_reviewed(bands: list[Band]) -> list[tuple[int, Band]]:
    """Spread evenly over each band, and never the same one twice."""
    if bands[0].grid.ndim == 3:  # a look at the largest grid would cost as much as its whole band
        sizes = [factor_bytes(band.physics) for band in bands]
        most = max(max(sizes) / 2, min(sizes))
        bands = [band for band, size in zip(bands, sizes, strict=True) if size <= most]
    scored = bands[0].settings.withheld * bands[0].survey.traces
    wanted = min(MOST_FREQUENCIES, SCORED_VALUES / scored) if scored else 1
    chosen: dict[int, Band] = {}
    for band in bands:
        count = min(math.ceil(wanted / len(bands)), len(band.frequencies))
        for part in np.array_split(band.frequencies, count):
            chosen.setdefault(int(part[len(part) // 2]), band)
    return list(chosen.items())
