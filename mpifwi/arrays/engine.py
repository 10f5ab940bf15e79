"""Modelling, the misfit's gradient and the Born operator, on arrays."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

from mpifwi.arrays import arguments, setting
from mpifwi.earth import angular_frequency
from mpifwi.errors import InputError
from mpifwi.inversion.jacobian import Jacobian
from mpifwi.parallel.machine import memory_per_rank_bytes, threads_per_rank
from mpifwi.parallel.team import Team
from mpifwi.traces.synthesis import Synthesis
from mpifwi.waves import Acquisition, Physics

_MEMORY_SHARE = 0.5  # of what is free may hold a Born operator's factors and wavefields
_NEGLIGIBLE, _NOTICEABLE = 1e-4, 3e-2  # of a wavelet's peak spectrum


class Engine:
    """Acoustic waves on one grid, from each source to each receiver.

    Models have `shape`, (nz, nx) or (nz, ny, nx), with nodes `spacing_m` apart. Positions are rows
    of (x, z) or (x, y, z), in metres from the first node, with z downward.

    `density_kg_m3` is a number, a model or "gardner". `q` is a number or a model, and needs
    `q_reference_hz`, at which velocities are stated.

    The ranks of `comm`, an mpi4py communicator, share the work. All must make the same calls with
    the same arguments, and all get the whole result. Without it this process works alone.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing_m: float,
        sources_m: ArrayLike,
        receivers_m: ArrayLike,
        *,
        top: Literal["free", "absorbing"] = "free",
        sensor: Literal["hydrophone", "geophone"] = "hydrophone",
        density_kg_m3: ArrayLike | None = None,
        q: ArrayLike | None = None,
        q_reference_hz: float | None = None,
        comm: Any = None,
    ) -> None:
        arguments.word("top", top, ("free", "absorbing"))
        if comm is not None and not (hasattr(comm, "Iallreduce") and comm):
            raise InputError(f"comm is {comm!r}. Give an mpi4py communicator that holds this rank.")
        self._grid = grid = setting.grid_of(shape, spacing_m)
        survey = setting.survey_of(grid, top == "free", sources_m, receivers_m, sensor)
        earth = setting.earth_of(grid, density_kg_m3, q, q_reference_hz)
        physics = Physics(grid, top == "free", parameterisation=earth)
        self._stations = sources, receivers = len(survey.sources_m), len(survey.receivers_m)
        # By reciprocity, few receivers can stand for many sources.
        alike = sensor == "hydrophone" and not physics.mesh.on_ground(survey.sources_m).any()
        swap = alike and receivers < sources
        self._acquisition = Acquisition(physics, survey.reciprocal if swap else survey)
        self._team = Team(comm, timeout_s=math.inf, alone=True)

    def spectra(
        self, velocity_m_s: ArrayLike, frequencies_hz: ArrayLike, source: ArrayLike = 1.0
    ) -> np.ndarray:
        """Complex data (frequencies, sources, receivers), as `numpy.fft.rfft(trace) * dt` is.

        `source` is the source's spectrum: a number, (frequencies,) or (frequencies, sources).
        """
        velocity, omegas, strengths = self._checked(velocity_m_s, frequencies_hz, source)
        return (strengths * self._green(velocity, omegas)).reshape(-1, *self._stations)

    def traces(self, velocity_m_s: ArrayLike, wavelet: ArrayLike, interval_s: float) -> np.ndarray:
        """Data in time (sources, receivers, samples), sampled as the wavelet is, from time zero.

        `wavelet` is (samples,) or (sources, samples), with samples `interval_s` seconds apart.
        """
        velocity = setting.velocity(velocity_m_s, self._grid)
        interval_s = arguments.number("interval_s", interval_s)
        wavelets = np.atleast_1d(arguments.numbers("wavelet", wavelet))
        samples = arguments.count("The wavelet's length", wavelets.shape[-1], 2)
        wavelets = arguments.spread(
            "wavelet", wavelets, (self._stations[0], samples), "(sources, samples)"
        )
        if not wavelets.any():
            raise InputError("wavelet is all zeros. Give the source's samples.")
        synthesis = Synthesis(samples, interval_s, self._highest_hz(wavelets, interval_s, velocity))
        omegas = [angular_frequency(hz, synthesis.damping_per_s) for hz in synthesis.frequencies_hz]
        sources = np.exp(-1j * np.outer(omegas, interval_s * np.arange(samples))) @ wavelets.T
        green = self._green(velocity, omegas).reshape(-1, *self._stations)
        spectra = interval_s * sources[..., None] * green
        return synthesis.traces(spectra.reshape(len(omegas), -1)).reshape(*self._stations, samples)

    def misfit(
        self,
        velocity_m_s: ArrayLike,
        frequencies_hz: ArrayLike,
        observed: ArrayLike,
        source: ArrayLike = 1.0,
        weights: ArrayLike = 1.0,
    ) -> tuple[float, np.ndarray]:
        """½ Σ |weights (spectra − observed)|², and its gradient, a model, per m/s of velocity.

        `weights` broadcasts against `observed`. Where it is zero, `observed` may be NaN.
        """
        velocity, omegas, strengths = self._checked(velocity_m_s, frequencies_hz, source)
        shape, meaning = (len(omegas), *self._stations), "(frequencies, sources, receivers)"
        weights = arguments.spread("weights", arguments.numbers("weights", weights), shape, meaning)
        data = arguments.numbers("observed", observed, complex, finite=False)
        data = np.where(weights, arguments.shaped("observed", data, shape, meaning), 0)
        data = arguments.numbers("observed", data, complex).reshape(strengths.shape)
        weights = weights.reshape(strengths.shape)

        misfit, gradient = 0.0, np.zeros(velocity.shape)
        with self._threads():
            for frequency in self._jacobian(velocity, omegas):
                for born in frequency.gathers():
                    at = frequency.position, born.traces
                    residual = weights[at] * (strengths[at] * born.data - data[at])
                    misfit += np.vdot(residual, residual).real / 2
                    gradient += born.adjoint(weights[at] * strengths[at].conj() * residual)
        total = self._team.sum(np.append(gradient * _slope(velocity), misfit))
        return float(total[-1]), total[:-1].reshape(velocity.shape)

    def born(
        self, velocity_m_s: ArrayLike, frequencies_hz: ArrayLike, source: ArrayLike = 1.0
    ) -> LinearOperator:
        """The derivative of `spectra` with respect to velocity, as a real operator.

        It maps a raveled change of velocity, in m/s, to `spectra.view(float).ravel()`, in which
        real and imaginary parts alternate. Its adjoint migrates.
        """
        velocity, omegas, strengths = self._checked(velocity_m_s, frequencies_hz, source)
        spare_bytes = _MEMORY_SHARE * memory_per_rank_bytes(self._team.ranks_on_node)
        jacobian, slope = self._jacobian(velocity, omegas, spare_bytes), _slope(velocity)

        def forward(change_m_s: np.ndarray) -> np.ndarray:
            dm = slope * arguments.numbers("The change", change_m_s).reshape(slope.shape)
            data = np.zeros(strengths.shape, complex)
            with self._threads():
                for frequency in jacobian:
                    for born in frequency.gathers():
                        data[frequency.position, born.traces] = born.forward(dm)
            return self._team.sum(strengths * data).view(float).ravel()

        def adjoint(parts: np.ndarray) -> np.ndarray:
            data = arguments.numbers("The data's view(float)", parts).ravel().view(complex)
            data, image = strengths.conj() * data.reshape(strengths.shape), np.zeros(slope.shape)
            with self._threads():
                for frequency in jacobian:
                    for born in frequency.gathers():
                        image += born.adjoint(data[frequency.position, born.traces])
            return self._team.sum(slope * image).ravel()

        return LinearOperator((2 * strengths.size, slope.size), forward, adjoint, dtype=float)

    def _checked(
        self, velocity_m_s: ArrayLike, frequencies_hz: ArrayLike, source: ArrayLike
    ) -> tuple[np.ndarray, list[complex], np.ndarray]:
        """The model, the angular frequencies, and the source of each frequency and trace."""
        velocity = setting.velocity(velocity_m_s, self._grid)
        hz = np.atleast_1d(arguments.positive("frequencies_hz", frequencies_hz))
        arguments.shaped("frequencies_hz", hz, (max(1, hz.size),), "a list")
        if hz.max() > setting.highest_hz(self._grid, velocity):
            raise setting.too_coarse(f"frequencies_hz reaches {hz.max():g}", self._grid, velocity)
        spectrum = arguments.numbers("source", source, complex)
        if spectrum.ndim == 1:
            spectrum = arguments.shaped("source", spectrum, hz.shape, "(frequencies,)")[:, None]
        shape = (len(hz), self._stations[0])
        spectrum = arguments.spread("source", spectrum, shape, "(frequencies, sources)")
        strengths = spectrum.repeat(self._stations[1], axis=1)
        return velocity, [angular_frequency(f) for f in hz], strengths

    def _highest_hz(self, wavelets: np.ndarray, interval_s: float, velocity: np.ndarray) -> float:
        """Where the wavelets end, or the grid does if they are faint by then."""
        padded = 4 * wavelets.shape[1]
        amplitudes = np.abs(np.fft.rfft(wavelets, padded)).max(axis=0)
        needed, wanted = (
            np.fft.rfftfreq(padded, interval_s)[amplitudes > share * amplitudes.max()].max()
            for share in (_NOTICEABLE, _NEGLIGIBLE)
        )
        carried = setting.highest_hz(self._grid, velocity)
        if needed > carried:
            raise setting.too_coarse(f"The wavelet reaches {needed:.4g} Hz", self._grid, velocity)
        return min(wanted, carried)

    def _green(self, velocity: np.ndarray, omegas: list[complex]) -> np.ndarray:
        green = np.zeros((len(omegas), self._acquisition.survey.traces), complex)
        with self._threads():
            for frequency in self._jacobian(velocity, omegas):
                if frequency.share.start == 0:
                    green[frequency.position] = frequency.green()
        return self._team.sum(green)

    def _jacobian(
        self, velocity: np.ndarray, omegas: list[complex], spare_bytes: float = 0
    ) -> Jacobian:
        return Jacobian(self._acquisition, velocity**-2, omegas, self._team, spare_bytes)

    def _threads(self) -> AbstractContextManager:
        """Only 3-D matrices gain from BLAS threads. The caller gets its own back afterwards."""
        threads = threads_per_rank(self._team.ranks_on_node)
        if threads is None:
            return nullcontext()
        return threadpool_limits(threads if self._grid.ndim == 3 else 1)


def _slope(velocity_m_s: np.ndarray) -> np.ndarray:
    """Of the squared slowness, with respect to velocity."""
    return -2 * velocity_m_s**-3
