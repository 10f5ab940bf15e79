"""All of the earth but its velocity: the ground, the water, density, Q, and what is held fixed."""

from typing import Literal, cast, get_args

import numpy as np

from mpifwi.earth import Grid, Parameterisation, Survey
from mpifwi.earth.surface import is_water, sea_floor_in, surface_through
from mpifwi.errors import InputError
from mpifwi.job import Job
from mpifwi.job.toml import format_value
from mpifwi.plan import inputs
from mpifwi.plan.ground import ground_on

_DENSITY_KG_M3 = (100.0, 25000.0)  # from pumice to the heaviest metals
_LEAST_Q = 2.0
Law = Literal["constant", "gardner"]


def parameterisation(
    job: Job, grid: Grid, velocity_m_s: np.ndarray, survey: Survey
) -> Parameterisation:
    """As the job states it. Where it is silent, density is constant and nothing is lost."""
    return Parameterisation(
        density=_density(job, grid),
        q=_q(job, grid),
        sea_floor_m=_sea_floor(job, grid, velocity_m_s, survey),
        ground_m=ground_on(grid, job, survey),
    )


def fixed_nodes(
    job: Job, grid: Grid, start_m_s: np.ndarray, sea_floor_m: np.ndarray | None
) -> np.ndarray | None:
    """`model.fixed`, or else the water, unless `model.fixed_depth_m` says what is fixed."""
    if job.model.fixed is not None:
        mask = inputs.property_on(grid, job, "model.fixed", job.model.fixed)
        if not np.isin(mask, (0, 1)).all() or mask.all():
            raise InputError(
                f"model.fixed ({job.path(job.model.fixed)}) runs from {mask.min():g} to "
                f"{mask.max():g}. Store 1 where nodes keep their start value, and 0 elsewhere."
            )
        return mask.astype(bool)
    if sea_floor_m is None or job.model.fixed_depth_m is not None:
        return None
    return is_water(start_m_s) & (grid.node_z_m < sea_floor_m)


def bound_models(
    job: Job, grid: Grid, start_m_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """`model.bounds_m_s`, where either bound is a model."""
    bounds = job.model.bounds_m_s
    if not any(isinstance(bound, str) for bound in bounds or ()):
        return None
    slowest, fastest = (
        inputs.property_on(grid, job, "model.bounds_m_s", each)
        if isinstance(each, str)
        else np.full(grid.shape, each)
        for each in bounds
    )
    slack = 1e-6 * start_m_s
    outside = (slowest <= 0) | (start_m_s < slowest - slack) | (start_m_s > fastest + slack)
    if outside.any():
        node = tuple(np.argwhere(outside)[0].tolist())
        raise InputError(
            f"model.bounds_m_s is {format_value(bounds)}, which is {slowest[node]:g} to "
            f"{fastest[node]:g} at node {list(node)}, where the start is {start_m_s[node]:g} m/s. "
            "Give bounds in m/s, above zero, that hold the start at every node."
        )
    return slowest, fastest


def _sea_floor(job: Job, grid: Grid, velocity_m_s: np.ndarray, survey: Survey) -> np.ndarray | None:
    """From the headers; else from the model; else below `model.fixed_depth_m`."""
    if survey.sensor == "geophone" or is_water(velocity_m_s)[0].mean() < 0.5:
        return None
    if survey.sea_floor_m is not None:
        return surface_through(survey.sea_floor_m, grid)
    floor_m = sea_floor_in(velocity_m_s, grid)
    if floor_m is None and job.model.fixed_depth_m:
        return np.full(grid.shape[1:], job.model.fixed_depth_m + grid.spacing_m / 2)
    return floor_m


def _density(job: Job, grid: Grid) -> float | np.ndarray | Law:
    stated = job.model.density or "constant"
    if stated in get_args(Law):
        return cast(Law, stated)
    density = _number_or_model(job, "model.density", stated, grid, '"constant", "gardner"')
    if np.min(density) < _DENSITY_KG_M3[0] or np.max(density) > _DENSITY_KG_M3[1]:
        raise InputError(
            f"model.density is {format_value(stated)}, with values from {np.min(density):g} to "
            f"{np.max(density):g}. Give it in kg/m³, in which water has 1025."
        )
    return density


def _q(job: Job, grid: Grid) -> float | np.ndarray | None:
    stated = job.model.q or "none"
    if stated == "none":
        return None
    q = _number_or_model(job, "model.q", stated, grid, '"none"')
    if np.min(q) < _LEAST_Q:
        raise InputError(
            f"model.q is {format_value(stated)}, with values down to {np.min(q):g}. Give Q itself, "
            f"not 1/Q, and no less than {_LEAST_Q:g}. Where nothing is lost, use a large number."
        )
    return q


def _number_or_model(
    job: Job, key: str, stated: float | str, grid: Grid, words: str
) -> float | np.ndarray:
    if not isinstance(stated, str):
        return stated
    if not job.path(stated).exists():
        raise InputError(
            f"{key} is {format_value(stated)}, and there is no such file. Give {words}, a number "
            "without quotes, or the path of a model."
        )
    return inputs.property_on(grid, job, key, stated)
