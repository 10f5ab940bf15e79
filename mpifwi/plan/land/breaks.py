"""A land line in time, with its flaws mended and its first breaks known."""

import logging
from dataclasses import replace

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.tables.picks import read_picks
from mpifwi.job import Job
from mpifwi.plan.land.naming import receivers_named, shots_named
from mpifwi.traces.agreement import by_neighbours
from mpifwi.traces.cleaning import Cleaned, cleaned, noisiness
from mpifwi.traces.land_options import LandOptions
from mpifwi.traces.line import Line
from mpifwi.traces.picking import FEWEST_PICKS, Picks, pick
from mpifwi.traces.polarity import reversed_traces
from mpifwi.traces.triggers import time_zero_s
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")

DOUBTFUL_LAG = 0.35  # of a period
NOISY = 10.0  # times its neighbours, for a receiver to be named
UNSTATED_ERROR = 0.01  # of the median time, for picks that come with no error


def picked(job: Job, line: Line) -> tuple[Cleaned, Picks]:
    """The mended line, and our own picks."""
    options, survey = job.options(LandOptions), line.survey
    clean = cleaned(line, options.mains_hz, options.mends("bias"))
    _report_noise(clean)
    line = clean.line

    lagging = job.source.ricker_hz is not None or job.source.file is not None
    mend_zero = options.mends("time zero") and (lagging or job.data.delay_s is None)
    mend = mend_zero, options.mends("triggers"), lagging
    picks = pick(line, *mend)
    flipped = reversed_traces(line, picks.expected_s + picks.shifts_s(survey), picks.period_s)
    if flipped.any() and options.mends("polarity"):
        log.warning(f"Reversed polarity is mended on {receivers_named(survey, flipped)}.")
        line = replace(line, samples=np.where(flipped[:, None], -line.samples, line.samples))
        picks = pick(line, *mend)
    _report(survey, picks)
    return clean._replace(line=line), picks


def with_users_picks(job: Job, line: Line, own: Picks) -> Picks:
    """`data.picks` in place of ours, which still place the windows of traces that it lacks."""
    path, survey = job.path(job.data.picks), line.survey
    times_s, errors_s = read_picks(path, "data.picks", survey)
    if (count := int(np.isfinite(times_s[survey.offsets_m > 0]).sum())) < FEWEST_PICKS:
        raise InputError(
            f"data.picks ({path}) picks only {counted(count, 'trace')}. Give at least "
            f"{FEWEST_PICKS}, or take the key out to have them picked."
        )
    if np.nanmedian(times_s) > line.length_s + line.delays_s.max():
        raise InputError(
            f"data.picks ({path}) has times up to {np.nanmax(times_s):g}, and the records are "
            f"{line.length_s:g} s long. Give seconds, or head the column time_ms."
        )
    # Picks that were made on the records as they are carry the triggers' errors.
    shifts_s, late_s = own.shifts_s(survey), times_s - own.expected_s
    for shot in np.unique(survey.source_index[np.isfinite(times_s) & (shifts_s != 0)]):
        traces = survey.source_index == shot
        if np.nanmedian(late_s[traces] / shifts_s[traces]) > 0.5:
            times_s[traces] = (times_s - shifts_s)[traces].clip(0)
    later_s = float(np.nanmedian(times_s - own.expected_s))
    apart_s = float(np.nanmedian(np.abs(times_s - own.expected_s)))
    log.log(
        logging.WARNING if apart_s > own.period_s / 2 else logging.INFO,
        f"data.picks has {counted(count, 'pick')}, a median of {1000 * apart_s:.2g} ms from ours.",
    )
    usual_s = UNSTATED_ERROR * np.nanmedian(times_s)
    errors_s = np.where(np.isfinite(times_s), np.nan_to_num(errors_s, nan=usual_s), np.nan)
    filled_s = np.where(np.isfinite(times_s), times_s, own.times_s + later_s)
    expected_s = by_neighbours(survey, filled_s)
    return replace(own, times_s=times_s, errors_s=errors_s, expected_s=expected_s)


def _report_noise(clean: Cleaned) -> None:
    survey = clean.line.survey
    if count := int(clean.biased.sum()):
        log.info(f"A constant bias is taken out of {counted(count, 'trace')}.")
    if count := int(clean.humming.sum()):
        log.info(f"Hum of {clean.mains_hz:.3g} Hz is taken out of {counted(count, 'trace')}.")
    ratios = noisiness(survey, clean.noise)
    if (noisy := ratios > NOISY).any():
        log.warning(
            f"There is {_span(ratios[noisy])} times as much noise as nearby on "
            f"{receivers_named(survey, noisy[survey.receiver_index])}. A trace counts as far as "
            "its arrival stands out."
        )


def _span(sizes: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{size:.0f}" for size in (sizes.min(), sizes.max())))


def _report(survey: Survey, picks: Picks) -> None:
    if picks.time_zero_s:
        log.warning(
            f"By the nearest traces, the shots were fired at {1000 * picks.time_zero_s:.3g} ms on "
            "the records' clock. Picks count from then."
        )
    elif (lag_s := time_zero_s(survey, picks.times_s)) > DOUBTFUL_LAG * picks.period_s:
        log.info(
            f"The nearest picks lag by {1000 * lag_s:.2g} ms, which is put down to a thin, slow "
            "soil. If it is the wavelet's own delay, give the wavelet under [source]."
        )
    for word, errors_s in (("early", picks.trigger_errors_s), ("late", -picks.trigger_errors_s)):
        if (wrong := errors_s > 0).any():
            log.warning(
                f"The trigger was {_span(1000 * errors_s[wrong])} ms {word} for "
                f"{shots_named(survey, wrong)}, and is mended."
            )
    log.info(
        f"Picked {np.isfinite(picks.times_s).sum():,} of {survey.traces:,} first breaks, with a "
        f"median error of {1000 * np.nanmedian(picks.errors_s):.2g} ms."
    )
