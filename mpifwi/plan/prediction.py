"""All that `mpifwi predict` reads and checks: a run, its data, and how they were recorded."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files import shots
from mpifwi.files.stored.data import DataFile
from mpifwi.files.stored.result import Result
from mpifwi.inversion import Problem, Settings, choose_settings
from mpifwi.inversion.prediction import levels_for
from mpifwi.job import Job
from mpifwi.job.stored import stored_job
from mpifwi.plan import inputs, medium
from mpifwi.plan.fingerprint import digest, survey_digest
from mpifwi.plan.layout import Layout, Solver, choose_solver
from mpifwi.plan.simulation import sampling
from mpifwi.plan.upgrading import is_of_format_1, settings_of_format_1
from mpifwi.waves.solvers.counts import solver_bytes

log = logging.getLogger("mpifwi")

_BYTES_PER_TRACE = 200  # its indices, its weights and the copies that a comparison makes


class Record(NamedTuple):
    """The traces to write. Their samples fall where the recorded ones do."""

    survey: Survey
    samples: int
    interval_s: float
    delays_s: np.ndarray  # of each trace's first sample, after its shot
    stated_s: np.ndarray  # the same, for the headers


def job_of(result: Result, run: Path) -> Job:
    """The run's job. Its folder may have been moved or copied since, with the run in it."""
    folder = (run if run.is_dir() else run.parent).resolve()
    job = stored_job(result.job, folder)
    around = folder.joinpath(*[".."] * len(Path(job.output.dir).parts)).resolve()
    folders = [around, *map(Path, filter(None, [result.job_folder])), Path()]
    jobs = [stored_job(result.job, each) for each in folders]
    found = [job for job in jobs if job.data_path.is_file()]
    if not found:
        raise InputError(
            f"The sources are estimated from the data that {run} inverted, and its data.file "
            f"({jobs[-2].data_path}) is not there. Run this in the job's folder, after "
            "`mpifwi import` or `mpifwi model` if the file is gone."
        )
    for job in found:
        with DataFile(job.data_path) as data:
            if _is_what_was_inverted(data, result):
                return job
    raise InputError(
        f"data.file ({found[0].data_path}) has other traces or frequencies than {run} inverted. "
        "Make it again as it was, or invert it."
    )


def problem_of(job: Job, result: Result) -> tuple[dict[str, Any], Settings]:
    """The fields of the Problem but its open file, and the settings, as the run left them."""
    grid, start_m_s = result.grid, result.start_m_s
    with DataFile(job.data_path) as data, _quietly():
        earth = medium.parameterisation(job, grid, start_m_s, replace(data.survey, ground_m=None))
        parts: dict[str, Any] = {
            "grid": grid,
            "start_m_s": start_m_s,
            "free_top": job.free_top,
            "wavelet": inputs.wavelet(job),
            "parameterisation": replace(earth, ground_m=result.ground_m),
            "findings": result.findings,
        }
        chosen = settings_of_format_1(result) | job.values_for(Settings)
        chosen["bands_hz"] = result.bands_hz.tolist()
        if bounds := medium.bound_models(job, grid, start_m_s):
            chosen["bounds_m_s"] = float(bounds[0].min()), float(bounds[1].max())
        return parts, choose_settings(Problem(data=data, **parts), **chosen)


def solver_for(job: Job, problem: Problem, settings: Settings, layout: Layout) -> Solver:
    """For the ranks that predict, which need not be those that inverted."""
    physics = max(levels_for(problem, settings).items())[1].physics
    shape, offsets = physics.mesh.shape, physics.scheme.offsets
    own_bytes = _BYTES_PER_TRACE * problem.data.survey.traces
    return choose_solver(
        job, lambda backend: (sum(solver_bytes(shape, offsets, backend)), own_bytes), layout
    )


def shots_of(job: Job) -> list[Path]:
    with _quietly():
        return shots.find_shots(job.data.shots, job.path(".")) if job.data.shots else []


def record_of(job: Job, result: Result, data: DataFile, highest_hz: float) -> Record:
    """As the shots were recorded. Without them, as `mpifwi model` would record."""
    survey = data.survey
    if job.data.shots is None:
        wavelet = inputs.wavelet(job)
        end_s = wavelet.span_s[1] if wavelet else 1 / data.frequencies_hz[0]
        sampled = sampling(job, result.grid, result.velocity_m_s, survey, highest_hz, end_s)
        return Record(survey, *sampled, *np.zeros((2, survey.traces)))

    with _quietly():
        options = inputs.shot_options(job, result.grid if job.model.start else None)
        recorded = shots.read_shots(shots_of(job), options)
    if recorded.survey.traces != survey.traces:
        raise InputError(
            f"data.shots now holds {recorded.survey.traces:,} traces, and the run inverted "
            f"{survey.traces:,}. Put back the files that it read."
        )
    delays_s, length_s, interval_s = np.zeros(survey.traces), 0.0, np.inf
    for gather in recorded.gathers():
        delays_s[gather.traces] = gather.delays_s
        length_s = max(length_s, gather.samples.shape[1] * gather.interval_s)
        interval_s = min(interval_s, gather.interval_s)
    if is_of_format_1(result):  # its data file does not say where the line lies on the map
        survey = recorded.survey
    shifts_s = data.findings.get("traces/shift_s", 0)
    stated_s = delays_s - np.round(shifts_s, 3)  # few programs read fractions of a millisecond
    return Record(survey, round(length_s / interval_s), interval_s, delays_s - shifts_s, stated_s)


def _is_what_was_inverted(data: DataFile, result: Result) -> bool:
    now = {
        "the geometry in data.file": survey_digest(data.survey),
        "the list of frequencies in data.file": digest(data.frequencies_hz, data.damping_per_s),
    }
    return all(result.fingerprint.get(name, value) == value for name, value in now.items())


@contextmanager
def _quietly() -> Iterator[None]:
    """The run has given these notices already."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
