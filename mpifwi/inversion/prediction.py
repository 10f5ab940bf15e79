"""A finished run's traces, at any frequency."""

import numpy as np

from mpifwi.earth import angular_frequency
from mpifwi.earth.continuation import Continuation, frequencies_needed, peak_s
from mpifwi.inversion.corrections import Corrections
from mpifwi.inversion.level import Level, fitted_spacing_m
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.inversion.signature import signatures
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH, factor_bytes, simulate

# Where factors are smaller than this, the user's grid models every frequency. That keeps the
# nearest traces true. Larger problems take the grids of their bands.
QUICK_BYTES = 200e6
OVERSHOOT = 1.18  # modelling goes on above the band, so that the taper spares it


def levels_for(problem: Problem, settings: Settings, comm: object = None) -> dict[float, Level]:
    """The grids, by the highest frequency that each serves."""
    hz = problem.data.frequencies_hz
    tops_hz = [float(hz[frequencies_in(hz, band)[-1]]) for band in settings.bands_hz]
    finest = Level(problem, settings, problem.grid.spacing_m, comm)
    if factor_bytes(finest.physics) <= QUICK_BYTES:
        return {max(tops_hz): finest}
    return {
        top_hz: Level(problem, settings, fitted_spacing_m(problem, settings, top_hz), comm)
        for top_hz in tops_hz
    }


class Predictor:
    def __init__(
        self, problem: Problem, settings: Settings, velocity_m_s: np.ndarray, comm: object = None
    ) -> None:
        self._problem, self._settings, self._velocity_m_s = problem, settings, velocity_m_s
        self._misfit, self._corrections = Misfit(problem, settings), Corrections(problem, settings)
        hz = problem.data.frequencies_hz
        bands = [frequencies_in(hz, band) for band in settings.bands_hz]
        inverted = np.unique(np.concatenate(bands))
        count = min(len(inverted), frequencies_needed(*hz[inverted[[0, -1]]]))
        # The rows of the data at which the sources are estimated.
        self.estimated = inverted[np.linspace(0, len(inverted) - 1, count).round().astype(int)]
        self._levels = levels_for(problem, settings, comm)

    @property
    def highest_hz(self) -> float:
        """Up to which the traces are modelled."""
        top_hz, level = max(self._levels.items())
        slowest_m_s = level.physics.mesh.extend(self._on(level)).min()
        carried_hz = slowest_m_s / (LEAST_POINTS_PER_WAVELENGTH * level.grid.spacing_m)
        return float(np.clip(carried_hz, top_hz, OVERSHOOT * top_hz))

    def green(self, hz: float, damping_per_s: float) -> np.ndarray:
        """Every trace, for a source spectrum of 1."""
        serving = [top_hz for top_hz in self._levels if hz <= top_hz]
        level = self._levels[min(serving, default=max(self._levels))]
        return simulate(level.acquisition, self._on(level), angular_frequency(hz, damping_per_s))

    def signatures(self, index: int) -> np.ndarray:
        """Each trace's source and gain at the row `estimated[index]`, as the run fits them."""
        data, row = self._problem.data, int(self.estimated[index])
        green = self.green(data.frequencies_hz[row], data.damping_per_s)
        factors = self._corrections.at(row)[0]
        return factors * signatures(data.survey, self._misfit.compare(row, green), factors * green)

    def continuation(self, some_signatures: np.ndarray) -> Continuation:
        """The way from `signatures` to other frequencies."""
        data, wavelet = self._problem.data, self._problem.wavelet
        hz = data.frequencies_hz[self.estimated]
        if wavelet is None:
            return Continuation(hz, data.damping_per_s, peak_s(some_signatures, hz))
        # A few frequencies cannot tell one peak from the next, and a known wavelet can.
        dense_hz = np.arange(hz[0], 1.01 * hz[-1], 0.5 / np.ptp(wavelet.span_s))
        spectrum = np.array([[wavelet.spectrum(angular_frequency(each))] for each in dense_hz])
        return Continuation(hz, data.damping_per_s, peak_s(spectrum, dense_hz, wavelet.span_s))

    def _on(self, level: Level) -> np.ndarray:
        return level.squared_slowness(self._velocity_m_s) ** -0.5
