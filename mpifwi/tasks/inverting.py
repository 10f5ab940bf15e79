"""`mpifwi invert`: the inversion, with its checkpoints, progress and result."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpifwi.earth import model_fit
from mpifwi.files.lock import locked
from mpifwi.files.stored.result import DataSample, Result
from mpifwi.inversion import State, compare, estimate_cost, iterate
from mpifwi.job import Job, as_job
from mpifwi.parallel.team import Team
from mpifwi.plan.describing import describe_defaults, describe_problem
from mpifwi.plan.planning import Plan, planned
from mpifwi.plan.resources import least_memory, peak_memory_bytes, team_for
from mpifwi.run.checkpoint import Checkpointer
from mpifwi.run.output import Output
from mpifwi.run.progress import Progress
from mpifwi.run.record import Record, state_of
from mpifwi.wording import counted, duration, size

log = logging.getLogger("mpifwi")

_SAMPLE_SHOTS = 3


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
        plan = held.enter_context(planned(job, team))
        earlier = None
        if resume and not overwrite:
            earlier = team.on_root(lambda: output.earlier(plan.fingerprint))
        if earlier is not None and earlier.finished:
            team.on_root(lambda: _already_finished(earlier, output))
            return earlier
        record = Record(plan, team.size, began_s, earlier)
        result = _run(plan, earlier, record, output, team)
        team.on_root(lambda: _sum_up(result, output))
    return result


def _run(plan: Plan, earlier: Result | None, record: Record, output: Output, team: Team) -> Result:
    problem, settings = plan.problem, plan.settings
    memory_bytes = least_memory(plan.job, team)
    state = state_of(earlier) if earlier else State.initial(problem)
    team.on_root(lambda: _announce(plan, earlier, memory_bytes, team))
    progress = Progress(settings, lambda now: estimate_cost(problem, now, team.workers).work)

    def keep(state: State) -> None:
        with team.stopwatch("checkpoint"):
            background_s = checkpoints.wait()
        lap = team.stopwatch.lap()
        lap["checkpoint"] += background_s  # taken from the same core, while other phases ran
        with team.stopwatch("checkpoint"):
            if record.add(state, lap):  # a stage that only chooses is quick to run again
                checkpoints.write(record.checkpoint(state), progress.line(state, record.fit))

    def finish(sample: DataSample | None, peaks: list[int]) -> Result:
        checkpoints.wait()
        result = record.result(state, sample, max(peaks))
        output.finish(result)
        output.draw(result)
        return result

    with team.catching_signals(), Checkpointer(output.checkpoint_path) as checkpoints:
        if earlier is None:
            team.on_root(lambda: output.begin(record.checkpoint(state)))
        for state in iterate(problem, settings, state, team, memory_bytes):  # noqa: B020
            team.on_root(partial(keep, state))
            team.stop_if_signalled()
        plan = replace(
            plan,
            problem=replace(problem, findings=state.findings),
            settings=state.settled(settings),
        )
        sample = _sample(plan, team.on_root(lambda: state.velocity_m_s), team)
        return team.on_root(partial(finish, sample, team.gather(peak_memory_bytes())))


def _announce(plan: Plan, earlier: Result | None, memory_bytes: int, team: Team) -> None:
    """Refuse a job that the memory cannot hold, and say what is about to run."""
    cost = plan.cost(team.workers, memory_bytes, team.ranks_on_node)
    for line in describe_problem(plan) + describe_defaults(plan):
        log.info(line)
    if cost.bytes_per_rank > memory_bytes:
        log.warning(
            f"Keeping every factorisation would take {size(cost.bytes_per_rank)} on each rank, "
            f"and each has {size(memory_bytes)}, so the work goes in batches, which is slower. "
            "More nodes, or fewer inversion.frequencies, would avoid that."
        )
    verb = f"Resuming after {counted(earlier.iterations, 'iteration')}" if earlier else "Inverting"
    log.info(f"{verb}, with {plan.settings.backend} on {counted(team.size, 'rank')}")


def _sample(plan: Plan, velocity_m_s: np.ndarray, team: Team) -> DataSample | None:
    """A few shots, observed and modelled, in the middle of the first band and of the last."""
    if team.workers < team.size:  # one rank alone may not hold a factorisation
        return None
    problem, survey = plan.problem, plan.problem.data.survey
    indices = sorted({int(band[len(band) // 2]) for band in (plan.bands[0], plan.bands[-1])})
    fired = np.unique(survey.source_index)
    along_line = fired[np.argsort(survey.sources_m[fired, 0])]
    shots = [
        part[len(part) // 2] for part in np.array_split(along_line, _SAMPLE_SHOTS) if len(part)
    ]
    traces = np.flatnonzero(np.isin(survey.source_index, shots))
    mine = {}
    for index in indices[team.worker :: team.workers]:
        both = compare(problem, plan.settings, velocity_m_s, index)
        mine[index] = both.observed[traces], both.modelled[traces], both.weights[traces]
    rows = {index: row for part in team.gather(mine) for index, row in part.items()}
    if not team.is_root:
        return None
    observed, modelled, weights = map(np.array, zip(*(rows[i] for i in indices), strict=True))
    return DataSample(
        frequencies_hz=problem.data.frequencies_hz[indices],
        source_x_m=survey.sources_m[survey.source_index[traces], 0],
        receiver_x_m=survey.receivers_m[survey.receiver_index[traces], 0],
        observed=observed,
        modelled=modelled,
        weights=weights,
    )


def _already_finished(result: Result, output: Output) -> None:
    if not output.report_path.exists():  # the run was killed while it drew
        output.draw(result)
    log.info(f"The run in {output.folder} is finished already.")


def _sum_up(result: Result, output: Output) -> None:
    line = f"{counted(result.iterations, 'iteration')} in {duration(result.history['seconds'][-1])}"
    if result.true_m_s is not None:
        before, after = (
            model_fit(model, result.true_m_s) for model in (result.start_m_s, result.velocity_m_s)
        )
        line += f"; the fit went from {before:.2f} % to {after:.2f} %"
    log.info(f"Done: {line}")
    log.info(f"Wrote {output.result_path}, {output.summary_path} and {output.report_path}")
