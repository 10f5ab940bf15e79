"""`mpifwi model`: the data that a survey would record in a known model."""

import logging
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from mpifwi import waves
from mpifwi.earth import Grid, Survey, Wavelet, angular_frequency
from mpifwi.errors import InputError
from mpifwi.files.lock import lock_beside, locked
from mpifwi.files.stored.data import DataFile, DataWriter
from mpifwi.job import Job, as_job
from mpifwi.parallel.team import Team
from mpifwi.plan import inputs
from mpifwi.plan.fingerprint import digest, survey_digest, wavelet_digest
from mpifwi.plan.geometry import check_spacing, check_survey
from mpifwi.plan.resources import least_memory, require_memory, team_for
from mpifwi.wording import counted, duration, size

log = logging.getLogger("mpifwi")

_BYTES_PER_TRACE = 100  # its indices, its place in a gather and a few copies of its value
_PROGRESS_EVERY_S = 5


@dataclass(frozen=True, eq=False)
class _Simulation:
    grid: Grid
    free_top: bool
    stencil: str
    backend: str
    velocity_m_s: np.ndarray
    survey: Survey
    frequencies_hz: np.ndarray
    wavelet: Wavelet
    damping_per_s: float
    snr_db: float | None
    noise_seed: int

    @property
    def origin(self) -> str:
        """Stands for all that the data depend on."""
        noise = [] if self.snr_db is None else [self.snr_db, self.noise_seed]
        scalars = [self.grid.spacing_m, self.free_top, self.damping_per_s, *noise]
        parts = digest(self.velocity_m_s, self.frequencies_hz, scalars), survey_digest(self.survey)
        return " ".join(["model", self.stencil, *parts, wavelet_digest(self.wavelet)])

    def traces(self, acquisition: waves.Acquisition, index: int) -> np.ndarray:
        omega = angular_frequency(self.frequencies_hz[index], self.damping_per_s)
        traces = waves.simulate(acquisition, self.velocity_m_s, omega).astype(complex)
        traces *= self.wavelet.spectrum(omega)
        if self.snr_db is not None:
            random = np.random.default_rng([self.noise_seed, index])
            noise = random.standard_normal(2 * len(traces)).view(complex)
            ratio = np.linalg.norm(traces) / np.linalg.norm(noise)
            traces += ratio * 10 ** (-self.snr_db / 20) * noise
        return traces.astype(np.complex64)


def simulate(job: Job | Path | str, *, resume: bool = False, overwrite: bool = False) -> Path:
    """Simulate [survey] in `model.true`, and return the path of the data file."""
    job = as_job(job)
    with team_for(job) as team, ExitStack() as held:
        memory_bytes = least_memory(job, team)
        simulation = team.on_root(lambda: _prepare(job, memory_bytes, team.ranks_on_node))
        writer: DataWriter

        def begin() -> list[int] | None:
            nonlocal writer
            path = job.data_path
            held.enter_context(locked(lock_beside(path), f"data.file ({path})"))
            if not overwrite and _is_done(path, simulation.origin, resume):
                log.info(f"{path} is finished already.")
                return None
            writer = held.enter_context(_open(path, simulation, resume and not overwrite))
            return writer.missing

        missing = team.on_root(begin)
        if missing is not None:
            with team.catching_signals():
                _run(simulation, missing, lambda *row: writer.write(*row), team)
                team.on_root(lambda: writer.finish())
            if team.is_root:
                log.info(f"Wrote {job.data_path}")
        team.on_root(held.close)
    return job.data_path


def _run(
    simulation: _Simulation,
    missing: list[int],
    write: Callable[[int, np.ndarray], None],
    team: Team,
) -> None:
    s = simulation
    physics = waves.Physics(s.grid, s.free_top, s.stencil, s.backend, team.matrix_comm)
    acquisition = waves.Acquisition(physics, s.survey)
    total = len(s.frequencies_hz)
    began = told = time.perf_counter()

    def store(indices: list[int], rows: list[np.ndarray | None]) -> None:
        for index, row in zip(indices, rows, strict=False):
            assert row is not None
            write(index, row)

    if team.is_root:
        log.info(
            f"Modelling {counted(s.survey.traces, 'trace')} at "
            f"{counted(len(missing), 'frequency', 'frequencies')}"
            f"{f' of {total}' if len(missing) < total else ''}, "
            f"with {s.backend} on {counted(team.size, 'rank')}"
        )
    for first in range(0, len(missing), team.workers):
        indices = missing[first : first + team.workers]
        mine = s.traces(acquisition, indices[team.worker]) if team.worker < len(indices) else None
        team.on_root(partial(store, indices, team.gather(mine)))
        team.stop_if_signalled()
        done, now = first + len(indices), time.perf_counter()
        if team.is_root and now - told > _PROGRESS_EVERY_S:
            told, left = now, len(missing) - done
            log.info(
                f"frequency {total - left}/{total}  {s.frequencies_hz[indices[-1]]:.3g} Hz  "
                f"{duration((now - began) * left / done)} left"
            )


def _prepare(job: Job, memory_bytes: int, ranks_on_node: int) -> _Simulation:
    job.require("model.true", "the model to simulate data in")
    grid, velocity_m_s = inputs.velocity(job, "true")
    sources_m, receivers_m = inputs.positions(job, "sources"), inputs.positions(job, "receivers")
    frequencies_hz = inputs.frequencies(job, "survey")
    wavelet = inputs.wavelet(job)
    if wavelet is None:
        raise InputError("The job has no source. Under [source], set ricker_hz or file.")
    backend = waves.resolve_backend(job.solver.backend or "auto", job.solver.ranks_per_matrix)
    stencil = job.solver.stencil or "compact"
    factor_bytes = waves.factor_bytes(waves.Physics(grid, job.free_top, stencil, backend))
    trace_bytes = _BYTES_PER_TRACE * len(sources_m) * len(receivers_m)
    if trace_bytes > max(memory_bytes, factor_bytes):
        raise InputError(
            f"survey.sources_m and survey.receivers_m make {len(sources_m) * len(receivers_m):,} "
            f"traces, which need {size(trace_bytes)} on each rank, and each has "
            f"{size(memory_bytes)}. Use fewer sources or receivers."
        )
    require_memory(job, factor_bytes, trace_bytes, memory_bytes, ranks_on_node)
    survey = Survey.fixed_spread(sources_m, receivers_m)
    origins = {kind: f"survey.{kind}s_m" for kind in ("source", "receiver")}
    check_survey(survey, grid, job.free_top, origins, from_headers=False)
    check_spacing(grid, velocity_m_s.min(), frequencies_hz[-1])
    _require_sampling(grid, velocity_m_s, frequencies_hz[-1])
    inputs.check_wavelet(wavelet, frequencies_hz)
    return _Simulation(
        grid=grid,
        free_top=job.free_top,
        stencil=stencil,
        backend=backend,
        velocity_m_s=velocity_m_s,
        survey=survey,
        frequencies_hz=frequencies_hz,
        wavelet=wavelet,
        damping_per_s=job.data.damping_per_s or 0.0,
        snr_db=job.survey.snr_db,
        noise_seed=job.survey.noise_seed or 0,
    )


def _require_sampling(grid: Grid, velocity_m_s: np.ndarray, highest_hz: float) -> None:
    least, carried_hz = waves.LEAST_POINTS_PER_WAVELENGTH, inputs.highest_hz(grid, velocity_m_s)
    if (share := carried_hz / highest_hz) < 0.999:
        raise InputError(
            f"survey.frequencies_hz reaches {highest_hz:g} Hz, which leaves {least * share:.2f} "
            f"points per wavelength at {velocity_m_s.min():.0f} m/s, and {least} are needed. Stay "
            f"below {carried_hz:.4g} Hz, or resample the model to a spacing below "
            f"{grid.spacing_m * share:.4g} m."
        )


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
    with DataFile(path) as data:
        if data.origin != origin:
            raise InputError(
                f"data.file ({path}) was not made from this model.true, [survey] and [source]. "
                "Name another file, or give --overwrite."
            )
    return True


def _open(path: Path, simulation: _Simulation, resume: bool) -> DataWriter:
    if path.is_dir():
        raise InputError(f"data.file ({path}) is a folder. Name a file.")
    file_bytes = 8 * simulation.survey.traces * len(simulation.frequencies_hz)
    free_bytes = shutil.disk_usage(path.parent).free
    if file_bytes > free_bytes and not _partial_path(path).exists():
        raise InputError(
            f"data.file ({path}) would take {size(file_bytes)}, and its disk has "
            f"{size(free_bytes)} free. Name another place, or use fewer survey.frequencies_hz."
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
