"""What a finished run adds to its last checkpoint: the verdict, and the evidence for it."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpifwi.earth import Survey
from mpifwi.earth.medium import Medium
from mpifwi.files.stored.outcome import DataSample
from mpifwi.inversion import Problem, Settings, State
from mpifwi.inversion.gathers import gathers
from mpifwi.inversion.mixups import mixups
from mpifwi.inversion.physics import physics_on
from mpifwi.inversion.review import Look, review
from mpifwi.inversion.stages.attenuation import LOSSLESS_Q
from mpifwi.inversion.verdict import judge
from mpifwi.inversion.withheld import roles
from mpifwi.parallel.team import Team
from mpifwi.plan.plan import Plan

_SAMPLE_SHOTS = 3


def conclude(plan: Plan, state: State, team: Team) -> dict[str, Any]:
    """Fields of the Result. All ranks call this, and the root gets them."""
    problem = replace(plan.problem, findings=state.findings)
    settings, survey = state.settled(plan.settings), problem.data.survey
    seen = review(problem, settings, team.on_root(lambda: state.velocity_m_s), team)
    shots = gathers(problem, settings, state, seen.looks if seen else [], team)
    if seen is None:
        return {}
    verdict = judge(seen.looks, survey, roles(survey, settings).scoring, settings.misfit == "phase")
    if verdict and not verdict.passed and team.workers == team.size:
        verdict = replace(verdict, advice=" ".join(mixups(problem, settings)) or verdict.advice)
    return {
        "verdict": verdict,
        "resolved": seen.resolved,
        "findings": _labels(survey) | dict(problem.data.findings) | state.findings | shots,
        "sample": _sample(problem, seen.looks[:: max(1, len(seen.looks) - 1)]),
        **_rock(problem, settings, state.velocity_m_s),
    }


def _rock(problem: Problem, settings: Settings, velocity_m_s: np.ndarray) -> dict[str, np.ndarray]:
    """Density and Q, where they are not uniform."""
    earth = physics_on(problem.grid, problem, settings).parameterisation
    medium = Medium(problem.grid, earth, velocity_m_s**-2.0)
    models = {"density_kg_m3": medium.density_kg_m3, "q": 1 / medium.loss.clip(1 / LOSSLESS_Q)}
    return {
        name: np.broadcast_to(model, velocity_m_s.shape)
        for name, model in models.items()
        if model.min() < model.max()
    }


def _labels(survey: Survey) -> dict[str, np.ndarray]:
    """What the report needs to say which shot or channel a finding is about."""
    numbered = np.arange(1, len(survey.sources_m) + 1)
    channels = survey.receiver_index + 1 if survey.channels is None else survey.channels
    return {
        "survey/sources_m": survey.sources_m,
        "survey/receivers_m": survey.receivers_m,
        "survey/records": numbered if survey.records is None else survey.records,
        "survey/source_index": survey.source_index.astype(np.int32),
        "survey/channels": channels.astype(np.int32),
    }


def _sample(problem: Problem, looks: list[Look]) -> DataSample:
    """A few shots along the line, observed and modelled."""
    survey = problem.data.survey
    fired = np.unique(survey.source_index)
    parts = np.array_split(fired[np.argsort(survey.sources_m[fired, 0])], _SAMPLE_SHOTS)
    shots = [part[len(part) // 2] for part in parts if len(part)]
    traces = np.flatnonzero(np.isin(survey.source_index, shots))
    return DataSample(
        frequencies_hz=problem.data.frequencies_hz[[look.frequency for look in looks]],
        source_x_m=survey.sources_m[survey.source_index[traces], 0],
        receiver_x_m=survey.receivers_m[survey.receiver_index[traces], 0],
        observed=np.array([look.result.observed[traces] for look in looks]),
        modelled=np.array([look.result.modelled[traces] for look in looks]),
        weights=np.array([look.result.all_weights[traces] for look in looks]),
    )
