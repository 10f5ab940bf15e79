"""From the gathers of a land line to the spectra of their early arrivals."""

import logging
from dataclasses import replace

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots import Shots
from mpifwi.files.stored.data_writer import write_data
from mpifwi.job import Job
from mpifwi.plan import inputs
from mpifwi.plan.land.breaks import picked, with_users_picks
from mpifwi.plan.land.choices import CHOSEN, near_field_m
from mpifwi.plan.land.naming import receivers_named
from mpifwi.traces.cleaning import Cleaned, clipping_s
from mpifwi.traces.land_options import LandOptions
from mpifwi.traces.line import Line
from mpifwi.traces.spectra import Transform
from mpifwi.traces.windows import Windows
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")

FREQUENCIES = 12
LEAST_CLARITY = 1.5  # of an arrival over the noise before it, in the band
HALF_CLARITY = 3.0  # at which a trace's energy counts half
CLIPPED_PERIODS = 1.0  # clipping later than this in the window is damped away
WAVELET_PERIODS = 4.0  # a shorter delay of all shots is the wavelet's own
HUM_GAP = 0.03  # of the mains frequency, left out on either side of it
USUAL_DECAY = 40.0  # the most that a user's damping may take from the last first break


def import_line(job: Job, shots: Shots, origin: str, highest_hz: float | None) -> None:
    """Write the data file, with the picks and the flaws as its findings.

    `highest_hz` is the most that the start's grid carries, if the job has a start.
    """
    options, survey = job.options(LandOptions), shots.survey
    recorded = Line.of(survey, shots.gathers())
    clean, picks = picked(job, recorded)
    line, mains_hz = clean.line, clean.mains_hz
    if job.data.picks is not None:
        picks = with_users_picks(job, line, picks)
    lag_s = picks.time_zero_s * (abs(picks.time_zero_s) < WAVELET_PERIODS * picks.period_s)
    shifts_s = picks.shifts_s(survey) - lag_s
    line = replace(line, delays_s=line.delays_s - shifts_s)

    breaks_s = picks.expected_s + lag_s
    windows = Windows.behind(breaks_s, picks.period_s, options.window_s, job.data.damping_per_s)
    _check(windows, line)
    arrivals, noise = windows.arrivals(line), windows.noise(line)
    used = np.isfinite(picks.times_s) & (survey.offsets_m >= near_field_m(survey))
    band_hz = windows.heard_band_hz(arrivals, noise, used if used.any() else ~used)
    if highest_hz and highest_hz < band_hz[0]:
        raise InputError(
            f"data.shots: the first arrivals are heard from {band_hz[0]:g} to {band_hz[1]:g} Hz, "
            f"and the grid of model.start carries no more than {highest_hz:.3g} Hz. Use a finer "
            "grid, or take model.start out, to have one made from the first breaks."
        )
    frequencies_hz = _frequencies_hz(job, band_hz, mains_hz, line.interval_s)

    clipped = clipping_s(recorded) - shifts_s < breaks_s + CLIPPED_PERIODS * picks.period_s
    signal, quiet = (
        np.linalg.norm(windows.spectra(each, frequencies_hz), axis=0) for each in (arrivals, noise)
    )
    noisy = (signal <= LEAST_CLARITY * quiet) | (clean.drowned & np.isnan(picks.times_s))
    weights = signal / np.hypot(signal, HALF_CLARITY * quiet).clip(1e-300)
    weights = _leaving_out(clean, options, weights, clipped, noisy)

    count, interval_s = arrivals.samples.shape[1], line.interval_s
    transform = Transform(frequencies_hz, windows.damping_per_s, count, interval_s)
    findings = {
        "picks/time_s": picks.times_s,
        "picks/error_s": picks.errors_s,
        "picks/lag_s": np.array(lag_s),
        "picks/period_s": np.array(picks.period_s),
        "windows/first_break_s": breaks_s,
        "windows/length_s": np.array(windows.length_s),
        "traces/shift_s": shifts_s,
        "traces/weight": weights,
        "traces/clipped": clipped,
        "traces/noisy": noisy,
    }
    chosen = {"window_s": windows.length_s, "damping_per_s": windows.damping_per_s}
    chosen["mains_hz"] = mains_hz
    if job.data.frequencies_hz is None:
        chosen |= {"min_frequency_hz": band_hz[0], "max_frequency_hz": band_hz[1]}
    findings |= {f"{CHOSEN}data.{key}": np.array(value) for key, value in chosen.items()}
    write_data(
        job.data_path,
        survey,
        frequencies_hz,
        transform(arrivals.samples, arrivals.delays_s) * (weights > 0),
        damping_per_s=windows.damping_per_s,
        origin=origin,
        findings=findings,
    )
    log.info(
        f"Each trace is kept for {1000 * windows.length_s:.3g} ms from its first break, and damped "
        f"by {windows.damping_per_s:g} a second."
    )
    log.info(
        f"Imported {survey.traces} traces of {counted(len(survey.sources_m), 'shot')} into "
        f"{job.data_path}, at {len(frequencies_hz)} frequencies from "
        f"{frequencies_hz[0]:.3g} to {frequencies_hz[-1]:.3g} Hz."
    )


def _check(windows: Windows, line: Line) -> None:
    if windows.damping_per_s * windows.breaks_s.max() > USUAL_DECAY:
        raise InputError(
            f"data.damping_per_s is {windows.damping_per_s:g}, which leaves nothing of arrivals at "
            f"{windows.breaks_s.max():.2g} s. Give from 0 to "
            f"{USUAL_DECAY / windows.breaks_s.max():.2g}, or take the key out."
        )
    if not windows.period_s / 2 <= windows.length_s <= 10 * line.length_s:
        raise InputError(
            f"data.window_s is {windows.length_s:g}. Give seconds, from the arrivals' period of "
            f"{windows.period_s:.2g} to the records' length of {line.length_s:g}."
        )


def _frequencies_hz(
    job: Job, band_hz: tuple[float, float], mains_hz: float, interval_s: float
) -> np.ndarray:
    options = inputs.spectrum_options(job)
    if options.frequencies_hz is not None:
        hz = np.unique(np.asarray(options.frequencies_hz, float))
    else:
        low, high = options.min_frequency_hz or band_hz[0], options.max_frequency_hz or band_hz[1]
        if low >= high:
            raise InputError(
                "data.min_frequency_hz and data.max_frequency_hz leave no band: the first arrivals "
                f"are heard from {band_hz[0]:g} to {band_hz[1]:g} Hz. Widen them."
            )
        hz = np.linspace(low, high, FREQUENCIES)
        if mains_hz:
            clear = np.abs(hz - mains_hz * np.round(hz / mains_hz).clip(1)) > HUM_GAP * mains_hz
            hz = hz[clear] if clear.any() else hz
    if hz[-1] > 0.5 / interval_s:
        key = "max_frequency_hz" if options.frequencies_hz is None else "frequencies_hz"
        raise InputError(
            f"data.{key} reaches {hz[-1]:g} Hz, but the traces' sampling carries at most "
            f"{0.5 / interval_s:.4g} Hz. Keep below that."
        )
    return hz


def _leaving_out(
    clean: Cleaned,
    options: LandOptions,
    weights: np.ndarray,
    clipped: np.ndarray,
    noisy: np.ndarray,
) -> np.ndarray:
    survey = clean.line.survey
    weights = np.where(noisy, 0, weights) if options.mends("noisy") else np.ones(survey.traces)
    if noisy.any() and options.mends("noisy"):
        shares = np.bincount(survey.receiver_index, noisy - 0.5)
        bad = noisy & (shares > 0)[survey.receiver_index]
        among = f", with most of those of {receivers_named(survey, bad)}" if bad.any() else ""
        if 2 * (bad & clean.humming).sum() > bad.sum():
            among += f", which hold only hum of {clean.mains_hz:.3g} Hz"
        log.warning(f"Left out as noise alone: {counted(int(noisy.sum()), 'trace')}{among}.")
    if clipped.any() and options.mends("clipped"):
        log.warning(
            f"Left out as clipped, but for their picks: {counted(int(clipped.sum()), 'trace')}."
        )
        weights[clipped] = 0
    if not weights.any():
        raise InputError(
            "data.shots: every first arrival is clipped or lost in noise. Check the records, or "
            'set data.leave_alone = ["clipped", "noisy"] to invert them as they are.'
        )
    return weights
