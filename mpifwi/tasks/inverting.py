"""`mpifwi invert`: the inversion, with its checkpoints, progress and result."""

import logging
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mpifwi.earth import model_fit
from mpifwi.files.lock import locked
from mpifwi.files.stored.result import Result
from mpifwi.inversion import State, estimate_cost, iterate
from mpifwi.inversion.mixups import mixups
from mpifwi.job import Job, as_job
from mpifwi.parallel.launch import available_cores, under_launcher
from mpifwi.parallel.team import Team
from mpifwi.plan.describing import describe_defaults, describe_problem, describe_solver
from mpifwi.plan.layout import Layout, arranged
from mpifwi.plan.plan import Plan
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import peak_memory_bytes, team_for
from mpifwi.run.checkpoint import Checkpointer
from mpifwi.run.concluding import conclude
from mpifwi.run.output import Output
from mpifwi.run.progress import Progress
from mpifwi.run.record import Record, state_of
from mpifwi.run.resuming import to_go_on_from
from mpifwi.wording import counted, duration, size

log = logging.getLogger("mpifwi")


def invert(job: Job | Path | str, *, resume: bool = False, overwrite: bool = False) -> Result:
    """Invert the job's data, write `output.dir`, and return the result."""
    began_s = time.perf_counter()
    job = as_job(job)
    output = Output(job.output_path)
    with team_for(job) as team, ExitStack() as held:
        lock = locked(output.lock_path, f"output.dir ({output.folder})")
        team.on_root(lambda: held.enter_context(lock))
        if not (resume or overwrite):
            team.on_root(output.require_unused)
        earlier = team.on_root(output.earlier) if resume and not overwrite else None
        plan = held.enter_context(planned(job, team, earlier))
        if earlier is not None:
            earlier = to_go_on_from(earlier, plan, output, team)
            if earlier.finished:
                team.on_root(partial(_already_finished, earlier, output))
                return earlier
        layout = Layout.of(job, team)
        plan = plan.solved_by(team.on_root(partial(plan.solver_for, layout)))
        sharing, axes = plan.job.solver.ranks_per_matrix, plan.problem.grid.ndim
        team = held.enter_context(arranged(team, sharing, axes))
        record = Record(plan, team.size, began_s, earlier)
        result = _run(plan, earlier, record, output, team, layout)
        team.on_root(lambda: _sum_up(result, output))
    return result


def _run(
    plan: Plan, earlier: Result | None, record: Record, output: Output, team: Team, layout: Layout
) -> Result:
    problem, settings = plan.problem, plan.settings
    memory_bytes = layout.memory_bytes
    state = state_of(earlier) if earlier else State.initial(problem)
    team.on_root(lambda: _describe(plan, layout, team))
    alone = team.workers == team.size  # else one rank may not hold the factors
    slips = mixups(problem, settings, team) if earlier is None and alone else []
    team.on_root(lambda: _announce(plan, earlier, layout, team, slips))
    progress = Progress(settings, lambda now: estimate_cost(problem, now, team.workers).work)

    def keep(state: State) -> None:
        with team.stopwatch("checkpoint"):
            background_s = checkpoints.wait()
        lap = team.stopwatch.lap()
        lap["checkpoint"] += background_s  # taken from the same core, while other phases ran
        with team.stopwatch("checkpoint"):
            if record.add(state, lap):  # a stage that only chooses is quick to run again
                checkpoints.write(record.checkpoint(state), progress.line(state, record.fit))

    def finish(conclusions: dict[str, Any], peaks: list[int]) -> Result:
        checkpoints.wait()
        result = record.result(state, conclusions, max(peaks))
        output.finish(result)
        output.draw(result)
        return result

    with team.catching_signals(), Checkpointer(output.checkpoint_path) as checkpoints:
        if earlier is None or team.on_root(output.result_path.exists):
            team.on_root(lambda: output.begin(record.checkpoint(state)))
        for state in iterate(problem, settings, state, team, memory_bytes):  # noqa: B020
            team.on_root(partial(keep, state))
            team.stop_if_signalled()
        conclusions = conclude(plan, state, team)
        return team.on_root(partial(finish, conclusions, team.gather(peak_memory_bytes())))


def _describe(plan: Plan, layout: Layout, team: Team) -> None:
    """Say what is about to run."""
    cost, memory_bytes = plan.cost(team.size), layout.memory_bytes
    for line in describe_problem(plan) + describe_defaults(plan):
        log.info(line)
    if cost.bytes_per_rank > memory_bytes:
        log.warning(
            f"Keeping every factorisation would take {size(cost.bytes_per_rank)} on each rank, "
            f"and each has {size(memory_bytes)}, so the work goes in batches, which is slower. "
            "More nodes, or fewer inversion.frequencies, would avoid that."
        )


def _announce(
    plan: Plan, earlier: Result | None, layout: Layout, team: Team, slips: list[str]
) -> None:
    for slip in slips:
        log.warning(slip)
    verb = f"Resuming after {counted(earlier.iterations, 'iteration')}" if earlier else "Inverting"
    log.info(f"{verb}, {describe_solver(plan, layout)}")
    one_core = team.size == 1 and plan.problem.grid.ndim == 2
    if one_core and not under_launcher() and (cores := available_cores()) > 1:
        log.info(f"This runs on one core. `mpifwi invert -n {cores}` would use all of them.")


def _already_finished(result: Result, output: Output) -> None:
    if not output.report_path.exists():  # the run was killed while it drew
        output.draw(result)
    log.info(f"The run in {output.folder} is finished already.")
    if result.verdict:
        log.info(str(result.verdict))


def _sum_up(result: Result, output: Output) -> None:
    line = f"{counted(result.iterations, 'iteration')} in {duration(result.history['seconds'][-1])}"
    if result.true_m_s is not None:
        before, after = (
            model_fit(model, result.true_m_s) for model in (result.start_m_s, result.velocity_m_s)
        )
        line += f"; the fit went from {before:.2f} % to {after:.2f} %"
    log.info(f"Done: {line}")
    log.info(f"Wrote {output.result_path}, {output.summary_path} and {output.report_path}")
    if result.verdict is None:
        log.info("There is no verdict, since no trace was withheld: see inversion.withheld.")
    else:
        log.log(logging.INFO if result.verdict.passed else logging.WARNING, str(result.verdict))
