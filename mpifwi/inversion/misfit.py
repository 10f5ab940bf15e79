"""Observed against modelled traces: their weights, the source, and the residual."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpifwi.earth import angular_frequency
from mpifwi.inversion.physics import physics_on
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.withheld import roles
from mpifwi.waves import Acquisition, simulate

HUBER_BEND = 3.0  # residuals beyond this many medians count linearly


@dataclass(frozen=True, eq=False)
class Comparison:
    """One frequency, trace by trace. `modelled` includes `source`, the source's spectrum."""

    observed: np.ndarray
    modelled: np.ndarray
    weights: np.ndarray  # zero where a trace is not fitted
    source: complex
    all_weights: np.ndarray  # as if the withheld traces were fitted too

    def energies(self, traces: np.ndarray) -> tuple[float, float]:
        """Of the weighted residual and data, on a mask of traces."""
        weights, observed = self.all_weights[traces], self.observed[traces]
        residual = observed - self.modelled[traces]
        return _norm(weights * residual) ** 2, _norm(weights * observed) ** 2

    @cached_property
    def data_norm(self) -> float:
        return _norm(self.weights * self.observed)

    @cached_property
    def residual(self) -> np.ndarray:
        return self.weights * (self.observed - self.modelled)

    @property
    def residual_norm(self) -> float:
        return _norm(self.residual)


class Misfit:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        offsets_m, mute_m = problem.data.survey.offsets_m, settings.mute_offset_m
        # A sharp edge to the mute would itself look like a scatterer.
        ramp = np.clip(offsets_m / mute_m - 1, 0, 1) if mute_m else np.ones_like(offsets_m)
        if not ramp.any():
            ramp = (offsets_m >= mute_m).astype(float)
        weights = np.sin(np.pi / 2 * ramp) * offsets_m**settings.offset_power
        self.roles = roles(problem.data.survey, settings)
        self.all_weights = (weights / (weights.max() or 1)).astype(np.float32)
        self.weights = self.all_weights * self.roles.fitted

    def compare(self, frequency: int, green: np.ndarray) -> Comparison:
        """Compare the data with `green`, the traces modelled for a source spectrum of 1."""
        observed, weights = self._problem.data.read(frequency), self.weights
        source = self._source(frequency, observed, green, weights)
        if self._settings.misfit == "huber":
            # Outliers also bend the source's estimate, so the two are found in turns.
            for _ in range(4):
                weights = self.weights * _huber(self.weights * (observed - source * green))
                source = self._source(frequency, observed, green, weights)
        modelled = np.complex128(source) * green.astype(complex)
        return Comparison(observed, modelled, weights, source, self.all_weights)

    def _source(
        self, frequency: int, observed: np.ndarray, green: np.ndarray, weights: np.ndarray
    ) -> complex:
        """The least-squares source. A given wavelet fixes its phase, up to the data's polarity."""
        data, wavelet = self._problem.data, self._problem.wavelet
        omega = angular_frequency(data.frequencies_hz[frequency], data.damping_per_s)
        given = wavelet.spectrum(omega) if wavelet else None
        if given is not None and self._settings.as_printed:
            return given
        weighted = (weights**2 * green).astype(complex)
        energy = np.vdot(weighted, green).real
        best = complex(np.vdot(weighted, observed) / energy) if energy else 0j
        if given is None:
            return best
        phase = np.exp(1j * np.angle(given))
        return complex(phase * (best / phase).real)


def compare(
    problem: Problem, settings: Settings, velocity_m_s: np.ndarray, frequency_index: int
) -> Comparison:
    """Model one frequency on the user's grid, on this rank alone, and compare it with the data."""
    data = problem.data
    physics = physics_on(problem.grid, problem, settings)
    omega = angular_frequency(data.frequencies_hz[frequency_index], data.damping_per_s)
    green = simulate(Acquisition(physics, data.survey), velocity_m_s, omega)
    return Misfit(problem, settings).compare(frequency_index, green)


def _huber(residual: np.ndarray) -> np.ndarray:
    size = np.abs(residual)
    if not size.any():
        return np.ones(len(size), np.float32)
    bend = HUBER_BEND * np.median(size[size > 0])
    return np.sqrt(bend / np.maximum(size, bend)).astype(np.float32)


def _norm(traces: np.ndarray) -> float:
    return float(np.sqrt(np.vdot(traces, traces).real))
