"""Scaling the start as a whole, by a search that no skipped cycle can trap."""

import numpy as np

from mpifwi.inversion.background.recipes import ALL_OFFSETS
from mpifwi.inversion.background.sample import Sample, sample
from mpifwi.inversion.background.scales import NEAR_SHARE, Scales
from mpifwi.inversion.peers import ratio
from mpifwi.parallel.team import Team
from mpifwi.waves import simulate

FACTORS = {2: np.exp(np.linspace(-0.35, 0.35, 29)), 3: np.exp(np.linspace(-0.3, 0.3, 13))}
HEIGHT = 0.5  # of its frequencies, which must lie apart, so that no wrong cycle suits them all
CLEARLY = 0.05  # a factor must raise the agreement by this much


def best_factor(scales: Scales, velocity_m_s: np.ndarray, team: Team) -> float:
    """The one that brings the traces most nearly into phase. All ranks call this."""
    frequencies, factors = scales.frequencies(HEIGHT), FACTORS[velocity_m_s.ndim]
    level, marks = scales.level(frequencies[-1]), np.zeros((len(frequencies), len(factors)))
    for row, frequency in enumerate(frequencies):
        omega = level.omega(frequency)
        green = simulate(level.acquisition, level.squared_slowness(velocity_m_s) ** -0.5, omega)
        rng = np.random.default_rng([scales.settings.seed, frequency])
        if not (some := sample(level, frequency, green, ALL_OFFSETS, rng)):
            continue
        for column in range(team.worker, len(factors), team.workers):
            m = level.squared_slowness(scales.scaled(velocity_m_s, factors[column]))
            marks[row, column] = _agreement(some, m**-0.5, omega)
        team.stop_if_signalled()
    means = team.sum(marks).mean(axis=0)
    means[len(factors) // 2] += CLEARLY
    return round(float(factors[means.argmax()]), 3)


def _agreement(some: Sample, velocity_m_s: np.ndarray, omega: complex) -> float:
    """The mean cosine of the traces' errors of phase."""
    products = some.data * simulate(some.acquisition, velocity_m_s, omega).conj()
    phases, offsets_m = ratio(products, np.abs(products)), some.acquisition.survey.offsets_m
    source = phases[offsets_m <= np.quantile(offsets_m, NEAR_SHARE)].sum()
    return float(np.average((phases * np.exp(-1j * np.angle(source))).real, weights=some.weights))
