"""What is inverted, and how. The true model has no place here."""

from dataclasses import dataclass
from typing import Literal, Protocol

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


@dataclass(frozen=True)
class Settings:
    """The job's keys of the same names, with every default filled in. See docs/job-file.md."""

    bounds_m_s: tuple[float, float]
    fixed_depth_m: float | None

    preset: str
    bands_hz: tuple[tuple[float, float], ...]
    iterations: int
    tolerance: float
    supershots: int | Literal["all"]
    frequencies: int | Literal["all"]
    inner_iterations: int
    seed: int
    mute_offset_m: float
    offset_power: float
    misfit: str
    points_per_wavelength: float
    encoding: str

    transform: str
    patch: tuple[int, int]
    overlap: int
    threshold: float
    tau_scale: float

    backend: str
    stencil: str

    @property
    def as_printed(self) -> bool:
        """Whether to leave out our changes to the paper's algorithm that have no key."""
        return self.preset == "paper"
