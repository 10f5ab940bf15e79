"""`mpifwi check`: all that can be known of a job without inverting."""

import logging
from pathlib import Path

from mpifwi.files.lock import require_writable
from mpifwi.inversion.background.judging import start_out_of_phase
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.band import Band
from mpifwi.inversion.cost import Footprint
from mpifwi.inversion.cycles import out_of_phase, skipped_cycles
from mpifwi.inversion.duration import Forecast
from mpifwi.inversion.misfit import Misfit
from mpifwi.inversion.mixups import mixups
from mpifwi.inversion.stages import BackgroundStage, stages
from mpifwi.inversion.stages.background import GUESSED
from mpifwi.job import Job, as_job
from mpifwi.parallel.machine import memory_per_rank_bytes
from mpifwi.parallel.team import Team
from mpifwi.plan.describing import (
    describe_bands,
    describe_defaults,
    describe_problem,
    describe_solver,
    labelled,
)
from mpifwi.plan.layout import Layout
from mpifwi.plan.plan import Plan
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import one_blas_thread
from mpifwi.report import write_geometry
from mpifwi.run.output import GEOMETRY_NAME
from mpifwi.waves import simulate
from mpifwi.wording import duration, hertz, size

log = logging.getLogger("mpifwi")

_PATIENCE_S = 60


def check(
    job: Job | Path | str,
    *,
    ranks: int | None = None,
    nodes: int | None = None,
    cores: int | None = None,
) -> str:
    """Check a job, draw its geometry, and return the findings.

    They are for a run on so many ranks in all, over so many nodes of so many cores each.
    """
    job = as_job(job)
    team = Team(timeout_s=job.solver.timeout_s)
    as_it_runs = team.size > 1 and ranks in (None, team.size) and not (nodes or cores)
    layout = Layout.of(job, team) if as_it_runs else Layout.stated(job, ranks, nodes, cores)
    team.on_root(lambda: require_writable(job.output_path, f"output.dir ({job.output_path})"))
    with one_blas_thread(), planned(job, team) as plan:
        return team.on_root(lambda: "\n".join(_findings(plan, layout)))


def _findings(plan: Plan, layout: Layout) -> list[str]:
    plan = plan.solved_by(plan.solver_for(layout))
    job, problem, settings = plan.job, plan.problem, plan.settings
    sharing, memory_bytes = job.solver.ranks_per_matrix, layout.memory_bytes
    cost = plan.cost(layout.ranks)
    picture = job.output_path / GEOMETRY_NAME
    write_geometry(problem.start_m_s, problem.grid, problem.data.survey, picture)

    memory = f"{size(cost.bytes_per_rank)} on each rank, of {size(memory_bytes)} free"
    if cost.bytes_per_rank > memory_bytes:
        memory += "; so the work will go in batches, and take longer than estimated"
    lines = describe_problem(plan) + describe_bands(plan) + describe_defaults(plan)
    lines += labelled("Memory", memory)
    forecast = Forecast(problem, settings, layout.ranks // sharing, layout.cores_per_rank, sharing)
    lines += labelled("Time", *_times(plan, forecast, layout))
    if Footprint.of(Band(problem, settings, 0)).least > memory_per_rank_bytes():
        lines += labelled("Start", "not tried: the first band does not fit on this machine")
    elif problem.grid.ndim == 3 and forecast.first_look_s > _PATIENCE_S:
        lines += labelled("Start", f"not tried: that would take {duration(forecast.first_look_s)}")
    else:
        warnings = mixups(problem, settings)
        for warning in warnings:
            log.warning(warning)
        lines += labelled("Start", _judge_start(plan, warn=not warnings))
    return lines + labelled("Geometry", f"drawn in {picture}")


def _times(plan: Plan, forecast: Forecast, layout: Layout) -> list[str]:
    surely = plan.settings.background or GUESSED in plan.problem.findings
    more_s = forecast.background_s if _may_build(plan) else 0
    total_s = forecast.seconds + (more_s if surely else 0)
    lines = [f"about {duration(total_s)} {describe_solver(plan, layout)}"]
    if more_s and not surely:
        lines.append(f"and {duration(more_s)} more if the start needs a background built")
    return lines


def _may_build(plan: Plan) -> bool:
    return any(isinstance(each, BackgroundStage) for each in stages(plan.settings))


def _judge_start(plan: Plan, warn: bool) -> str:
    problem = plan.problem
    rows = ((index, int(row)) for index, band in enumerate(plan.bands) for row in band)
    index, lowest = next(pair for pair in rows if problem.data.read(pair[1]).any())
    band = Band(problem, plan.settings, index)
    green = simulate(band.acquisition, band.start**-0.5, band.omega(lowest))
    comparison = Misfit(problem, plan.settings).compare(lowest, green)
    hz = problem.data.frequencies_hz[lowest]
    misfit = f"misfit {comparison.residual_norm / (comparison.data_norm or 1):.2f} at {hertz(hz)}"
    if _may_build(plan):  # as the run will judge it
        scales = Scales(problem, plan.settings)
        phase = start_out_of_phase(scales, problem.start_m_s, Team(alone=True))
    else:
        phase = out_of_phase({hz: skipped_cycles(problem.data.survey, comparison)})
    if phase is None:
        return f"{misfit}; the low frequencies are too noisy to tell whether it skips cycles"
    found = f"{100 * phase.share:.0f} % of the traces are over a quarter cycle out of phase"
    if phase.skips_cycles and warn:
        plans = "The run will first build a background, which may fail. " * _may_build(plan)
        log.warning(
            f"The start may skip cycles: {phase.where}, {found}, "
            f"most at offsets beyond {phase.from_offset_m:.4g} m. "
            f"{plans}A better model.start helps, as do lower frequencies and data.damping_per_s. "
            "Noise can look the same, most of all on a sparse survey. If the data are mostly noise "
            "there, begin inversion.bands_hz higher."
        )
    return f"{misfit}; {found} {phase.where}"
