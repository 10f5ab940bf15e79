"""The physics that a problem and its settings call for."""

from dataclasses import replace
from typing import Any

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
        stated["q"] = settings.q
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


def cheaper_way_round(survey: Survey, settings: Settings) -> Survey:
    """By reciprocity, few receivers can stand for many shots."""
    few = len(survey.receivers_m) < len(survey.sources_m) and survey.sensor == "hydrophone"
    return survey.reciprocal if few and not settings.as_printed else survey
