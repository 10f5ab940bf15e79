"""All that `check` and `invert` do before the first factorisation."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpifwi.earth import Grid, Wavelet
from mpifwi.errors import InputError
from mpifwi.files.stored.data import DataFile
from mpifwi.inversion import Cost, Problem, Settings, choose_settings, estimate_cost
from mpifwi.inversion.band import Band
from mpifwi.inversion.settings.bands import frequencies_in
from mpifwi.job import KEYS, Job
from mpifwi.job.toml import format_job, format_value
from mpifwi.keys import keys_of
from mpifwi.parallel.team import Team
from mpifwi.plan import inputs
from mpifwi.plan.fingerprint import digest, spectra_digest, survey_digest, wavelet_digest
from mpifwi.plan.geometry import check_spacing, check_survey
from mpifwi.plan.importing import ensure_data
from mpifwi.plan.resources import require_memory
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH, factor_bytes, resolve_backend


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked job. The true model stays here, out of the inversion's reach."""

    job: Job
    problem: Problem
    settings: Settings
    true_m_s: np.ndarray | None
    bands: list[np.ndarray]  # the indices of each band's frequencies
    data_digest: str

    @property
    def defaults(self) -> dict[str, Any]:
        """The settings that the job left open, as they were chosen."""
        given = self.job.given()
        return {k: v for k, v in self._setting_keys.items() if k not in given and v is not None}

    def job_text(self, choices: Mapping[str, Any]) -> str:
        """The job with every default filled in, and the choices that stages have made."""
        keys = self.job.given() | {"model.spacing_m": self.problem.grid.spacing_m}
        keys |= self._setting_keys | {
            keys_of(Settings)[name].name: v for name, v in choices.items()
        }
        return format_job({key: keys[key] for key in KEYS if keys.get(key) is not None})

    @property
    def fingerprint(self) -> dict[str, str]:
        """All that shapes the result. The backend and the ranks change only its rounding."""
        problem, data = self.problem, self.problem.data
        settings = {
            name: "not set" if value is None else format_value(value)
            for name, value in self._setting_keys.items()
            if not KEYS[name].resumable
        }
        return {
            "model.start": digest(problem.start_m_s),
            "model.spacing_m": format_value(float(problem.grid.spacing_m)),
            "boundary.top": format_value(self.job.boundary.top),
            "the wavelet of [source]": wavelet_digest(problem.wavelet),
            "the geometry in data.file": survey_digest(data.survey),
            "the list of frequencies in data.file": digest(data.frequencies_hz, data.damping_per_s),
            **settings,
            "the content of data.file": self.data_digest,
        }

    def cost(self, workers: int, memory_bytes: int, ranks_on_node: int) -> Cost:
        """Refuses a job that the memory cannot hold."""
        cost = estimate_cost(self.problem, self.settings, workers)
        bands = (Band(self.problem, self.settings, index) for index in range(len(self.bands)))
        factors = max(factor_bytes(band.physics) for band in bands)
        others = cost.least_bytes_per_rank - factors
        require_memory(self.job, factors, others, memory_bytes, ranks_on_node)
        return cost

    @property
    def _setting_keys(self) -> dict[str, Any]:
        return {key.name: getattr(self.settings, name) for name, key in keys_of(Settings).items()}


@contextmanager
def planned(job: Job, team: Team) -> Iterator[Plan]:
    """The root reads and checks the job, so that each notice is given once. All get the Plan."""
    grid, start_m_s, true_m_s, wavelet, settings = team.on_root(lambda: _read(job))
    with DataFile(job.data_path) as data:
        bands = [frequencies_in(data.frequencies_hz, band) for band in settings.bands_hz]
        used = np.unique(np.concatenate(bands))
        if wavelet is not None:
            inputs.check_wavelet(wavelet, data.frequencies_hz[used])
        data_digest = spectra_digest(data, used, team)
        problem = Problem(grid, start_m_s, job.free_top, data, wavelet)
        yield Plan(job, problem, settings, true_m_s, bands, data_digest)


def _read(job: Job) -> tuple[Grid, np.ndarray, np.ndarray | None, Wavelet | None, Settings]:
    job.require("model.start", "the starting model's file")
    grid, start_m_s = inputs.velocity(job, "start")
    true_m_s = inputs.true_on(grid, job)
    inputs.check_limits(job, grid, start_m_s)
    wavelet = inputs.wavelet(job)
    chosen = job.values_for(Settings)
    chosen["backend"] = resolve_backend(job.solver.backend or "auto", job.solver.ranks_per_matrix)
    ensure_data(job, inputs.highest_hz(grid, start_m_s))
    with DataFile(job.data_path) as data:
        from_headers = job.data.shots is not None
        origin = "data.shots" if from_headers else f"data.file ({data.path})"
        origins = {"source": origin, "receiver": origin}
        check_survey(data.survey, grid, job.free_top, origins, from_headers)
        check_spacing(grid, start_m_s.min(), data.frequencies_hz[-1])
        _require_same_damping(job, data)
        _require_bands_carried(job, data, inputs.highest_hz(grid, start_m_s))
        settings = choose_settings(Problem(grid, start_m_s, job.free_top, data, wavelet), **chosen)
    return grid, start_m_s, true_m_s, wavelet, settings


def _require_same_damping(job: Job, data: DataFile) -> None:
    if job.data.damping_per_s not in (None, data.damping_per_s):
        raise InputError(
            f"data.damping_per_s is {job.data.damping_per_s:g}, but {data.path} was made with "
            f"{data.damping_per_s:g}. Damping is applied when the data are imported or modelled: "
            "make the file again, or take the key out."
        )


def _require_bands_carried(job: Job, data: DataFile, highest_hz: float) -> None:
    """An import leaves out what the grid cannot carry, so such a band would be cut unseen."""
    hz = data.frequencies_hz
    first_left_out_hz = max(data.grid_limit_hz, highest_hz, hz[-1] + np.diff(hz).max(initial=0))
    for low, high in job.inversion.bands_hz or ():
        if high > first_left_out_hz:
            raise InputError(
                f"inversion.bands_hz: the band [{low:g}, {high:g}] goes beyond the "
                f"{highest_hz:.3g} Hz that this grid carries at {LEAST_POINTS_PER_WAVELENGTH} "
                "points per wavelength. End the bands below that, or use a finer grid."
            )
