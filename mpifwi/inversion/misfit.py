"""Observed against modelled traces: their weights, the source, and the residual."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifwi.earth import angular_frequency
from mpifwi.inversion.corrections import Corrections
from mpifwi.inversion.peers import Peers, ratio
from mpifwi.inversion.physics import physics_on
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.sources import Source, fit_source
from mpifwi.inversion.withheld import roles
from mpifwi.waves import Acquisition, simulate

HUBER_BEND = 3.0  # residuals beyond this many medians count linearly
FAINT = 0.5  # of the usual amplitude at its offset: below this, a trace's phase counts ever less


@dataclass(frozen=True, eq=False)
class Comparison:
    """One frequency, trace by trace. `modelled` includes the source, and every correction."""

    observed: np.ndarray
    modelled: np.ndarray
    weights: np.ndarray  # zero where a trace is not fitted
    source: complex  # the spectrum that the shots have in common
    all_weights: np.ndarray  # as if the withheld traces were fitted too
    slope: np.ndarray | complex = 1  # of `modelled`, with respect to the Green's function
    shots: np.ndarray | None = None  # each one's own source, as a multiple of `source`
    phase_only: bool = False  # `modelled` then has the data's amplitudes

    def energies(self, traces: np.ndarray) -> tuple[float, float]:
        """Of the weighted residual and data, on some traces."""
        weights, observed = self.all_weights[traces], self.observed[traces]
        residual = observed - self.modelled[traces]
        return _norm(weights * residual) ** 2, _norm(weights * observed) ** 2

    @cached_property
    def data_norm(self) -> float:
        return _norm(self.weights * self.observed)

    @cached_property
    def residual(self) -> np.ndarray:
        residual = self.observed - self.modelled
        residual *= self.weights
        return residual

    @property
    def residual_norm(self) -> float:
        return _norm(self.residual)

    def adjoint_source(self, scale: float) -> np.ndarray:
        """What the adjoint of the Born operator turns into the misfit's direction of descent."""
        residual = self.residual
        if self.phase_only:  # only the part that a turn of the phase can mend
            along = 1j * ratio(self.modelled, np.abs(self.modelled))
            residual = along * (along.conj() * residual).real
        source = residual * (scale * np.conj(self.slope))
        source *= self.weights
        return source


class Misfit:
    """The mask `source_traces` keeps the source's estimate to some traces, such as near ones."""

    def __init__(
        self, problem: Problem, settings: Settings, source_traces: np.ndarray | None = None
    ) -> None:
        self._survey = problem.data.survey
        self.roles = roles(self._survey, settings)
        self._source_traces = True if source_traces is None else source_traces
        self._set_up(problem, settings)

    def under(self, settings: Settings, findings: Mapping[str, np.ndarray]) -> "Misfit":
        """The same traces in the same roles, with other settings and findings."""
        other = copy.copy(self)
        other._set_up(replace(self._problem, findings=findings), settings)
        return other

    def _set_up(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._corrections = Corrections(problem, settings)
        self.all_weights = self._corrections.weights
        self.weights = self.all_weights * self.roles.fitted

    def compare(self, frequency: int, green: np.ndarray) -> Comparison:
        """Compare the data with `green`, the traces modelled for a source spectrum of 1."""
        factors, all_weights = self._corrections.at(frequency)
        fit = self._phases if self._settings.misfit == "phase" else self._waveforms
        green = (factors * green).astype(complex)
        both = fit(frequency, self._problem.data.read(frequency), green, all_weights)
        return replace(both, slope=factors * both.slope)

    def _waveforms(
        self, frequency: int, observed: np.ndarray, green: np.ndarray, all_weights: np.ndarray
    ) -> Comparison:
        weights = plain = all_weights * self.roles.fitted
        source = self._source(frequency, observed, green, weights)
        if self._settings.misfit == "huber":
            # Outliers also bend the source's estimate, so the two are found in turns.
            for _ in range(4):
                residual = observed - source.of_traces(self._survey) * green
                weights = plain * _huber(plain * residual)
                source = self._source(frequency, observed, green, weights)
        slope = source.of_traces(self._survey)
        return Comparison(
            observed, slope * green, weights, source.common, all_weights, slope, source.shots
        )

    def _phases(
        self, frequency: int, observed: np.ndarray, green: np.ndarray, all_weights: np.ndarray
    ) -> Comparison:
        """Every trace counts alike, but for those so faint that their phase is in doubt."""
        heard, made = np.abs(observed), np.abs(green)
        usual_heard, usual_made = self._usual(heard), self._usual(made)
        trust = all_weights * ratio(heard, np.maximum(heard, FAINT * usual_heard))
        source = self._source(
            frequency, ratio(observed, heard), ratio(green, made), trust * self.roles.fitted
        )
        turn = np.exp(1j * np.angle(source.of_traces(self._survey)))
        modelled = turn * heard * ratio(green, made)
        # Where the modelled wave all but vanishes, its phase is too quick to follow.
        slope = turn * heard * ratio(made, np.maximum(made, FAINT * usual_made) ** 2)
        all_weights = ratio(trust * usual_heard.max(), heard)
        strength = np.median(ratio(usual_heard, usual_made))
        common = complex(strength * np.exp(1j * np.angle(source.common)))
        weights = all_weights * self.roles.fitted
        return Comparison(
            observed, modelled, weights, common, all_weights, slope, source.shots, phase_only=True
        )

    def _source(
        self, frequency: int, observed: np.ndarray, green: np.ndarray, weights: np.ndarray
    ) -> Source:
        data, wavelet = self._problem.data, self._problem.wavelet
        omega = angular_frequency(data.frequencies_hz[frequency], data.damping_per_s)
        given = wavelet.spectrum(omega) if wavelet else None
        if given is not None and self._settings.as_printed and not self._settings.per_shot:
            return Source(given)
        shots_of = self._survey if self._settings.per_shot else None
        return fit_source(observed, green, weights * self._source_traces, given, shots_of)

    def _usual(self, sizes: np.ndarray) -> np.ndarray:
        """A wave that came late is damped more than its peers, and is no fainter for that."""
        data = self._problem.data
        undamped = np.exp(data.damping_per_s * data.findings.get("windows/first_break_s", 0))
        return self._peers.usual(sizes * undamped) / undamped

    @cached_property
    def _peers(self) -> Peers:
        return Peers(self._survey.offsets_m, self.weights > 0)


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
