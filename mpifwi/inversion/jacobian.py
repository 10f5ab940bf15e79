"""The Born operator of every trace at many frequencies, shared among the ranks."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from mpifwi.parallel.team import Team
from mpifwi.waves import Acquisition, Born, Helmholtz, factor_bytes
from mpifwi.waves.acquisition import Gather

_FIELD_BYTES = 16  # at most, for one shot at one node
_NUDGE = 1e-6  # of m, to differentiate the gains


class Frequency:
    """One frequency, factored, and the gathers of it that fall to this rank."""

    def __init__(
        self, acquisition: Acquisition, m: np.ndarray, omega: complex, position: int, share: slice
    ) -> None:
        self.acquisition, self._m, self.position, self.share = acquisition, m, position, share
        self.helmholtz = Helmholtz(acquisition.physics, m, omega)
        self.factors = self.helmholtz.factor()
        self.kept: list[GatherBorn] = []

    def green(self) -> np.ndarray:
        """Every trace of the survey, for a source spectrum of 1."""
        return self.acquisition.record(self.helmholtz, self.factors)

    def gathers(self) -> Iterator["GatherBorn"]:
        yield from self.kept
        for gather in self.acquisition.gathers[self.share][len(self.kept) :]:
            yield GatherBorn(self, gather)

    @cached_property
    def gain_slopes(self) -> sparse.csr_array:
        """∂ ln gain / ∂m, (sources and then receivers, the mesh's nodes), which Born leaves out."""
        acquisition, physics = self.acquisition, self.acquisition.physics
        nudged = Helmholtz(physics, self._m, self.helmholtz.omega, self._m * (1 + _NUDGE))
        before, after = (np.concatenate(acquisition.gains(h)) for h in (self.helmholtz, nudged))
        stations_m = np.concatenate([acquisition.survey.sources_m, acquisition.survey.receivers_m])
        m, nodes = physics.mesh.extend(self._m), physics.mesh.nearest(stations_m)
        slopes = (after / before - 1) / (_NUDGE * m.take(nodes))
        return sparse.csr_array((slopes, (np.arange(len(nodes)), nodes)), (len(nodes), m.size))


class GatherBorn:
    """J for the traces of one gather, which `traces` finds in the survey."""

    def __init__(self, frequency: Frequency, gather: Gather) -> None:
        acquisition, shots = frequency.acquisition, len(gather.shots)
        survey, self._mesh = acquisition.survey, acquisition.physics.mesh
        encoding = np.zeros((len(survey.sources_m), shots), np.complex64)
        encoding[gather.shots, np.arange(shots)] = 1
        self._born = Born(acquisition, frequency.helmholtz, frequency.factors, encoding)
        self.traces, self.illumination = gather.traces, self._born.illumination
        fired, heard = survey.source_index[self.traces], survey.receiver_index[self.traces]
        self._table, self._places = (len(survey.receivers_m), shots), (heard, gather.places % shots)
        self.data = self._born.data()[self._places].astype(complex)
        slopes = frequency.gain_slopes
        self._gain_slopes = slopes[fired] + slopes[len(survey.sources_m) + heard]

    def forward(self, dm: np.ndarray) -> np.ndarray:
        size = np.abs(dm).max() or 1.0  # a user's units may leave the range of single precision
        scattered = size * self._born.forward(dm / size)[self._places].astype(complex)
        return scattered + self.data * (self._gain_slopes @ self._mesh.extend(dm).ravel())

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        size, table = np.abs(values).max() or 1.0, np.zeros(self._table, complex)
        np.add.at(table, self._places, values / size)
        by_gains = (self._gain_slopes.T @ (self.data * values.conj())).real
        scattered = size * self._born.adjoint(table).astype(float)
        return scattered + self._mesh.fold(by_gains.reshape(self._mesh.shape))


class Jacobian:
    """Iterating gives this rank's frequencies, about the squared slowness m.

    Factors and wavefields that fit in `spare_bytes` are kept. The rest are made again each time.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        m: np.ndarray,
        omegas: Sequence[complex],
        team: Team,
        spare_bytes: float = 0,
    ) -> None:
        self._acquisition, self._m, self._omegas = acquisition, m, omegas
        self._spare_bytes = spare_bytes
        self._tasks = team.share(len(omegas), len(acquisition.gathers))
        self._kept: list[Frequency] = []

    def __iter__(self) -> Iterator[Frequency]:
        yield from self._kept
        physics = self._acquisition.physics
        for position, share in self._tasks[len(self._kept) :]:
            omega = self._omegas[position]
            frequency = Frequency(self._acquisition, self._m, omega, position, share)
            if self._claim(factor_bytes(physics)):
                self._keep(frequency)
                yield frequency
                continue
            try:
                yield frequency
            finally:
                frequency.factors.close()

    def close(self) -> None:
        while self._kept:
            self._kept.pop().factors.close()

    def _keep(self, frequency: Frequency) -> None:
        self._kept.append(frequency)
        acquisition = self._acquisition
        shot_bytes = _FIELD_BYTES * math.prod(acquisition.physics.mesh.shape)
        for gather in acquisition.gathers[frequency.share]:
            if not self._claim(shot_bytes * len(gather.shots)):
                return
            frequency.kept.append(GatherBorn(frequency, gather))

    def _claim(self, size_bytes: float) -> bool:
        """Once one claim fails all later ones do, so what is kept comes first in each list."""
        self._spare_bytes -= size_bytes
        return self._spare_bytes >= 0
