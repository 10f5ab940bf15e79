"""The physics that a problem and its settings call for."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.earth.regrid import Regrid
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.spreading import usual_path_m2_s
from mpifwi.waves import Physics

INVERTED_Q = "attenuation/q"  # among the findings


def physics_on(grid: Grid, problem: Problem, settings: Settings, comm: object = None) -> Physics:
    stated: dict[str, Any] = {"q_reference_hz": settings.q_reference_hz}
    if settings.density in ("constant", "gardner") or isinstance(settings.density, float):
        stated["density"] = settings.density
    if isinstance(settings.q, float):
        stated["q"] = settings.q * _rise(problem, settings.q_power)
    if INVERTED_Q in problem.findings:
        stated["q"] = problem.findings[INVERTED_Q]
    parameterisation = replace(problem.parameterisation, **stated).regridded(
        Regrid(problem.grid, grid)
    )
    return Physics(
        grid,
        problem.free_top,
        settings.stencil,
        settings.backend,
        comm,
        parameterisation,
        settings.compression,
        spreading_m2_s=usual_path_m2_s(problem, settings),
    )


def _rise(problem: Problem, power: float | None) -> np.ndarray | float:
    """Of Q over the rock's mean: faster rock loses less."""
    if not power:
        return 1.0
    floor_m, start_m_s = problem.parameterisation.sea_floor_m, problem.start_m_s
    rock = np.ones(start_m_s.shape, bool) if floor_m is None else problem.grid.node_z_m > floor_m
    return (start_m_s * np.mean(1 / start_m_s[rock | ~rock.any()])) ** power


def cheaper_way_round(survey: Survey, settings: Settings) -> Survey:
    """By reciprocity, few receivers can stand for many shots."""
    few = len(survey.receivers_m) < len(survey.sources_m) and survey.sensor == "hydrophone"
    return survey.reciprocal if few and not settings.as_printed else survey
