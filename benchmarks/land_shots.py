"""The recorded land lines, each inverted without some of its shots and scored on those."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, Keys, apart
from benchmarks.land import LINES, write_line_job
from benchmarks.tables import paragraphs, table
from mpifwi import load_job
from mpifwi.earth import Survey
from mpifwi.files.stored.data import DataFile
from mpifwi.inversion import Problem, Settings, State, iterate
from mpifwi.inversion.misfit import compare
from mpifwi.plan.land.start import tomographic_start
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import team_for


def measure(bench: Bench) -> str:
    shots = []
    for name in ["refrapy"] if bench.tiny else LINES:
        line, job = LINES[name], write_line_job(bench.public(f"field/{name}"), bench.folder(name))
        keys = {"inversion.iterations": 1, "inversion.inner_iterations": 1} if bench.tiny else {}
        for own_start in (True, False) if name == "csiro" else (True,):
            before, after, likeness = apart(withheld_shots, job, line.folds, own_start, keys)
            start = "the fitted shots' picks" if own_start else "all picks"
            figures = f"{before:.2f} to {after:.2f}", f"{100 * (1 - after / before):.0f}"
            alike = f"{likeness:.2f}" if line.folds == 2 else ""
            shots.append([name, f"1 in {line.folds}", start, *figures, alike])
    return paragraphs(
        "Whole shots are withheld in turn. The correlation is of the two updates, in m/s.",
        table(["Line", "Shots", "Start from", "Phase misfit", "Fall, %", "Correlation"], shots),
    )


@dataclass(frozen=True, eq=False)
class _Some:
    """Some shots of a data file."""

    whole: DataFile
    shots: np.ndarray  # a mask

    def __getattr__(self, name: str) -> object:
        return getattr(self.whole, name)

    @cached_property
    def traces(self) -> np.ndarray:
        return self.shots[self.whole.survey.source_index]

    @cached_property
    def survey(self) -> Survey:
        survey = self.whole.survey
        return replace(
            survey,
            sources_m=survey.sources_m[self.shots],
            source_index=(np.cumsum(self.shots) - 1)[survey.source_index[self.traces]],
            receiver_index=survey.receiver_index[self.traces],
            channels=None,
            records=None,
        )

    @cached_property
    def findings(self) -> Mapping[str, np.ndarray]:
        found = self.whole.findings.items()
        return {k: v[self.traces] if v.shape == self.traces.shape else v for k, v in found}

    def read(self, index: int) -> np.ndarray:
        return self.whole.read(index)[self.traces]


def withheld_shots(path: Path, folds: int, own_start: bool, keys: Keys) -> tuple[float, ...]:
    """Their misfit in the start and in the result, and the correlation of the first two updates."""
    logging.getLogger("mpifwi").setLevel(logging.ERROR)
    job, misfits, updates = load_job(path, dict(keys)), [], []
    with team_for(job) as team, planned(job, team) as plan:
        grid, settings = plan.problem.grid, replace(plan.settings, withheld=0.0)
        on_grid = {"shape": list(grid.shape), "spacing_m": grid.spacing_m}
        on_grid["origin_m"] = list(grid.origin_m)
        job = load_job(path, {f"model.{key}": value for key, value in on_grid.items()})
        turns = np.argsort(np.argsort(plan.data.survey.sources_m[:, 0])) % folds
        for fold in range(folds):
            fitted = replace(plan.problem, data=_Some(plan.data, turns != fold))
            if own_start:
                start_m_s = tomographic_start(job, fitted.data).velocity_m_s
                fitted = replace(fitted, start_m_s=start_m_s.clip(*settings.bounds_m_s))
            *_, state = iterate(fitted, settings, State.initial(fitted), team)
            withheld = replace(fitted, data=_Some(plan.data, turns == fold))
            models = fitted.start_m_s, state.velocity_m_s
            misfits.append([_energy_left(withheld, settings, model) for model in models])
            updates.append(np.ravel(state.velocity_m_s - fitted.start_m_s))
    return *np.sqrt(np.mean(misfits, axis=0)).tolist(), float(np.corrcoef(updates)[0, 1])


def _energy_left(problem: Problem, settings: Settings, velocity_m_s: np.ndarray) -> float:
    rows = range(1, len(problem.data.frequencies_hz), 3)
    seen = (compare(problem, settings, velocity_m_s, row) for row in rows)
    return float(np.mean([(each.residual_norm / each.data_norm) ** 2 for each in seen]))
