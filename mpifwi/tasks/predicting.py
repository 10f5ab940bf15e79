"""`mpifwi predict`: the traces that a run's model and sources make, in time."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mpifwi.earth import Survey
from mpifwi.earth.continuation import Continuation
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import writing
from mpifwi.files.shots.writing import is_segy, write_shots
from mpifwi.files.stored.data import DataFile, DataWriter
from mpifwi.files.stored.result import Result, read_result
from mpifwi.inversion import Problem
from mpifwi.inversion.prediction import Predictor
from mpifwi.job import Job
from mpifwi.parallel.team import Team
from mpifwi.plan.layout import Layout, arranged
from mpifwi.plan.prediction import Record, job_of, problem_of, record_of, shots_of, solver_for
from mpifwi.plan.resources import team_for
from mpifwi.tasks.sweeping import blocks_of, sweep
from mpifwi.traces.gather import Gather
from mpifwi.traces.synthesis import Synthesis
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")

_NOTE = "Predicted by mpifwi, from the model and the sources of an inversion."


def predict(run: Path | str, file: Path | str, *, overwrite: bool = False) -> Path:
    """Write the modelled traces of a run's directory as SEG-Y, and return the file's path."""
    run, path = Path(run), Path(file)
    result, job = Team().on_root(partial(_read, run, path, overwrite))
    with team_for(job) as team, DataFile(job.data_path) as data, ExitStack() as held:
        parts, settings = team.on_root(lambda: problem_of(job, result))
        problem, layout = Problem(data=data, **parts), Layout.of(job, team)
        backend, sharing = team.on_root(partial(solver_for, job, problem, settings, layout))
        team = held.enter_context(arranged(team, sharing, problem.grid.ndim))
        settings = replace(settings, backend=backend)
        predictor = Predictor(problem, settings, result.velocity_m_s, team.matrix_comm)
        record = team.on_root(lambda: record_of(job, result, data, predictor.highest_hz))
        scratch = team.on_root(lambda: _scratch(path, held))
        held.enter_context(team.catching_signals())
        stored = partial(_stored, data.survey, team)

        hz = data.frequencies_hz[predictor.estimated]
        sources = stored("Estimating the sources", scratch / "sources", hz, predictor.signatures)
        continuation = team.on_root(lambda: predictor.continuation(next(blocks_of(sources))[1]))
        synthesis = Synthesis(
            record.samples,
            record.interval_s,
            predictor.highest_hz,
            first_s=record.delays_s.max(),
            onset_s=min(record.delays_s.min(), continuation.span_s[0]),
            guided=data.survey.sensor == "geophone",
        )
        dense_hz, damping_per_s = synthesis.frequencies_hz, synthesis.damping_per_s
        waves = stored(
            f"Modelling {counted(data.survey.traces, 'trace')}",
            scratch / "waves",
            dense_hz,
            lambda index: predictor.green(dense_hz[index], damping_per_s),
        )
        gathers = _gathers(sources, waves, continuation, synthesis, record)
        team.on_root(lambda: write_shots(path, record.survey, gathers, _NOTE))
        if team.is_root:
            log.info(
                f"Wrote {path}: each live trace, in {record.samples} samples of "
                f"{record.interval_s:g} s, with the inverted band of {hz[0]:.3g} to {hz[-1]:.3g} Hz"
            )
    return path


def _read(run: Path, path: Path, overwrite: bool) -> tuple[Result, Job]:
    if not is_segy(path) or path.is_dir():
        raise InputError(f"{path} would be SEG-Y. Name a file that ends in .sgy or .segy.")
    result = read_result(run)
    job = job_of(result, run)
    if path.exists() and any(path.samefile(each) for each in shots_of(job)):
        raise InputError(f"{path} is one of data.shots, which the run inverted. Name a new file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or give --overwrite.")
    if not result.finished:
        so_far = counted(result.iterations, "iteration")
        log.warning(f"{run} is not finished. These are the traces of its model after {so_far}.")
    return result, job


def _scratch(path: Path, held: ExitStack) -> Path:
    """Beside the file, since a cluster's own place for such things is often small."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        return Path(held.enter_context(TemporaryDirectory(".partial", path.name, path.parent)))


def _stored(
    survey: Survey,
    team: Team,
    task: str,
    path: Path,
    hz: np.ndarray,
    model: Callable[[int], np.ndarray],
) -> Path:
    """Spectra are made a frequency at a time, and wanted a trace at a time: they go by the disk."""
    writer: DataWriter

    def begin() -> None:
        nonlocal writer
        log.info(f"{task} at {counted(len(hz), 'frequency', 'frequencies')}")
        writer = held.enter_context(DataWriter(path, survey, hz))

    with ExitStack() as held:
        team.on_root(begin)
        sweep(hz, list(range(len(hz))), model, lambda *row: writer.write(*row), team)
        team.on_root(lambda: writer.finish())
    return path


def _gathers(
    sources: Path, waves: Path, continuation: Continuation, synthesis: Synthesis, record: Record
) -> Iterator[Gather]:
    onward = continuation.to(synthesis.frequencies_hz, synthesis.damping_per_s)
    for (traces, known), (_, green) in zip(blocks_of(sources), blocks_of(waves), strict=True):
        samples = synthesis.traces(green * (onward @ known), record.delays_s[traces])
        yield Gather(traces, samples, record.interval_s, record.stated_s[traces])
