"""Trying one physics against another, on the traces that are withheld for choosing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpifwi.inversion.level import Level, fitted_spacing_m
from mpifwi.inversion.misfit import Comparison, Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.parallel.team import Team
from mpifwi.waves import Acquisition, simulate

Findings = Mapping[str, np.ndarray]
Alteration = Callable[[list[Comparison]], list[Comparison]]

CLEAR_MARGIN = 0.05  # of the misfit's energy
STANDARD_ERRORS = 2.0
KEPT = 2  # sets of comparisons: each rival is tried in turn with the one that stands
WITHHELD = 0.1  # from the trials' sources and gains alone, where the run withholds nothing


class Margin(NamedTuple):
    """By what share of its energy a rival lowers the misfit, and the standard error of that."""

    share: float
    error: float

    @classmethod
    def between(cls, plain: np.ndarray, rival: np.ndarray) -> "Margin":
        """From each choosing trace's part of the two misfits."""
        if not plain.any():
            return cls(0.0, 0.0)
        # Against the usual gain, so that the unevenness of the traces does not pass for doubt.
        share = 1 - rival.sum() / plain.sum()
        return cls(float(share), float(np.linalg.norm(plain * (1 - share) - rival) / plain.sum()))

    @property
    def clear(self) -> bool:
        return self.share > max(CLEAR_MARGIN, STANDARD_ERRORS * self.error)

    def __str__(self) -> str:
        return f"{-100 * self.share:+.0f} ± {100 * self.error:.0f} %"


class Trials:
    """One model at a few frequencies, which are dealt out to the workers: each has those in `mine`.

    All ranks call `left` and `share_of_data`, and get one answer.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        velocity_m_s: np.ndarray,
        frequencies: Sequence[int],
        team: Team,
    ) -> None:
        self.problem, self.team = problem, team
        self.mine = frequencies[team.worker :: team.workers]
        self._velocity_m_s = velocity_m_s
        highest_hz = problem.data.frequencies_hz[max(frequencies)]
        self._spacing_m = fitted_spacing_m(problem, settings, highest_hz)
        self._misfit = Misfit(problem, replace(settings, withheld=settings.withheld or WITHHELD))
        self._choosing = np.flatnonzero(self._misfit.roles.choosing)
        self._acquisition: Acquisition | None = None
        self._greens: dict[tuple[Any, ...], list[np.ndarray]] = {}
        self._weights: list[np.ndarray] = []
        self._recent: list[tuple[Settings, Findings, list[Comparison]]] = []

    def compare(self, settings: Settings, findings: Findings) -> list[Comparison]:
        """At this worker's frequencies."""
        for index, (then, found, comparisons) in enumerate(self._recent):
            if then == settings and found is findings:
                self._recent.insert(0, self._recent.pop(index))
                return comparisons
        del self._recent[KEPT - 1 :]
        misfit = self._misfit.under(settings, findings)
        pairs = zip(self.mine, self._modelled(settings), strict=True)
        self._recent.insert(0, (settings, findings, [misfit.compare(*pair) for pair in pairs]))
        return self._recent[0][2]

    def left(
        self, settings: Settings, findings: Findings, altered: Alteration = list
    ) -> np.ndarray:
        """Each choosing trace's residual energy, weighed for all rivals as for the first."""
        comparisons, traces = altered(self.compare(settings, findings)), self._choosing
        self._weights = self._weights or [
            each.all_weights[traces] / (each.data_norm or 1) for each in comparisons
        ]
        residuals = (each.observed[traces] - each.modelled[traces] for each in comparisons)
        return self._energies(residuals)

    def share_of_data(self, left: np.ndarray) -> float:
        """What share of the choosing traces' energy is left."""
        given = self._energies(self.problem.data.read(each)[self._choosing] for each in self.mine)
        return float(left.sum() / (given.sum() or 1))

    def _energies(self, spectra: Iterable[np.ndarray]) -> np.ndarray:
        """Of each choosing trace, weighed, and summed over every worker's frequencies."""
        energies = np.zeros(len(self._choosing))
        for weights, values in zip(self._weights, spectra, strict=True):
            energies += np.abs(weights * values) ** 2
        return self.team.sum(energies)

    def _modelled(self, settings: Settings) -> list[np.ndarray]:
        """The traces at this worker's frequencies, under the physics of these settings."""
        q_power = isinstance(settings.q, float) and settings.q_power  # it shapes only a given level
        physics = settings.source_kind, settings.density, settings.q, q_power
        if physics not in self._greens:
            level = Level(self.problem, settings, self._spacing_m, self.team.matrix_comm)
            velocity_m_s = level.squared_slowness(self._velocity_m_s) ** -0.5
            placed = self._acquisition or level.acquisition
            self._acquisition = acquisition = placed.under(level.physics)
            self._greens[physics] = [
                simulate(acquisition, velocity_m_s, level.omega(each)) for each in self.mine
            ]
        return self._greens[physics]
