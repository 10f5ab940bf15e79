"""The models that a job names, each put on the grid of the start."""

import logging
import math
from dataclasses import replace
from typing import Literal

import numpy as np

from mpifwi.earth import Grid, Place
from mpifwi.errors import InputError
from mpifwi.files.memory import require_room
from mpifwi.files.models.bins import listing
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.velocity import read_property, read_velocity
from mpifwi.files.units import METRES
from mpifwi.job.schema import Job
from mpifwi.plan.geometry import warn_of_orientation

log = logging.getLogger("mpifwi")

_LEAST_NODES = 5  # a source between nodes spreads over its neighbours


def velocity(job: Job, which: Literal["start", "true"]) -> tuple[Grid, np.ndarray]:
    """`model.start` or `model.true`, in m/s."""
    name = name_of(job, which)
    model = _read(job, which)
    if model.bins is not None:
        cure = "To invert one of them as a line, set model.inline to its number."
        if model.values.shape[1] < _LEAST_NODES or model.values.shape[2] < _LEAST_NODES:
            raise InputError(f"{name} holds {listing(model.bins[0])}: too few for 3-D. {cure}")
        log.info(f"{name} holds {listing(model.bins[0])}, so the job is 3-D. {cure}")
    model = _spaced(model, job.model.spacing_m, name)
    if min(model.values.shape) < _LEAST_NODES:
        raise InputError(
            f"{name} has shape {model.values.shape}. Give (nz, nx) or (nz, ny, nx), with at "
            f"least {_LEAST_NODES} nodes each way."
        )
    warn_of_orientation(model.values, name)
    return model.grid, model.values


def true_on(grid: Grid, job: Job) -> np.ndarray | None:
    """`model.true`, if there is one."""
    if job.model.true is None:
        return None
    return _on(grid, _read(job, "true"), name_of(job, "true"), ", or take model.true out")


def property_on(grid: Grid, job: Job, key: str, name: str) -> np.ndarray:
    """The model in the file `name`, of density, Q, a mask or a bound, on this grid."""
    model = read_property(job.path(name), key, grid.shape, job.options(ModelOptions))
    values = _on(grid, _turned(model, job), f"{key} ({job.path(name)})")
    return values.round() if np.isin(model.values, (0, 1)).all() else values


def name_of(job: Job, which: str) -> str:
    return f"model.{which} ({job.path(getattr(job.model, which))})"


def _read(job: Job, which: str) -> Model:
    path = job.path(getattr(job.model, which))
    return _turned(read_velocity(path, f"model.{which}", job.options(ModelOptions)), job)


def _turned(model: Model, job: Job) -> Model:
    """A model that lies on the map begins where the job says, and runs the way that it says."""
    if model.place.origin_m == Place().origin_m or not np.isfinite(model.steps_m[-1:]).any():
        return model
    if job.data.azimuth_deg is not None:
        return model.facing(job.data.azimuth_deg)
    if job.data.origin_m is None or model.values.ndim == 3:
        return model
    origin_m = np.ravel(job.data.origin_m)
    last_m = model.columns_on_map()[-1, : len(origin_m)]
    at_end = np.abs(last_m - origin_m).max() < model.steps_m[-1]
    return model.facing(model.place.azimuth_deg + 180) if at_end else model


def _on(grid: Grid, model: Model, name: str, also: str = "") -> np.ndarray:
    model = _spaced(model, grid.spacing_m, name)
    if model.values.shape != grid.shape:
        turned = model.values.shape == grid.shape[::-1]
        cure = "One is transposed: store both as (nz, nx)" if turned else "Put both on one grid"
        raise InputError(
            f"{name} has shape {model.values.shape}, and the start has {grid.shape}. {cure}{also}."
        )
    start = Model.on(grid, model.values)
    if Place() not in (model.place, start.place):
        apart_m = np.abs(model.columns_on_map() - start.columns_on_map()).max()
        if apart_m > grid.spacing_m / 2:
            log.warning(f"{name} lies up to {apart_m:.4g} m from the start, and is laid over it.")
    return model.values


def _spaced(model: Model, spacing_m: float | None, name: str) -> Model:
    """With one spacing: the job's, or else the finest of the file's."""
    if spacing_m and not model.lengths_known and not _has_step(model, spacing_m):
        for unit in ("km", "mm", "ft"):
            if _has_step(scaled := model.scaled(METRES[unit]), spacing_m):
                log.info(f"{name} names no unit of length. By model.spacing_m, it is {unit}.")
                model = scaled
                break
    steps_m = np.broadcast_to(model.steps_m or np.nan, model.values.ndim)
    axes = zip("zx" if model.values.ndim == 2 else "zyx", steps_m, strict=True)
    stated = " and ".join(f"{step_m:g} m in {axis}" for axis, step_m in axes if step_m > 0)
    if np.isnan(steps_m).any():
        if spacing_m is None:
            raise InputError(
                f"The job has no model.spacing_m, and {name} does not state its spacing. "
                "Under [model], set spacing_m to the distance between nodes, in metres."
            )
        if (np.abs(steps_m / spacing_m - 1) > model.precision).any():
            log.warning(
                f"{name} states only a step of {stated}, and model.spacing_m = {spacing_m:g} is "
                "used along every axis. If the file is right, give each step in model.steps_m."
            )
    elif model.spacing_m is None:
        spacing_m = spacing_m or float(steps_m.min())
        require_room(name, np.ceil(steps_m / spacing_m * model.values.shape).astype(int).tolist())
        model = model.resampled(spacing_m)
        log.warning(
            f"{name} steps by {stated}, and is resampled to {spacing_m:g} m, with shape "
            f"{model.values.shape}. If those steps are wrong, give them in model.steps_m."
        )
    elif spacing_m and not _has_step(model, spacing_m):
        raise InputError(
            f"{name} states a spacing of {model.spacing_m:g} m, but model.spacing_m is "
            f"{spacing_m:g}. Take the key out if the file is right. If not, set model.steps_m = "
            f"{[spacing_m] * model.values.ndim}."
        )
    return replace(model, steps_m=(float(spacing_m or model.steps_m[-1]),))


def _has_step(model: Model, spacing_m: float) -> bool:
    return any(math.isclose(each, spacing_m, rel_tol=model.precision) for each in model.steps_m)
