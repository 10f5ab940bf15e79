"""Scaling and tilting the start as a whole, by a search that no skipped cycle can trap."""

import numpy as np

from mpifwi.inversion.background.recipes import ALL_OFFSETS
from mpifwi.inversion.background.sample import Sample, sample
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.corrections import NEAR_SHARE
from mpifwi.inversion.level import free_nodes
from mpifwi.inversion.peers import ratio
from mpifwi.parallel.team import Team
from mpifwi.waves import simulate

FACTORS = {2: np.exp(np.linspace(-0.35, 0.35, 29)), 3: np.exp(np.linspace(-0.3, 0.3, 11))}
HEIGHT = 0.5  # of its frequencies, which must lie apart, so that no wrong cycle suits them all
DIVE = 1 / 6  # of the longest offset: most first arrivals turn above this depth
# In agreement, for a unit of log v. Rock that is far too slow agrees fairly well: it sends back no
# wave that could be out of phase.
PRICE = 0.3


class Trend:
    """All ranks call each method, which gives the best model of its kind, and its factor."""

    def __init__(self, scales: Scales, velocity_m_s: np.ndarray, team: Team) -> None:
        self._scales, self._team, frequencies = scales, team, scales.frequencies(HEIGHT)
        self._free = free_nodes(scales.problem, scales.settings)
        self._level = level = scales.level(frequencies[-1])
        coarse_m_s, self._samples = level.squared_slowness(velocity_m_s) ** -0.5, {}
        for frequency in frequencies:
            green = simulate(level.acquisition, coarse_m_s, omega := level.omega(frequency))
            rng = np.random.default_rng([scales.settings.seed, frequency])
            if some := sample(level, frequency, green, ALL_OFFSETS, rng):
                self._samples[omega] = some

    def scaled(self, velocity_m_s: np.ndarray) -> tuple[np.ndarray, float]:
        return self._best(velocity_m_s, self._free)

    def tilted(self, velocity_m_s: np.ndarray) -> tuple[np.ndarray, float]:
        """The factor grows in from the top, as far down as waves dive, and then holds."""
        problem = self._scales.problem
        rows = np.cumsum(self._free, axis=0)
        diving_rows = DIVE * problem.data.survey.offsets_m.max() / problem.grid.spacing_m
        return self._best(velocity_m_s, (rows / min(diving_rows, rows.max())).clip(max=1))

    def _best(self, velocity_m_s: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, float]:
        def times(factor: float) -> np.ndarray:
            moved_m_s = self._scales.bounded(velocity_m_s * factor**power)
            return np.where(self._free, moved_m_s, velocity_m_s)

        factors, team = FACTORS[velocity_m_s.ndim], self._team
        marks = np.zeros(len(factors))
        for index in range(team.worker, len(factors), team.workers):
            coarse_m_s = self._level.squared_slowness(times(factors[index])) ** -0.5
            marks[index] = sum(_agreement(some, coarse_m_s, w) for w, some in self._samples.items())
        marks = team.sum(marks) / max(1, len(self._samples))
        marks -= PRICE * np.abs(np.log(factors))
        factor = round(float(factors[marks.argmax()]), 3)
        return times(factor), factor


def _agreement(some: Sample, velocity_m_s: np.ndarray, omega: complex) -> float:
    """The mean cosine of the traces' errors of phase."""
    products = some.data * simulate(some.acquisition, velocity_m_s, omega).conj()
    phases, offsets_m = ratio(products, np.abs(products)), some.acquisition.survey.offsets_m
    source = phases[offsets_m <= np.quantile(offsets_m, NEAR_SHARE)].sum()
    return float(np.average((phases * np.exp(-1j * np.angle(source))).real, weights=some.weights))
