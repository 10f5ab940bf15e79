"""All that an inversion carries from one iteration to the next."""

from dataclasses import dataclass, field, replace

import numpy as np

from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.sparsity import OnlineDictionary


@dataclass(frozen=True, eq=False)
class State:
    velocity_m_s: np.ndarray
    source_spectrum: np.ndarray  # NaN at frequencies that were never drawn
    band: int = 0
    iteration: int = 0  # the next to run in that band
    dictionary: OnlineDictionary | None = None  # None until this band has learned
    history: dict[str, list[float]] = field(default_factory=dict)
    band_velocities: list[np.ndarray] = field(default_factory=list)
    band_dictionaries: list[np.ndarray] = field(default_factory=list)  # each (atoms, nz, nx)

    @classmethod
    def initial(cls, problem: Problem, settings: Settings) -> "State":
        unknown = np.full(len(problem.data.frequencies_hz), complex(np.nan, np.nan))
        history: dict[str, list[float]] = {"band": [], "misfit": []}
        return cls(problem.start_m_s.astype(float), unknown, history=history)

    def noting(self, frequencies: np.ndarray, source: np.ndarray, misfit: float) -> "State":
        """With what this iteration found. Earlier states may be in use, so none is changed."""
        spectrum = self.source_spectrum.copy()
        spectrum[frequencies] = source
        news = {"band": self.band, "misfit": misfit}
        history = {name: [*self.history[name], value] for name, value in news.items()}
        return replace(self, source_spectrum=spectrum, history=history)

    def next_iteration(self) -> "State":
        return replace(self, iteration=self.iteration + 1)

    def next_band(self, patch: tuple[int, int]) -> "State":
        atoms = [self.dictionary.atoms.T.reshape(-1, *patch)] if self.dictionary else []
        return replace(
            self,
            band=self.band + 1,
            iteration=0,
            dictionary=None,
            band_velocities=[*self.band_velocities, self.velocity_m_s],
            band_dictionaries=self.band_dictionaries + atoms,
        )
