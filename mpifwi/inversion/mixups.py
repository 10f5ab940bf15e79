"""The usual slips in data and models from another code, each tried against the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.corrections import near_traces
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.processing import processing
from mpifwi.inversion.settings import Settings
from mpifwi.parallel.team import Team
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH, Acquisition, simulate

Model = Callable[[int], np.ndarray]  # the traces at a frequency, for a source spectrum of 1

FREQUENCIES = 3
FAR_BETTER = 0.7  # a slip is named if mending it leaves no more than this share of the misfit
GOOD_MISFIT = 0.05
DELAYS_TRIED = 4001
SLIGHT_CYCLES = 0.25


def mixups(problem: Problem, settings: Settings, team: Team | None = None) -> list[str]:
    """A warning for each slip whose mending fits the first band far better.

    All ranks of `team` call this, and each factors on its own. Without one, it is one rank's work.
    """
    team = team or Team(alone=True)
    if processed := processing(problem, settings):  # which would pass for any of the slips
        return processed
    band = Band(problem, settings, 0)
    heard = [int(each) for each in band.frequencies if problem.data.read(each).any()]
    count = min(len(heard), FREQUENCIES if band.grid.ndim == 2 else 1)
    frequencies = [heard[i] for i in np.linspace(0, len(heard) - 1, count).round().astype(int)]
    # With the source estimated, a wrong wavelet hides no other slip.
    estimating = Misfit(replace(problem, wavelet=None), settings)

    def model(acquisition: Acquisition, velocity_m_s: np.ndarray) -> Model:
        coarse_m_s = band.from_users_grid(velocity_m_s).clip(velocity_m_s.min())
        return lambda frequency: simulate(acquisition, coarse_m_s, band.omega(frequency))

    def misfits(models: Sequence[Model], misfit: Misfit = estimating) -> list[float]:
        """The first model's frequencies always go to the same workers."""
        table = np.zeros((len(models), len(frequencies)))
        for row, column in list(np.ndindex(table.shape))[team.worker :: team.workers]:
            both = misfit.compare(frequencies[column], models[row](frequencies[column]))
            table[row, column] = both.residual_norm / (both.data_norm or 1)
        return team.sum(table).mean(axis=1).tolist()

    def rivals() -> Iterator[tuple[Model, str, str]]:
        cure = "They seem to follow the other Fourier sign: store numpy.fft.rfft(trace) * dt."
        yield lambda frequency: start(frequency).conj(), "The conjugate of data.file", cure
        if band.survey.sensor == "hydrophone" and problem.parameterisation.ground_m is None:
            other = replace(band.physics, free_top=not problem.free_top)
            top = "free" if other.free_top else "absorbing"
            cure = f'If the data were made so, set boundary.top = "{top}".'
            yield model(Acquisition(other, band.survey), problem.start_m_s), f"The {top} top", cure
        highest_hz = problem.data.frequencies_hz[frequencies[-1]]
        slowest_m_s = LEAST_POINTS_PER_WAVELENGTH * band.grid.spacing_m * highest_hz
        for velocity_m_s, subject, cure in _misread(problem.start_m_s):
            if velocity_m_s.min() >= slowest_m_s:
                yield model(band.acquisition, velocity_m_s), subject, cure

    if not frequencies:
        return []
    start = cache(model(band.acquisition, problem.start_m_s))
    warnings, (as_given,) = [], misfits([start])
    if as_given > GOOD_MISFIT:
        models, subjects, cures = zip(*rivals(), strict=True)
        misfit, subject, cure = min(zip(misfits(models), subjects, cures, strict=True))
        if misfit < FAR_BETTER * as_given:
            warnings.append(f"{subject} fits far better: {_scores(misfit, as_given)}. {cure}")
    if problem.wavelet is not None and not (warnings or settings.per_shot):
        (with_wavelet,) = misfits([start], Misfit(problem, settings))
        if with_wavelet > GOOD_MISFIT and as_given < FAR_BETTER * with_wavelet:
            # A poor start turns the estimate too, but least on the near traces.
            near = near_traces(band.survey, settings.mute_offset_m)
            nearby = Misfit(replace(problem, wavelet=None), settings, near)
            if (mended := misfits([start], nearby)[0]) < FAR_BETTER * with_wavelet:
                scores = _scores(mended, with_wavelet)
                warnings.append(team.on_root(lambda: _wavelet_warning(band, nearby, scores)))
    return warnings


def _misread(start_m_s: np.ndarray) -> Iterator[tuple[np.ndarray, str, str]]:
    """What the start would be, had its file been something else than it was taken for."""
    yield start_m_s[::-1], "The start upside down", "Flip model.start: row 0 is the surface."
    cure = "If model.start holds slowness, store velocity in m/s instead."
    # Such values are small, so they were taken for km/s.
    yield 1e6 / start_m_s, "The start read as slowness in s/km", cure
    yield 1e3 / np.sqrt(start_m_s / 1e3), "The start read as squared slowness", cure


def _wavelet_warning(band: Band, estimating: Misfit, scores: str) -> str:
    """Name the delay that turns the wavelet into the estimated source, if one does."""
    problem, wavelet = band.problem, band.problem.wavelet
    assert wavelet is not None
    frequencies = band.frequencies[: 2 * FREQUENCIES].tolist()
    phases = np.empty(len(frequencies))
    for i, frequency in enumerate(frequencies):
        green = simulate(band.acquisition, band.start**-0.5, omega := band.omega(frequency))
        source = estimating.compare(frequency, green).source
        phases[i] = np.angle(source) - np.angle(wavelet.spectrum(omega))
    hz = problem.data.frequencies_hz[frequencies]
    reach_s = 0.5 / np.diff(hz, prepend=0).min()  # longer delays look like shorter ones
    delays_s = np.linspace(-reach_s, reach_s, DELAYS_TRIED)
    likeness = np.abs(np.cos(phases + 2 * np.pi * np.outer(delays_s, hz)).mean(axis=1))
    delay_s = delays_s[np.argmax(likeness - 0.01 * np.abs(delays_s) / reach_s)]
    cure = "Check [source], or take its keys out, to have the source estimated."
    if likeness.max() > 0.9:
        cure = (
            f"The data {'lag' if delay_s > 0 else 'lead'} the wavelet by {abs(delay_s):.2g} s: "
            f"add {delay_s:.3g} to source.delay_s, or take the wavelet out, to have it estimated."
        )
        if abs(delay_s) * hz[0] < SLIGHT_CYCLES:
            cure += f" A start that is too {'fast' if delay_s > 0 else 'slow'} would look the same."
    return f"An estimated source fits far better than the job's wavelet: {scores}. {cure}"


def _scores(mended: float, as_given: float) -> str:
    return f"its misfit is {mended:.2g}, against {as_given:.2g}"
