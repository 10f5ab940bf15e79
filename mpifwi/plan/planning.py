"""From a job to a plan, in one pass: the inputs, their checks, then the choices."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mpifwi.earth import Grid, Place
from mpifwi.files.stored.data import DataFile
from mpifwi.files.stored.result import Result
from mpifwi.inversion import Problem, Settings, choose_settings
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.job import Job
from mpifwi.parallel.team import Team
from mpifwi.plan import geometry, inputs, medium
from mpifwi.plan.fingerprint import spectra_digest
from mpifwi.plan.ground import with_topography
from mpifwi.plan.importing import ensure_data
from mpifwi.plan.land.choices import land_settings
from mpifwi.plan.plan import Plan
from mpifwi.plan.sea.choices import sea_settings
from mpifwi.plan.teacher import teacher_on
from mpifwi.plan.upgrading import is_of_format_1, settings_of_format_1
from mpifwi.waves import resolve_backend


@contextmanager
def planned(job: Job, team: Team, earlier: Result | None = None) -> Iterator[Plan]:
    """The root reads and checks the job, so that each notice is given once. All get the Plan.

    `earlier` is the run that is to be resumed.
    """
    parts, settings, true_m_s = team.on_root(lambda: _read(job, earlier))
    with DataFile(job.data_path) as data:
        problem = Problem(data=data, **parts)
        bands = [frequencies_in(data.frequencies_hz, band) for band in settings.bands_hz]
        used = np.unique(np.concatenate(bands))
        if problem.wavelet is not None:
            inputs.check_wavelet(problem.wavelet, data.frequencies_hz[used])
        yield Plan(job, data, problem, settings, true_m_s, bands, spectra_digest(data, used, team))


def _read(job: Job, earlier: Result | None) -> tuple[dict[str, Any], Settings, np.ndarray | None]:
    """The problem's fields but its open file, the settings, and the true model."""
    if job.model.start is None and job.data.shots is None:
        job.require("model.start", "the starting model's file, or name shot gathers in data.shots")
    backend = resolve_backend(job.solver.backend or "auto", job.solver.ranks_per_matrix)
    wavelet = inputs.wavelet(job)
    given = inputs.velocity(job, "start") if job.model.start else None
    if given:  # before the import, which may be long
        true_m_s, teacher_m_s = _checked(job, *given)
    ensure_data(job, given, as_it_is=is_of_format_1(earlier))

    with DataFile(job.data_path) as data:
        grid, start_m_s, findings = (*given, {}) if given else _first_model(job, data)
        if not given:
            true_m_s, teacher_m_s = _checked(job, grid, start_m_s)
        survey = data.survey if job.data.shots else with_topography(data.survey, job)
        if job.data.shots or survey.ground_m is not None or survey.place != Place():
            grid = replace(grid, place=survey.place)
        earth = medium.parameterisation(job, grid, start_m_s, survey)
        geometry.check_data(job, data, grid, start_m_s, earth.ground_m)
        fixed = medium.fixed_nodes(job, grid, start_m_s, earth.sea_floor_m)
        bounds = medium.bound_models(job, grid, start_m_s)
        if is_of_format_1(earlier):
            fixed = None
        problem = Problem(
            grid, start_m_s, job.free_top, data, wavelet, earth, fixed, bounds, findings
        )
        problem = replace(problem, teacher_m_s=teacher_m_s)

        chosen = land_settings(job, problem) | sea_settings(problem) | settings_of_format_1(earlier)
        chosen |= job.values_for(Settings) | {"backend": backend}
        if bounds:
            chosen["bounds_m_s"] = float(bounds[0].min()), float(bounds[1].max())
        settings = choose_settings(problem, **chosen)
    return (
        {name: part for name, part in vars(problem).items() if name != "data"},
        settings,
        true_m_s,
    )


def _checked(
    job: Job, grid: Grid, start_m_s: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The true model and the teacher, once the job is known to suit this start."""
    true_m_s = inputs.true_on(grid, job)
    inputs.check_limits(job, grid, start_m_s)
    return true_m_s, teacher_on(grid, job)


def _first_model(job: Job, data: DataFile) -> tuple[Grid, np.ndarray, dict[str, np.ndarray]]:
    """The grid, the start, and what was found in making it."""
    if "picks/time_s" in data.findings:
        from mpifwi.plan.land.start import tomographic_start

        return tomographic_start(job, data)
    if data.survey.sensor == "geophone":
        job.require("model.start", "the starting model's file")
    from mpifwi.plan.sea.start import sea_start

    return sea_start(job, data)
