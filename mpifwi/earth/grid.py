"""The grid of a velocity model."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Node [i, j] lies at z = i·h and x = j·h, with z pointing down."""

    nz: int
    nx: int
    spacing_m: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.nz, self.nx

    @property
    def depth_m(self) -> float:
        return (self.nz - 1) * self.spacing_m

    @property
    def width_m(self) -> float:
        return (self.nx - 1) * self.spacing_m

    @property
    def z_m(self) -> np.ndarray:
        return np.arange(self.nz) * self.spacing_m

    @property
    def x_m(self) -> np.ndarray:
        return np.arange(self.nx) * self.spacing_m


def model_fit(velocity_m_s: np.ndarray, true_m_s: np.ndarray) -> float:
    """The paper's score, in per cent: 100 for a perfect model."""
    return float(100 * (1 - np.linalg.norm(velocity_m_s - true_m_s) / np.linalg.norm(true_m_s)))
