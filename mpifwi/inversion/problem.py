"""What is inverted, and how. The true model has no place here."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifwi.earth import Grid, Survey, Wavelet


class Observations(Protocol):
    @property
    def survey(self) -> Survey: ...

    @property
    def frequencies_hz(self) -> np.ndarray: ...

    @property
    def damping_per_s(self) -> float: ...

    def read(self, index: int) -> np.ndarray:
        """Every trace at one frequency."""
        ...


@dataclass(frozen=True, eq=False)
class Problem:
    """Without a wavelet, the source is estimated."""

    grid: Grid
    start_m_s: np.ndarray
    free_top: bool
    data: Observations
    wavelet: Wavelet | None
