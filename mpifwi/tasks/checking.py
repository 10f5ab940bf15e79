"""`mpifwi check`: all that can be known of a job without inverting."""

import logging
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.files.lock import require_writable
from mpifwi.inversion import compare, predict_seconds
from mpifwi.inversion.cycles import skipped_cycles
from mpifwi.inversion.mixups import mixups
from mpifwi.job import Job, as_job
from mpifwi.parallel.machine import available_cores
from mpifwi.parallel.team import Team
from mpifwi.plan.describing import describe_bands, describe_defaults, describe_problem, labelled
from mpifwi.plan.plan import Plan
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import memory_of_rank, one_blas_thread
from mpifwi.report import write_geometry
from mpifwi.run.output import GEOMETRY_NAME
from mpifwi.wording import counted, duration, size

log = logging.getLogger("mpifwi")


def check(job: Job | Path | str, *, ranks: int | None = None) -> str:
    """Check a job, draw its geometry, and return the findings, for a run on so many ranks."""
    job = as_job(job)
    team = Team(timeout_s=job.solver.timeout_s)
    sharing = job.solver.ranks_per_matrix
    count = ranks or (team.size if team.size > 1 else sharing)
    if count < 1 or count % sharing:
        raise InputError(
            f"The number of ranks is {count}, and solver.ranks_per_matrix is {sharing}. "
            "Give a multiple of it."
        )
    ranks_on_node = team.ranks_on_node if count == team.size else min(count, available_cores())
    team.on_root(lambda: require_writable(job.output_path, f"output.dir ({job.output_path})"))
    with one_blas_thread(), planned(job, team) as plan:
        return team.on_root(lambda: "\n".join(_findings(plan, count, ranks_on_node)))


def _findings(plan: Plan, ranks: int, ranks_on_node: int) -> list[str]:
    job, problem, settings = plan.job, plan.problem, plan.settings
    sharing = job.solver.ranks_per_matrix
    memory_bytes = memory_of_rank(job, ranks_on_node)
    cost = plan.cost(ranks // sharing, memory_bytes, ranks_on_node)
    picture = job.output_path / GEOMETRY_NAME
    write_geometry(problem.start_m_s, problem.grid, problem.data.survey, picture)

    memory = f"{size(cost.bytes_per_rank)} on each rank, of {size(memory_bytes)} free"
    if cost.bytes_per_rank > memory_bytes:
        memory += "; so the work will go in batches, and take longer than estimated"
    lines = describe_problem(plan) + describe_bands(plan) + describe_defaults(plan)
    lines += labelled("Memory", memory)
    if cost.least_bytes_per_rank > memory_of_rank(job, 1):
        lines += labelled("Time", "not estimated: one factorisation does not fit on one rank")
    else:
        seconds = predict_seconds(problem, settings, ranks // sharing)
        lines += labelled(
            "Time", f"about {duration(seconds)} with {settings.backend} on {counted(ranks, 'rank')}"
        )
        warnings = mixups(problem, settings)
        for warning in warnings:
            log.warning(warning)
        lines += labelled("Start", _judge_start(plan, warn=not warnings))
    return lines + labelled("Geometry", f"drawn in {picture}")


def _judge_start(plan: Plan, warn: bool) -> str:
    problem = plan.problem
    lowest = next(int(i) for band in plan.bands for i in band if problem.data.read(i).any())
    hz = problem.data.frequencies_hz[lowest]
    comparison = compare(problem, plan.settings, problem.start_m_s, lowest)
    skips = skipped_cycles(problem.data.survey, comparison)
    out_of_phase = f"{100 * skips.share:.0f} % of the traces are over a quarter cycle out of phase"
    if skips.likely and warn:
        log.warning(
            f"The start is likely to skip cycles: at {hz:.3g} Hz, the lowest frequency used, "
            f"{out_of_phase}, most at offsets beyond {skips.from_offset_m:.0f} m. Use a better "
            "model.start or lower frequencies, or favour early arrivals with data.damping_per_s. "
            "If the data are mostly noise at that frequency, begin inversion.bands_hz higher."
        )
    misfit = comparison.residual_norm / (comparison.data_norm or 1)
    return f"misfit {misfit:.2f} at {hz:.3g} Hz; {out_of_phase}"
