"""A job that was read and checked, with its choices made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mpifwi.files.stored.data import DataFile
from mpifwi.inversion import Cost, Problem, Settings, estimate_cost
from mpifwi.inversion.cost import least_needs
from mpifwi.job import KEYS, Job
from mpifwi.job.toml import format_job, format_value
from mpifwi.keys import keys_of
from mpifwi.plan.fingerprint import digest, survey_digest, wavelet_digest
from mpifwi.plan.land.choices import land_keys
from mpifwi.plan.layout import Layout, Solver, choose_solver
from mpifwi.plan.sea.choices import sea_keys


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked job. The true model stays here, out of the inversion's reach."""

    job: Job
    data: DataFile
    problem: Problem
    settings: Settings
    true_m_s: np.ndarray | None
    bands: list[np.ndarray]  # the indices of each band's frequencies
    data_digest: str

    @property
    def defaults(self) -> dict[str, Any]:
        """The settings that the job left open, as they were chosen."""
        given, chosen = self.job.given(), self._setting_keys | self._start_keys
        return {k: chosen[k] for k in KEYS if k not in given and chosen.get(k) is not None}

    def job_text(self, choices: Mapping[str, Any]) -> str:
        """The job with every default filled in, and the choices that stages have made."""
        keys = self._setting_keys | {keys_of(Settings)[name].name: v for name, v in choices.items()}
        keys |= self._start_keys
        keys |= {"model.spacing_m": self.problem.grid.spacing_m} | self.job.given()
        keys["solver.backend"] = self.settings.backend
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
            **{name: digest(*models) for name, models in self._models.items()},
            **settings,
            "the content of data.file": self.data_digest,
        }

    def solver_for(self, layout: Layout) -> Solver:
        """Refuses a job that the memory of these ranks cannot hold."""
        return choose_solver(self.job, partial(least_needs, self.problem, self.settings), layout)

    def solved_by(self, solver: Solver) -> "Plan":
        backend, sharing = solver
        keys = self.job.solver.model_copy(update={"ranks_per_matrix": sharing})
        job = self.job.model_copy(update={"solver": keys})
        return replace(self, job=job, settings=replace(self.settings, backend=backend))

    def cost(self, ranks: int) -> Cost:
        sharing = self.job.solver.ranks_per_matrix
        return estimate_cost(self.problem, self.settings, ranks // sharing, sharing)

    @property
    def _models(self) -> dict[str, list[np.ndarray]]:
        """What else the job's files gave, by the name under which a change is refused."""
        problem, earth = self.problem, self.problem.parameterisation
        parts: dict[str, list[Any]] = {
            "the content of model.density": [earth.density],
            "the content of model.q": [earth.q],
            "the content of model.bounds_m_s": list(problem.bounds_m_s or ()),
            "the content of sparsity.teacher": [problem.teacher_m_s],
            "the fixed region": [problem.fixed],
            "the ground": [earth.ground_m],
        }
        return {
            name: [each for each in values if isinstance(each, np.ndarray)]
            for name, values in parts.items()
        }

    @property
    def _start_keys(self) -> dict[str, Any]:
        return land_keys(self.job, self.problem) | sea_keys(self.problem)

    @property
    def _setting_keys(self) -> dict[str, Any]:
        return {key.name: getattr(self.settings, name) for name, key in keys_of(Settings).items()}
