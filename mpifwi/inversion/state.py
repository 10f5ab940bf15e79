"""All that an inversion carries from one iteration to the next."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings, frozen

NO_BAND = -1  # in the history, for the iterations of other stages


@dataclass(frozen=True, eq=False)
class State:
    """A checkpoint's thread may be reading an earlier state, so nothing in one is ever changed."""

    velocity_m_s: np.ndarray
    source_spectrum: np.ndarray  # NaN at frequencies that were never drawn
    finished: tuple[str, ...] = ()  # the names of stages
    iteration: int = 0  # the next to run in the present stage
    # The present stage's own arrays. Only the root's reach the checkpoint.
    carried: dict[str, np.ndarray] = field(default_factory=dict)
    # Fields of Settings that stages have chosen, as a job would give them. The same on all ranks.
    choices: dict[str, Any] = field(default_factory=dict)
    # Arrays for later stages and for the result, by names such as "channels/gain".
    findings: dict[str, np.ndarray] = field(default_factory=dict)
    history: dict[str, list[float]] = field(default_factory=dict)
    band_velocities: list[np.ndarray] = field(default_factory=list)
    band_dictionaries: list[np.ndarray] = field(default_factory=list)  # each (atoms, *patch)

    @classmethod
    def initial(cls, problem: Problem) -> "State":
        unknown = np.full(len(problem.data.frequencies_hz), complex(np.nan, np.nan))
        history: dict[str, list[float]] = {"stage": [], "band": [], "misfit": []}
        start_m_s = problem.start_m_s.astype(float)
        return cls(start_m_s, unknown, findings=dict(problem.findings), history=history)

    def settled(self, settings: Settings) -> Settings:
        return replace(settings, **{name: frozen(value) for name, value in self.choices.items()})

    def iterated(self, misfit: float, band: int = NO_BAND, **changes: Any) -> "State":
        """After one more iteration of the present stage, which changed these fields."""
        news = {"stage": len(self.finished), "band": band, "misfit": misfit}
        history = {name: [*self.history[name], value] for name, value in news.items()}
        return replace(self, iteration=self.iteration + 1, history=history, **changes)

    def finishing(self, stage: str, **changes: Any) -> "State":
        return replace(self, finished=(*self.finished, stage), iteration=0, carried={}, **changes)
