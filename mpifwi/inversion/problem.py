"""What is inverted. The true model has no place here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mpifwi.earth import Grid, Parameterisation, Survey, Wavelet


class Observations(Protocol):
    @property
    def survey(self) -> Survey: ...

    @property
    def frequencies_hz(self) -> np.ndarray: ...

    @property
    def damping_per_s(self) -> float: ...

    @property
    def findings(self) -> Mapping[str, np.ndarray]:
        """What the import found in the traces."""
        ...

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
    parameterisation: Parameterisation = field(default_factory=Parameterisation)
    fixed: np.ndarray | None = None  # true at nodes that keep their start value
    bounds_m_s: tuple[np.ndarray, np.ndarray] | None = None  # where they are models
    findings: Mapping[str, np.ndarray] = field(default_factory=dict)  # made before this stage
    teacher_m_s: np.ndarray | None = None  # like geology, of any size, at the grid's spacing
