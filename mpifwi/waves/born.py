"""The Born operator: the derivative of the data with respect to squared slowness."""

import numpy as np

from mpifwi.waves.acquisition import Acquisition
from mpifwi.waves.helmholtz import Helmholtz
from mpifwi.waves.solvers import Factors


class Born:
    """J at one frequency, matrix-free, for the shots that `encoding` (sources, shots) sums.

    It maps real images on the grid to complex data (receivers, shots).
    """

    def __init__(
        self, acquisition: Acquisition, helmholtz: Helmholtz, factors: Factors, encoding: np.ndarray
    ) -> None:
        survey = acquisition.survey
        self._mesh, self._factors = acquisition.physics.mesh, factors
        self._receivers = acquisition.receivers
        self._gain = helmholtz.gain(survey.receivers_m)[:, None]
        strengths = helmholtz.gain(survey.sources_m)[:, None] * encoding
        self.fields = factors.radiate(acquisition.sources, strengths)
        self._scattering = helmholtz.scattering().astype(self.fields.dtype)
        self._real = self.fields.real.dtype

    def data(self) -> np.ndarray:
        """What the receivers hear of these shots in the model itself."""
        return self._gain * (self._receivers @ self.fields)

    def forward(self, dm: np.ndarray) -> np.ndarray:
        contrast = self._scattering * self._mesh.extend(dm.astype(self._real))
        return self._gain * self._factors.scatter(contrast.ravel(), self.fields, self._receivers)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        image = self._factors.correlate(self.fields, self._receivers, self._gain * data.conj())
        return self._mesh.fold((self._scattering * image.reshape(self._mesh.shape)).real)

    def illumination(self) -> np.ndarray:
        """The energy that a unit change of m scatters at each node: the pseudo-Hessian."""
        parts = np.ascontiguousarray(self.fields).view(self._real)
        energy = np.einsum("ns,ns->n", parts, parts).reshape(self._mesh.shape)
        return self._mesh.fold(energy * np.abs(self._scattering) ** 2)
