"""`mpifwi model`: the data that a survey would record in a known model."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpifwi import waves
from mpifwi.errors import InputError
from mpifwi.files.lock import lock_beside, locked
from mpifwi.files.shots.writing import is_segy, note_of, write_shots
from mpifwi.files.stored.data import DataFile, DataWriter
from mpifwi.job import Job, as_job
from mpifwi.parallel.team import Team
from mpifwi.plan.layout import Layout, arranged
from mpifwi.plan.resources import team_for
from mpifwi.plan.simulation import Simulation, simulation_of
from mpifwi.tasks.sweeping import blocks_of, sweep
from mpifwi.traces.gather import Gather
from mpifwi.wording import counted, size

log = logging.getLogger("mpifwi")


def simulate(job: Job | Path | str, *, resume: bool = False, overwrite: bool = False) -> Path:
    """Simulate [survey] in `model.true`, and return the path of the data file.

    It holds spectra, or traces in time if its name is that of SEG-Y.
    """
    job = as_job(job)
    path = job.data_path
    with team_for(job) as team, ExitStack() as held:
        simulation = team.on_root(partial(simulation_of, job, Layout.of(job, team)))
        axes = simulation.physics.grid.ndim
        team = held.enter_context(arranged(team, simulation.ranks_per_matrix, axes))
        writer: DataWriter

        def begin() -> list[int] | None:
            nonlocal writer
            held.enter_context(locked(lock_beside(path), f"data.file ({path})"))
            if not overwrite and _is_done(path, simulation.origin, resume):
                log.info(f"{path} is finished already.")
                return None
            writer = held.enter_context(_open(path, simulation, resume and not overwrite))
            return writer.missing

        missing = team.on_root(begin)
        if missing is not None:
            with team.catching_signals():
                hz, model = simulation.frequencies_hz, _modeller(simulation, len(missing), team)
                sweep(hz, missing, model, lambda *row: writer.write(*row), team)
                team.on_root(lambda: _finish(path, simulation, writer))
        team.on_root(held.close)
    return path


def _modeller(simulation: Simulation, missing: int, team: Team) -> partial[np.ndarray]:
    physics, total = simulation.physics, len(simulation.frequencies_hz)
    if team.is_root:
        log.info(
            f"Modelling {counted(simulation.survey.traces, 'trace')} at "
            f"{counted(missing, 'frequency', 'frequencies')}"
            f"{f' of {total}' if missing < total else ''}, "
            f"with {physics.backend} on {counted(team.size, 'rank')}"
        )
    survey = simulation.survey
    few = len(survey.receivers_m) < len(survey.sources_m) and survey.sensor == "hydrophone"
    if few and physics.grid.ndim == 3 and not physics.mesh.on_ground(survey.sources_m).any():
        survey = survey.reciprocal  # the same traces, from fewer solves
    acquisition = waves.Acquisition(replace(physics, comm=team.matrix_comm), survey)
    return partial(simulation.spectra, acquisition)


def _finish(path: Path, simulation: Simulation, writer: DataWriter) -> None:
    if synthesis := simulation.synthesis:
        writer.close()  # the spectra stay unfinished, to be resumed, until the traces are whole

        def gathers() -> Iterator[Gather]:
            for block, (traces, spectra) in enumerate(blocks_of(writer.partial_path)):
                samples = simulation.in_time(spectra, block)
                yield Gather(traces, samples, synthesis.interval_s, np.zeros(len(traces)))

        write_shots(path, simulation.survey, gathers(), _note(simulation.origin))
        writer.partial_path.unlink()
        log.info(f"Wrote {path}, with {synthesis.samples} samples of {synthesis.interval_s:g} s")
    else:
        writer.finish()
        log.info(f"Wrote {path}")


def _note(origin: str) -> str:
    return f"Simulated by mpifwi: {origin}."


def _is_done(path: Path, origin: str, resume: bool) -> bool:
    """Whether there is nothing left to do. Refuses to replace what an earlier run left."""
    unfinished = _partial_path(path)
    if not resume and unfinished.exists():
        raise InputError(
            f"{unfinished} is an unfinished run. Give --resume to go on, or --overwrite."
        )
    if not path.exists():
        return False
    if resume and unfinished.exists() and unfinished.stat().st_mtime >= path.stat().st_mtime:
        return False  # the run was begun with --overwrite
    if not resume:
        raise InputError(f"data.file ({path}) exists. Name another file, or give --overwrite.")
    if not _was_made_from(path, origin):
        raise InputError(
            f"data.file ({path}) was not made from this model.true, [survey] and [source]. "
            "Name another file, or give --overwrite."
        )
    return True


def _was_made_from(path: Path, origin: str) -> bool:
    if is_segy(path):
        return note_of(path).startswith(_note(origin))
    with DataFile(path) as data:
        return data.origin == origin


def _open(path: Path, simulation: Simulation, resume: bool) -> DataWriter:
    if path.is_dir():
        raise InputError(f"data.file ({path}) is a folder. Name a file.")
    samples = simulation.synthesis.samples if simulation.synthesis else 0
    file_bytes = simulation.survey.traces * (8 * len(simulation.frequencies_hz) + 4 * samples)
    free_bytes = shutil.disk_usage(path.parent).free
    if file_bytes > free_bytes and not _partial_path(path).exists():
        fewer = "a shorter survey.duration_s" if samples else "fewer survey.frequencies_hz"
        raise InputError(
            f"data.file ({path}) would take {size(file_bytes)}, and its disk has "
            f"{size(free_bytes)} free. Name another place, or use {fewer}."
        )
    return DataWriter(
        path,
        simulation.survey,
        simulation.frequencies_hz,
        origin=simulation.origin,
        damping_per_s=simulation.damping_per_s,
        resume=resume,
    )


def _partial_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")
