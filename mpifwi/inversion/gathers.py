"""A few shots in time, for the report: as observed, and as the start and the result model them.

A trace needs many more frequencies than an iteration. So the verdict's are used where they are
enough. Otherwise these shots are modelled on a coarse grid, as far up the band as is cheap.
"""

from dataclasses import replace

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.cost import estimate_cost
from mpifwi.inversion.level import LEAST_NODES, NEAREST_NODES, Level
from mpifwi.inversion.misfit import Comparison, Misfit
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.review import Look
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.inversion.signature import signatures
from mpifwi.inversion.state import State
from mpifwi.parallel.team import Team
from mpifwi.traces.synthesis import in_time, taper
from mpifwi.waves import Acquisition, factor_bytes, simulate

SHOTS, MOST_TRACES, MOST_SAMPLES = 3, 240, 500  # the last two of each shot, and of each trace
FEWEST_FREQUENCIES = 8
POINTS_PER_WAVELENGTH = 3.5  # at the top of the band, which is faded
# In bytes of factors: a share of those that the bands made, and what any run can spare.
SHARE, ALWAYS = 0.05, 80e6
SAMPLES_PER_PERIOD = 8
FADED_LOW, FADED_HIGH = 0.1, 0.35  # of the band's width


def gathers(
    problem: Problem, settings: Settings, state: State, looks: list[Look], team: Team
) -> dict[str, np.ndarray]:
    """Findings, or none where the frequencies make no trace in time.

    All ranks call this. The root gives the verdict's `looks` and its state, and gets the answer.
    """
    survey, hz = problem.data.survey, problem.data.frequencies_hz
    if problem.grid.ndim == 3:
        return {}
    shown = _shown(survey)
    rows = team.on_root(lambda: np.array([look.frequency for look in looks], int))
    even = len(set(np.diff(rows))) == 1  # uneven steps would smear a long trace
    if (even or _is_windowed(problem)) and _make_a_trace(problem, shown, hz[rows]):
        spectra = [
            _spectra(survey, shown, (each.start, each.result), each.greens) for each in looks
        ]
    else:
        rows = team.on_root(lambda: _affordable(problem, settings, state, shown))
        if not _make_a_trace(problem, shown, hz[rows]):
            return {}
        velocity_m_s = team.on_root(lambda: state.velocity_m_s)
        spectra = _modelled(problem, settings, velocity_m_s, shown, rows, team)
    return _in_time(problem, shown, hz[rows], np.array(spectra)) if team.is_root else {}


def _shown(survey: Survey) -> np.ndarray:
    """The traces of a few shots along the line."""
    fired = np.unique(survey.source_index)
    parts = np.array_split(fired[np.argsort(survey.sources_m[fired, 0])], min(SHOTS, len(fired)))
    shots = (np.flatnonzero(survey.source_index == part[len(part) // 2]) for part in parts)
    return np.concatenate([traces[:: -(-len(traces) // MOST_TRACES)] for traces in shots])


def _is_windowed(problem: Problem) -> bool:
    return "windows/length_s" in problem.data.findings


def _lasting_s(problem: Problem, shown: np.ndarray) -> tuple[float, float]:
    """The least time that a trace must span, and the time in which most of its waves arrive."""
    data, slowness = problem.data, 1 / problem.start_m_s
    if _is_windowed(problem):  # damping leaves little of a window's second half
        return float(data.findings["windows/length_s"]) / 2, float(
            data.findings["windows/length_s"]
        )
    direct_s = data.survey.offsets_m[shown].max() * slowness.max()
    echo_s = 2 * problem.grid.depth_m * slowness.mean()
    return 0.6 * max(direct_s, echo_s), float(np.hypot(direct_s, echo_s))


def _make_a_trace(problem: Problem, shown: np.ndarray, hz: np.ndarray) -> bool:
    """A sum over frequencies repeats in time, after one over their step."""
    if len(hz) < FEWEST_FREQUENCIES:
        return False
    steps_hz = np.diff(hz)
    step_hz = np.median(steps_hz) if _is_windowed(problem) else steps_hz.max()
    return bool(step_hz * _lasting_s(problem, shown)[0] <= 1)


def _affordable(
    problem: Problem, settings: Settings, state: State, shown: np.ndarray
) -> np.ndarray:
    """The rows of the data to model, from the lowest that was inverted."""
    hz, traces = problem.data.frequencies_hz, problem.data.survey.traces
    rows = frequencies_in(hz, (np.min(settings.bands_hz), np.max(settings.bands_hz)))
    if len(rows) < FEWEST_FREQUENCIES:
        return rows
    rows = rows[:: max(1, int(1 / (np.diff(hz[rows]).max() * _lasting_s(problem, shown)[1])))]
    work = estimate_cost(problem, settings, workers=1).work
    spare = max(ALWAYS, SHARE * sum(work[int(band)] for band in state.history["band"] if band >= 0))
    while len(rows) >= FEWEST_FREQUENCIES:
        each = factor_bytes(_level(problem, settings, hz[rows[-1]]).physics) + 40 * traces
        if 2 * len(rows) * each <= spare:
            break
        rows = rows[: len(rows) * 9 // 10]
    return rows


def _level(problem: Problem, settings: Settings, top_hz: float, comm: object = None) -> Level:
    spacing_m = problem.start_m_s.min() / top_hz / POINTS_PER_WAVELENGTH
    widest_m = problem.grid.extent_m.min() / LEAST_NODES[2]
    return Level(problem, settings, min(spacing_m, widest_m), comm)


def _modelled(
    problem: Problem,
    settings: Settings,
    velocity_m_s: np.ndarray,
    shown: np.ndarray,
    rows: np.ndarray,
    team: Team,
) -> list[np.ndarray]:
    """The sources are fitted to the traces that are shown, and that this grid can model."""
    survey = problem.data.survey
    level = _level(problem, settings, problem.data.frequencies_hz[rows[-1]], team.matrix_comm)
    shots, source_index = np.unique(survey.source_index[shown], return_inverse=True)
    few = replace(
        survey,
        sources_m=survey.sources_m[shots],
        source_index=source_index,
        receiver_index=survey.receiver_index[shown],
    )
    acquisition, usable = Acquisition(level.physics, few), np.zeros(survey.traces, bool)
    usable[shown] = few.offsets_m > NEAREST_NODES * level.grid.spacing_m
    misfit = Misfit(problem, settings, usable)
    models = [level.squared_slowness(each) ** -0.5 for each in (problem.start_m_s, velocity_m_s)]
    mine = {}
    for row in rows[team.worker :: team.workers]:
        greens = np.zeros((2, survey.traces), np.complex64)
        greens[:, shown] = [simulate(acquisition, model, level.omega(row)) for model in models]
        both = misfit.compare(row, greens[0]), misfit.compare(row, greens[1])
        mine[row] = _spectra(survey, shown, both, greens)
    everyone = {row: spectra for part in team.gather(mine) for row, spectra in part.items()}
    return [everyone[row] for row in sorted(everyone)]


def _spectra(
    survey: Survey, shown: np.ndarray, both: tuple[Comparison, Comparison], greens: np.ndarray
) -> np.ndarray:
    """Observed, start and result, at one frequency."""
    pairs = zip(both, greens, strict=True)
    modelled = [
        green * signatures(survey, each, green) if each.phase_only else each.modelled
        for each, green in pairs
    ]
    return np.array([traces[shown] for traces in (both[0].observed, *modelled)])


def _in_time(
    problem: Problem, shown: np.ndarray, hz: np.ndarray, spectra: np.ndarray
) -> dict[str, np.ndarray]:
    """Damped data stay damped, as the misfit saw them."""
    survey, found = problem.data.survey, problem.data.findings
    step_hz, width_hz, lasting_s = np.diff(hz), hz[-1] - hz[0], _lasting_s(problem, shown)[1]
    fade = taper(hz, hz[0] - step_hz[0], -FADED_LOW * width_hz)
    fade *= taper(hz, hz[-1] + step_hz[-1], FADED_HIGH * width_hz)
    breaks_s = found["windows/first_break_s"][shown] if _is_windowed(problem) else None
    first_s = -1 / hz.mean()
    span_s = min(lasting_s, 1 / step_hz.max()) if breaks_s is None else breaks_s.max() + lasting_s
    samples = min(MOST_SAMPLES, round(SAMPLES_PER_PERIOD * hz[-1] * span_s) + 2)
    time_s = first_s + np.linspace(0, span_s, samples)
    traces = np.array(
        [in_time(each * fade[:, None], hz, time_s) for each in spectra.swapaxes(0, 1)]
    )

    findings = {
        "band_hz": hz[[0, -1]],
        "source_x_m": survey.place.first_x_m + survey.sources_m[survey.source_index[shown], 0],
        "receiver_x_m": survey.place.first_x_m
        + survey.receivers_m[survey.receiver_index[shown], 0],
    }
    if breaks_s is not None:  # what lies outside a window is the sum's repetition
        since = (time_s - breaks_s[:, None]) / lasting_s
        traces *= taper(since, -0.3, -0.2) * taper(since, 1, 0.3)
        findings["pick_s"] = found["picks/time_s"][shown]
        time_s = time_s - np.nanmax(found["windows/first_break_s"] - found["picks/time_s"])
    findings |= dict(zip(("observed", "start", "result"), traces.astype(np.float32), strict=True))
    return {f"gathers/{name}": values for name, values in (findings | {"time_s": time_s}).items()}
