"""Water over rock whose velocity rises evenly, on a grid that holds the survey."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.earth.surface import WATER_M_S, surface_through
from mpifwi.errors import InputError
from mpifwi.files.stored.data import DataFile
from mpifwi.inversion.stages.background import GUESSED
from mpifwi.job import Job
from mpifwi.plan.land.choices import CHOSEN
from mpifwi.plan.sea.water import USUAL_M_S, NearTraces

log = logging.getLogger("mpifwi")

POINTS_PER_WAVELENGTH = {2: 4.5, 3: 3.0}  # in water, at the highest frequency
MOST_NODES = 250_000  # of a grid that the job leaves open; higher frequencies then go unused
MARGIN_NODES = 4
REACH = 1 / 3  # of the longest offset: about how far below the sea floor waves turn
SOUNDING_SHARE = 0.06  # of the traces: the nearest, which see the sea floor from above
DIRECT_REACH = 3.0  # water depths of offset, beyond which waves through the rock come first
TOWED_M = 100.0  # receivers that lie deeper are taken to lie on the sea floor
# Young sediments, which the background stage scales to suit the data.
FLOOR_RATIO, RISE_PER_S, FASTEST_M_S = 1.07, 1.0, 4500.0
BOUNDS = (0.9, 4.0)  # times the water's velocity


def sea_start(job: Job, data: DataFile) -> tuple[Grid, np.ndarray, dict[str, np.ndarray]]:
    """The grid, the start, and what was chosen in making them."""
    survey = data.survey
    points_m, origin = _sea_floor(job, data, job.model.water_m_s or USUAL_M_S)
    water_m_s = job.model.water_m_s or _water_m_s(job, data, float(np.median(points_m[:, -1])))
    if origin == "the first echo" and not job.model.water_m_s:
        points_m[:, -1] *= water_m_s / USUAL_M_S
    grid = _grid(job, survey, points_m[:, -1].max(), water_m_s / data.frequencies_hz[-1])
    floor_m = surface_through(points_m, grid)
    if floor_m.min() >= grid.z_m[-1]:
        raise InputError(
            f"model.shape is {list(grid.shape)}, which ends at z = {grid.z_m[-1]:g} m, above the "
            f"sea floor at {floor_m.min():.0f} m. Give more rows, or check model.spacing_m."
        )
    below_m = grid.node_z_m - floor_m
    rock_m_s = (FLOOR_RATIO * water_m_s + RISE_PER_S * below_m).clip(max=FASTEST_M_S)
    velocity_m_s = np.where(below_m > 0, rock_m_s, water_m_s)
    bounds = job.model.bounds_m_s
    if bounds and not any(isinstance(bound, str) for bound in bounds):
        velocity_m_s = velocity_m_s.clip(*bounds)
    depths = " to ".join(dict.fromkeys(f"{z_m:.0f}" for z_m in (floor_m.min(), floor_m.max())))
    log.info(
        f"The job has no start, so one is made: water of {water_m_s:g} m/s, {depths} m deep by "
        f"{origin}, over rock that grows faster with depth."
    )
    chosen: dict[str, Any] = {
        "water_m_s": water_m_s,
        "shape": grid.shape,
        "origin_m": grid.origin_m,
    }
    chosen["bounds_m_s"] = [round(each * water_m_s) for each in BOUNDS]
    findings = {f"{CHOSEN}model.{name}": np.array(value) for name, value in chosen.items()}
    return grid, velocity_m_s, findings | {GUESSED: np.array(True)}


def _sea_floor(job: Job, data: DataFile, water_m_s: float) -> tuple[np.ndarray, str]:
    """Points on it, and what gave them. Too shallow a floor does little harm: it can sink."""
    survey, points_m = data.survey, data.survey.receivers_m[:1].copy()
    if survey.sea_floor_m is not None:
        return survey.sea_floor_m, "the headers"
    if job.model.fixed_depth_m is not None:
        points_m[:, -1] = job.model.fixed_depth_m
        return points_m, "model.fixed_depth_m"
    if survey.receivers_m[:, -1].min() > TOWED_M:
        return survey.receivers_m, "the receivers"
    reach_m = float(np.quantile(survey.offsets_m, SOUNDING_SHARE))
    soundings_m = NearTraces(data, job.free_top, reach_m).soundings_m(water_m_s)
    if soundings_m is not None:
        return soundings_m, "the first echo"
    log.warning(
        "The headers give no water depth, and the traces show no echo from a sea floor. It is put "
        "just below the stations. If it lies deeper, give its depth in model.fixed_depth_m."
    )
    points_m[:, -1] = max(survey.sources_m[:, -1].max(), survey.receivers_m[:, -1].max())
    return points_m, "the stations"


def _water_m_s(job: Job, data: DataFile, depth_m: float) -> float:
    reach_m = max(DIRECT_REACH * depth_m, np.quantile(data.survey.offsets_m, 2 * SOUNDING_SHARE))
    found_m_s = NearTraces(data, job.free_top, reach_m).velocity_m_s()
    if found_m_s is None:
        log.warning(
            f"The near traces show no direct wave at {WATER_M_S[0]:g} to {WATER_M_S[1]:g} m/s, so "
            f"the water is given {USUAL_M_S:g} m/s. Set model.water_m_s if you know better. If "
            'the survey is not at sea, give model.start, or data.sensor = "geophone" on land.'
        )
    return found_m_s or USUAL_M_S


def _grid(job: Job, survey: Survey, floor_m: float, wavelength_m: float) -> Grid:
    shape, spacing_m, origin_m = job.model.shape, job.model.spacing_m, job.model.origin_m
    stations_m = np.vstack([survey.sources_m, survey.receivers_m])
    axes, first_m, last_m = stations_m.shape[1], stations_m.min(axis=0), stations_m.max(axis=0)
    first_m[-1], last_m[-1] = 0, max(floor_m, last_m[-1]) + REACH * survey.offsets_m.max()
    for name, given in (("shape", shape), ("origin_m", origin_m)):
        if given is not None and len(given) != axes:
            raise InputError(
                f"model.{name} is {list(given)}, and the survey is {axes}-D. Give {axes} numbers."
            )
    if shape is not None:
        if min(shape) <= MARGIN_NODES:
            raise InputError(f"model.shape is {list(shape)}. Give over {MARGIN_NODES} each way.")
        origin_m = origin_m or (0.0,) * axes
        needed_m = (last_m - origin_m)[:-1] / (np.array(shape[:0:-1]) - 1)
        return Grid(tuple(shape), spacing_m or _rounded(needed_m.max(), math.ceil), tuple(origin_m))
    margin = np.array([MARGIN_NODES] * (axes - 1) + [0])
    if spacing_m is None:
        spacing_m = max(
            _rounded(wavelength_m / POINTS_PER_WAVELENGTH[axes], math.floor),
            _rounded((np.prod(last_m - first_m) / MOST_NODES) ** (1 / axes), math.ceil),
        )
        first_m -= margin * spacing_m
    else:
        first_m = first_m.clip(max=0)
    origin_m = origin_m or (spacing_m * np.floor(first_m / spacing_m + 1e-6)).round(9).tolist()
    nodes = [
        max(2 * MARGIN_NODES, math.ceil(n) + 1) for n in (last_m - origin_m) / spacing_m + margin
    ]
    if math.prod(nodes) > 1000 * MOST_NODES:
        raise InputError(
            f"model.spacing_m is {spacing_m:g}, which takes {math.prod(nodes):,} nodes to hold "
            "the survey. Give it in metres, or take the key out."
        )
    return Grid(tuple(nodes[::-1]), spacing_m, tuple(origin_m))


def _rounded(length_m: float, rounding: Callable[[float], int]) -> float:
    """To two digits."""
    length_m = max(length_m, 1e-9)
    unit_m = 10.0 ** (math.floor(math.log10(length_m)) - 1)
    return float(f"{unit_m * rounding(round(length_m / unit_m, 6)):.2g}")
