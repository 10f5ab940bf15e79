"""The Born operator: the derivative of the data with respect to squared slowness, or to 1/Q.

Where density follows velocity, let τ be the relative change of √b and T its diagonal matrix. Then
δA = TA + AT − diag(curvature(τ) + scattering δm). The first two terms cancel against the solves on
either side, and leave only a change of the sources and the receivers. So a change of density
scatters from single nodes, as one of velocity does, and costs no further solve.
"""

import copy

import numpy as np
from scipy import sparse

from mpifwi.waves.acquisition import Acquisition
from mpifwi.waves.helmholtz import Helmholtz, Parameter
from mpifwi.waves.solvers import Factors


class _Points:
    """How sources or receivers change with τ."""

    def __init__(self, rows: sparse.csr_array, nearest: np.ndarray, vertical: np.ndarray) -> None:
        self._rows, self._nearest = rows, nearest
        self._power = 2 * vertical  # a force or a geophone has b in its gain
        self.nodes, columns = np.unique(rows.indices, return_inverse=True)
        self._near = sparse.csr_array(
            (rows.data, columns, rows.indptr), shape=(rows.shape[0], len(self.nodes))
        )

    def changed(self, tau: np.ndarray) -> sparse.csr_array:
        """The change of the rows, with a column for each of `nodes`."""
        change = self._near.copy()
        own = np.repeat(self._power * tau.take(self._nearest), np.diff(change.indptr))
        change.data *= own - tau.take(self._rows.indices)
        return change

    def add_image(self, image: np.ndarray, strengths: np.ndarray, fields: np.ndarray) -> None:
        """Add the derivative with respect to τ of Σ strengths ⊙ (changed @ fields[nodes])."""
        fields = fields[self.nodes]
        strengths = strengths.astype(fields.dtype)
        image.flat[self.nodes] -= np.einsum("ns,ns->n", self._near.T @ strengths, fields).real
        if self._power.any():
            own = np.einsum("ps,ps->p", strengths, self._near @ fields).real
            np.add.at(image.reshape(-1), self._nearest, self._power * own)


class Born:
    """J at one frequency, matrix-free, for the shots that `encoding` (sources, shots) sums.

    It maps real images on the grid to complex data (receivers, shots).
    """

    def __init__(
        self,
        acquisition: Acquisition,
        helmholtz: Helmholtz,
        factors: Factors,
        encoding: np.ndarray,
        parameter: Parameter = "velocity",
    ) -> None:
        self._acquisition, self._helmholtz = acquisition, helmholtz
        self._mesh, self._factors = acquisition.physics.mesh, factors
        self._receivers = acquisition.receivers
        fired, heard = acquisition.gains(helmholtz)
        self._gain, self._strengths = heard[:, None], fired[:, None] * encoding
        self.fields = factors.radiate(acquisition.sources, self._strengths)
        self._real = self.fields.real.dtype
        self._differentiate(parameter)

    def of(self, parameter: Parameter) -> "Born":
        """The operator for another parameter, which shares these fields."""
        other = copy.copy(self)
        other._differentiate(parameter)
        return other

    def _differentiate(self, parameter: Parameter) -> None:
        self._scattering = self._helmholtz.scattering(parameter).astype(self.fields.dtype)
        self._slope = self._helmholtz.buoyancy_slope if parameter == "velocity" else None
        a, survey = self._acquisition, self._acquisition.survey
        self._fired = self._in_rock(a.sources, survey.sources_m, a.hammers)
        self._heard = self._in_rock(a.receivers, survey.receivers_m, a.geophones)

    def _in_rock(
        self, rows: sparse.csr_array, positions_m: np.ndarray, vertical: np.ndarray
    ) -> _Points | None:
        if self._slope is None or not self._slope.take(rows.indices).any():
            return None
        return _Points(rows, self._mesh.nearest(positions_m), vertical)

    def data(self) -> np.ndarray:
        """What the receivers hear of these shots in the model itself."""
        return self._gain * (self._receivers @ self.fields)

    def forward(self, dm: np.ndarray) -> np.ndarray:
        dm = self._mesh.extend(dm.astype(self._real))
        contrast, fields = self._scattering * dm, self.fields
        if self._slope is not None:
            tau = self._slope * dm
            contrast += self._helmholtz.curvature(tau)
        if self._fired:
            contrast, fields = np.ones_like(contrast), contrast.reshape(-1, 1) * fields
            fields[self._fired.nodes] += self._fired.changed(tau).T @ self._strengths
        data = self._factors.scatter(contrast.ravel(), fields, self._receivers)
        if self._heard:
            data = data + self._heard.changed(tau) @ self.fields[self._heard.nodes]
        return self._gain * data

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        strengths = self._gain * data.conj()
        if self._fired:
            back = self._factors.radiate(self._receivers, strengths)
            product = np.einsum("ns,ns->n", self.fields, back)
        else:
            product = self._factors.correlate(self.fields, self._receivers, strengths)
        product = product.reshape(self._mesh.shape)
        image = (self._scattering * product).real
        if self._slope is not None:
            by_tau = self._helmholtz.curvature(product).real.copy()
            if self._fired:
                self._fired.add_image(by_tau, self._strengths, back)
            if self._heard:
                self._heard.add_image(by_tau, strengths, self.fields)
            image = image + self._slope * by_tau
        return self._mesh.fold(image)

    def illumination(self) -> np.ndarray:
        """The energy that a unit change scatters at each node: the pseudo-Hessian."""
        parts = np.ascontiguousarray(self.fields).view(self._real)
        energy = np.einsum("ns,ns->n", parts, parts).reshape(self._mesh.shape)
        return self._mesh.fold(energy * np.abs(self._scattering) ** 2)


def gradient(
    acquisition: Acquisition,
    helmholtz: Helmholtz,
    factors: Factors,
    traces: np.ndarray,
    parameter: Parameter = "velocity",
) -> tuple[np.ndarray, np.ndarray]:
    """Jᵀ of a value for each trace, and the illumination, over all shots one gather at a time."""
    survey, shape = acquisition.survey, acquisition.physics.grid.shape
    image, illumination = np.zeros(shape), np.zeros(shape)
    for gather in acquisition.gathers:
        shots = len(gather.shots)
        encoding = np.zeros((len(survey.sources_m), shots), np.complex64)
        encoding[gather.shots, np.arange(shots)] = 1
        data = np.zeros((len(survey.receivers_m), shots), complex)
        places = survey.receiver_index[gather.traces], gather.places % shots
        np.add.at(data, places, traces[gather.traces])
        born = Born(acquisition, helmholtz, factors, encoding, parameter)
        image += born.adjoint(data)
        illumination += born.illumination()
    return image, illumination
