"""One frequency's part in the misfit of a cycle."""

from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mpifwi.inversion.background.sample import sample
from mpifwi.inversion.background.scales import Coarse
from mpifwi.waves import Acquisition, Born, Factors, Helmholtz

PROBES = 128
LEAST_FLOOR = 0.01  # μ, as a share of the largest eigenvalue of GGᴴ


class _Shot(NamedTuple):
    receivers: np.ndarray
    data: np.ndarray  # for a source spectrum of 1
    mute: np.ndarray
    loud: np.ndarray

    def weighted(self, traces: np.ndarray) -> np.ndarray:
        size = np.abs(traces).max() or 1  # to stay within single precision
        muted = (self.mute * traces / size).astype(self.loud.dtype)
        return (
            size
            * self.mute.astype(float)
            * (muted - ((self.loud @ muted).conj() @ self.loud).conj())
        )


class Term:
    """A share of the shots, whose source and weights are frozen in the model `m`.

    Residuals are weighed by (GGᴴ + μ)⁻¹, where G holds the receivers' Green's functions. That
    measures a residual by the least scattering in the rock that would explain it, so the weak
    waves from below count as much as the strong ones that run along the surface.
    """

    def __init__(
        self, level: Coarse, frequency: int, m: np.ndarray, reach: float, rng: np.random.Generator
    ) -> None:
        self._omega = level.omega(frequency)
        self._shots: list[_Shot] = []
        helmholtz = Helmholtz(level.physics, m, self._omega)
        with closing(helmholtz.factor()) as factors:
            green = level.acquisition.record(helmholtz, factors)
            if not (some := sample(level, frequency, green, reach, rng)):
                return
            echoes = _echoes(some.acquisition, helmholtz, factors, level.free, rng)
        self._acquisition, survey = some.acquisition, some.acquisition.survey
        floor = max(LEAST_FLOOR, some.noise**3)  # or the weight would bring up the noise
        for shot in range(len(survey.sources_m)):
            own = survey.source_index == shot
            receivers, mute = survey.receiver_index[own], some.weights[own]
            self._shots.append(
                _Shot(receivers, some.data[own], mute, _loud_part(echoes[receivers], floor))
            )
        self._energy = sum(np.vdot(s.data, s.weighted(s.data)).real for s in self._shots) or 1

    def __call__(self, m: np.ndarray) -> tuple[float, np.ndarray]:
        """Half the squared misfit, as a share of the data's, and its gradient by m."""
        value, gradient = 0.0, np.zeros(m.shape)
        if not self._shots:
            return value, gradient
        acquisition = self._acquisition
        helmholtz = Helmholtz(acquisition.physics, m, self._omega)
        with closing(helmholtz.factor()) as factors:
            for gather in acquisition.gathers:
                encoding = np.arange(len(self._shots))[:, None] == gather.shots
                born = Born(acquisition, helmholtz, factors, encoding)
                modelled = born.data()
                weighted = np.zeros(modelled.shape, complex)
                for column, shot in enumerate(self._shots[each] for each in gather.shots):
                    residual = modelled[shot.receivers, column] - shot.data
                    weighted[shot.receivers, column] = pull = shot.weighted(residual) / self._energy
                    value += np.vdot(residual, pull).real / 2
                size = np.abs(weighted).max() or 1  # to stay within single precision
                gradient += size * born.adjoint(weighted / size)
        return value, gradient


def _echoes(
    acquisition: Acquisition,
    helmholtz: Helmholtz,
    factors: Factors,
    free: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """What the receivers hear of random sources in the rock: E, for which EEᴴ is about GGᴴ."""
    mesh, heard = acquisition.physics.mesh, []
    inside = mesh.fold(np.ones(mesh.shape)) == 1  # an edge node stands for the layers beyond it
    rock = mesh.extend(free & inside).ravel()
    noise = rng.standard_normal((rock.size, 32), np.float32).view(np.complex64)
    for _ in range(PROBES // 16):
        signs = rock * (1 - 2 * rng.integers(2, size=rock.size))
        heard.append(factors.scatter(signs, noise, acquisition.receivers))
    echoes = acquisition.gains(helmholtz)[1][:, None] * np.hstack(heard)
    return (echoes / (np.abs(echoes).max() or 1)).astype(np.complex64)


def _loud_part(echoes: np.ndarray, floor: float) -> np.ndarray:
    """The U for which I − UᴴU is μ(EEᴴ + μ)⁻¹. Its size grows only as the number of receivers."""
    gram = (echoes.conj().T @ echoes).astype(complex)
    strongest = gram[0].conj()
    for _ in range(8):
        strongest = gram @ (strongest / (np.linalg.norm(strongest) or 1))
    gram += floor * (np.linalg.norm(strongest) or 1) * np.eye(len(gram))
    lower = np.linalg.cholesky(gram).astype(echoes.dtype)
    return solve_triangular(lower, echoes.conj().T, lower=True)
