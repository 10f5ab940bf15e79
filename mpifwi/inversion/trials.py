"""Trying one physics against another, on the traces that are withheld for choosing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpifwi.inversion.level import Level, fitted_spacing_m
from mpifwi.inversion.misfit import Comparison, Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.parallel.team import Team
from mpifwi.waves import simulate

Findings = Mapping[str, np.ndarray]
Alteration = Callable[[list[Comparison]], list[Comparison]]

CLEAR_MARGIN = 0.05  # of the misfit's energy
STANDARD_ERRORS = 2.0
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
    """One model at a few frequencies. All ranks call `greens` and `left`, and get one answer."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        velocity_m_s: np.ndarray,
        frequencies: Sequence[int],
        team: Team,
    ) -> None:
        self.problem, self.frequencies, self.team = problem, frequencies, team
        self._velocity_m_s = velocity_m_s
        highest_hz = problem.data.frequencies_hz[max(frequencies)]
        self._spacing_m = fitted_spacing_m(problem, settings, highest_hz)
        self._misfit = Misfit(problem, replace(settings, withheld=settings.withheld or WITHHELD))
        self._choosing = self._misfit.roles.choosing
        self._greens: dict[tuple[Any, ...], np.ndarray] = {}
        self._weights: list[np.ndarray] = []
        self._last: tuple[Settings, Findings, list[Comparison]] | None = None

    def greens(self, settings: Settings) -> np.ndarray:
        """(frequencies, traces), under the physics of these settings."""
        physics, team = (
            (settings.source_kind, settings.density, settings.q, settings.q_power),
            self.team,
        )
        if physics not in self._greens:
            level = Level(self.problem, settings, self._spacing_m, team.matrix_comm)
            velocity_m_s = level.squared_slowness(self._velocity_m_s) ** -0.5
            greens = np.zeros((len(self.frequencies), level.survey.traces), np.complex64)
            for row in range(team.worker, len(greens), team.workers):
                omega = level.omega(self.frequencies[row])
                greens[row] = simulate(level.acquisition, velocity_m_s, omega)
            self._greens[physics] = team.sum(greens)
        return self._greens[physics]

    def compare(self, settings: Settings, findings: Findings) -> list[Comparison]:
        """One rank may call this alone, once all have called `greens`."""
        if not (self._last and self._last[0] == settings and self._last[1] is findings):
            misfit = self._misfit.under(settings, findings)
            pairs = zip(self.frequencies, self.greens(settings), strict=True)
            self._last = settings, findings, [misfit.compare(*pair) for pair in pairs]
        return self._last[2]

    def left(
        self, settings: Settings, findings: Findings, altered: Alteration = list
    ) -> np.ndarray:
        """Each choosing trace's residual energy, weighed for all rivals as for the first."""
        self.greens(settings)
        return self.team.on_root(lambda: self._left(altered(self.compare(settings, findings))))

    def share_of_data(self, left: np.ndarray) -> float:
        """What share of the choosing traces' energy is left."""

        def given() -> float:
            data = [self.problem.data.read(each) for each in self.frequencies]
            return float(np.sum(np.abs(np.array(data)[:, self._choosing] * self._weights) ** 2))

        return float(left.sum() / (self.team.on_root(given) or 1))

    def _left(self, comparisons: list[Comparison]) -> np.ndarray:
        traces = self._choosing
        self._weights = self._weights or [
            each.all_weights[traces] / (each.data_norm or 1) for each in comparisons
        ]
        residuals = [each.observed[traces] - each.modelled[traces] for each in comparisons]
        return np.sum(np.abs(np.multiply(self._weights, residuals)) ** 2, axis=0)
