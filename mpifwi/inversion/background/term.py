"""One frequency's part in the misfit of a cycle."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.background.scales import Coarse
from mpifwi.inversion.peers import ratio
from mpifwi.waves import Acquisition, Born, Factors, Helmholtz

CELLS_TO_A_SHOT = 8  # along a line
LEAST_SHOTS = 16
PROBES = 128
FLOOR = 0.01  # of the largest eigenvalue of GGᴴ


class _Shot(NamedTuple):
    receivers: np.ndarray
    data: np.ndarray  # for a source spectrum of 1
    weight: np.ndarray  # a matrix over the receivers


class Term:
    """A share of the shots, whose source and weights are frozen in the model `m`.

    Residuals are weighed by (GGᴴ + μ)⁻¹, where G holds the receivers' Green's functions. That
    measures a residual by the least scattering in the rock that would explain it, so the weak
    waves from below count as much as the strong ones that run along the surface.
    """

    def __init__(
        self, level: Coarse, frequency: int, m: np.ndarray, reach: float, rng: np.random.Generator
    ) -> None:
        self._omega, survey = level.omega(frequency), level.survey
        helmholtz = Helmholtz(level.physics, m, self._omega)
        with closing(helmholtz.factor()) as factors:
            comparison = level.misfit.compare(
                frequency, level.acquisition.record(helmholtz, factors)
            )
            far_m = reach * survey.offsets_m.max()
            taper = np.sin(np.pi / 2 * np.clip((far_m - survey.offsets_m) / (0.3 * far_m), 0, 1))
            weights = taper * comparison.weights * np.abs(comparison.slope)
            weights /= weights.max() or 1
            traces = _some_shots(survey, (weights > 0) & (comparison.observed != 0), level, rng)
            self._acquisition = Acquisition(level.physics, _part(survey, traces))
            echoes = _echoes(self._acquisition, helmholtz, factors, level.free, rng)
        data, part = (
            ratio(comparison.observed, np.asarray(comparison.slope))[traces],
            self._acquisition.survey,
        )
        self._shots = []
        for shot in range(len(part.sources_m)):
            own = np.flatnonzero(part.source_index == shot)
            receivers, mute = part.receiver_index[own], weights[traces[own]]
            weight = mute[:, None] * _inverse(echoes[receivers]) * mute
            self._shots.append(_Shot(receivers, data[own], weight))
        self._energy = sum(np.vdot(s.data, s.weight @ s.data).real for s in self._shots) or 1

    def __call__(self, m: np.ndarray) -> tuple[float, np.ndarray]:
        """Half the squared misfit, as a share of the data's, and its gradient by m."""
        acquisition, value, gradient = self._acquisition, 0.0, np.zeros(m.shape)
        if not self._shots:
            return value, gradient
        helmholtz = Helmholtz(acquisition.physics, m, self._omega)
        with closing(helmholtz.factor()) as factors:
            for gather in acquisition.gathers:
                encoding = np.arange(len(self._shots))[:, None] == gather.shots
                born = Born(acquisition, helmholtz, factors, encoding)
                modelled = born.data()
                weighted = np.zeros(modelled.shape, complex)
                for column, shot in enumerate(self._shots[each] for each in gather.shots):
                    residual = modelled[shot.receivers, column] - shot.data
                    weighted[shot.receivers, column] = pull = shot.weight @ residual / self._energy
                    value += np.vdot(residual, pull).real / 2
                size = np.abs(weighted).max() or 1  # to stay within single precision
                gradient += size * born.adjoint(weighted / size)
        return value, gradient


def _some_shots(
    survey: Survey, live: np.ndarray, level: Coarse, rng: np.random.Generator
) -> np.ndarray:
    """The live traces of shots that are spread evenly. Long waves need no more."""
    fired = np.unique(survey.source_index[live])
    if not fired.size:
        return fired
    places_m = survey.sources_m[fired]
    fired = fired[np.lexsort(places_m.T[np.argsort(np.ptp(places_m, axis=0))])]
    extent = 1 + np.ptp(places_m, axis=0) / (CELLS_TO_A_SHOT * level.grid.spacing_m)
    count = min(len(fired), max(LEAST_SHOTS, 4 * round(extent.prod() / 4)))
    chosen = fired[((np.arange(count) + rng.random()) * len(fired) / count).astype(int)]
    return np.flatnonzero(live & np.isin(survey.source_index, chosen))


def _part(survey: Survey, traces: np.ndarray) -> Survey:
    sources, source_index = np.unique(survey.source_index[traces], return_inverse=True)
    receivers, receiver_index = np.unique(survey.receiver_index[traces], return_inverse=True)
    return Survey(
        survey.sources_m[sources],
        survey.receivers_m[receivers],
        source_index,
        receiver_index,
        survey.sensor,
    )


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


def _inverse(echoes: np.ndarray) -> np.ndarray:
    gram, strongest = echoes @ echoes.conj().T, echoes[:, 0]
    for _ in range(8):
        strongest = gram @ (strongest / (np.linalg.norm(strongest) or 1))
    gram /= np.linalg.norm(strongest) or 1
    return np.linalg.inv(gram + FLOOR * np.eye(len(gram), dtype=np.float32))
