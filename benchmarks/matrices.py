"""Helmholtz matrices of the Marmousi model, on meshes of any size."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import zoom

from benchmarks.bench import Bench
from mpifwi.earth import Grid, angular_frequency
from mpifwi.experiments.benchmarks import SPACING_M, true_model
from mpifwi.waves import Helmholtz, Physics
from mpifwi.waves.matrix import StencilMatrix

SHOTS = 4


class System(NamedTuple):
    """A matrix, and supershots that sum a source at every node of one row."""

    matrix: StencilMatrix
    sources: sparse.csr_array
    strengths: np.ndarray

    @property
    def rhs(self) -> np.ndarray:
        return self.sources.T @ self.strengths


def marmousi(bench: Bench) -> np.ndarray:
    return true_model("marmousi", bench.data)


def mesh_shape(model: np.ndarray) -> np.ndarray:
    return np.array(_physics(model).mesh.shape)


def system(
    velocity_m_s: np.ndarray, shape: np.ndarray, frequency_hz: float, damping_per_s: float = 0
) -> System:
    """The model, stretched until its mesh has this shape. The points per wavelength stay."""
    grid_shape = shape - (mesh_shape(velocity_m_s) - velocity_m_s.shape)
    model = zoom(velocity_m_s, grid_shape / velocity_m_s.shape, order=1, mode="nearest")
    physics = _physics(model)
    x_m = physics.grid.x_m
    return System(
        Helmholtz(physics, model**-2.0, angular_frequency(frequency_hz, damping_per_s)).matrix(),
        physics.mesh.sampling(np.column_stack([x_m, np.full_like(x_m, SPACING_M)])),
        np.random.default_rng(0).standard_normal((len(x_m), 2 * SHOTS)).view(complex),
    )


def _physics(model: np.ndarray) -> Physics:
    return Physics(Grid((model.shape[0], model.shape[1]), SPACING_M), free_top=True)
