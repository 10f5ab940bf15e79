"""How well models explain the data, on the coarse grids of the background."""

from typing import NamedTuple

import numpy as np

from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.cycles import OutOfPhase, Skips, out_of_phase, skipped_cycles
from mpifwi.parallel.team import Team
from mpifwi.waves import simulate

LOOKS = 3  # at rising frequencies


class Score(NamedTuple):
    misfit: float  # on the choosing traces, or on the fitted ones where none is withheld
    out_of_phase: float  # the share of the fitted traces that noise does not rule
    noise: float  # the share that it does
    traces: float  # how many give the misfit
    from_offset_m: float = np.inf  # most of those out of phase lie beyond it

    @property
    def in_doubt(self) -> float:
        """The share that is out of phase for either reason."""
        return (1 - self.noise) * self.out_of_phase + self.noise / 2


def scores(
    scales: Scales, models_m_s: list[np.ndarray], frequencies: list[int], team: Team
) -> list[Score]:
    """Of each model, over all these frequencies. All ranks call this, and get the same bits."""
    return _scores(_table(scales, models_m_s, frequencies, team).mean(axis=1))


def start_out_of_phase(scales: Scales, start_m_s: np.ndarray, team: Team) -> OutOfPhase | None:
    """At the lowest frequencies that are not drowned in noise. All ranks call this."""
    frequencies, hz = scales.frequencies(0), scales.problem.data.frequencies_hz
    for _ in range(LOOKS):
        (rows,) = _table(scales, [start_m_s], frequencies, team)
        skips = [Skips(each.out_of_phase, each.from_offset_m, each.noise) for each in _scores(rows)]
        if found := out_of_phase(dict(zip(hz[frequencies], skips, strict=True))):
            return found
        if (higher := scales.well_above(frequencies[-1])) is None:
            break
        frequencies = [higher]
    return None


def _scores(rows: np.ndarray) -> list[Score]:
    return [Score(left**0.5, *rest) for left, *rest in rows.tolist()]


def _table(
    scales: Scales, models_m_s: list[np.ndarray], frequencies: list[int], team: Team
) -> np.ndarray:
    """Scores by model and frequency, with their misfits squared."""
    level = scales.level(frequencies[-1])
    table = np.zeros((len(models_m_s), len(frequencies), len(Score._fields)))
    roles = level.misfit.roles
    traces = roles.choosing if level.misfit.all_weights[roles.choosing].any() else roles.fitted
    for model, position in list(np.ndindex(table.shape[:2]))[team.worker :: team.workers]:
        frequency = frequencies[position]
        coarse_m_s = level.squared_slowness(models_m_s[model]) ** -0.5
        green = simulate(level.acquisition, coarse_m_s, level.omega(frequency))
        comparison = level.misfit.compare(frequency, green)
        left, given = comparison.energies(traces)
        count = int(np.count_nonzero(comparison.all_weights[traces]))
        skips = skipped_cycles(level.survey, comparison)
        table[model, position] = Score(
            left / (given or 1), skips.share, skips.noise, count, skips.from_offset_m
        )
    return team.sum(table)
