"""A land line's grid, and the start that tomography makes from its picks."""

import logging
import math
from typing import NamedTuple

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.errors import InputError
from mpifwi.files.stored.data import DataFile
from mpifwi.job import Job
from mpifwi.plan.land.choices import CHOSEN
from mpifwi.traces.agreement import station_spacing_m
from mpifwi.traveltime import Mesh, Tomogram, tomography
from mpifwi.traveltime.mesh import reach_m

log = logging.getLogger("mpifwi")

POINTS_PER_WAVELENGTH = 5.0  # in the slowest ground, at the highest frequency
FEWEST_POINTS = 3.1  # and in its slowest pockets
MOST_NODES = 60_000  # of a grid that the job leaves open; higher frequencies then go unused
MARGIN_NODES = 4
SURE_ERROR = 0.015  # of the median time
POOR_FIT = 0.25  # of the arrivals' period
SLOWEST_SHARE = 0.05  # of the ground's surface, which is too little to set the grid's spacing


class LandStart(NamedTuple):
    grid: Grid
    velocity_m_s: np.ndarray
    findings: dict[str, np.ndarray]


def tomographic_start(job: Job, data: DataFile) -> LandStart:
    survey = data.survey
    times_s, errors_s = data.findings["picks/time_s"], data.findings["picks/error_s"]
    depth_m, mesh = reach_m(survey), mesh_for(survey, times_s, errors_s)
    found = tomography(mesh, survey, times_s, errors_s, job.model.tomography_smoothing)
    slowest_m_s = float(np.quantile(found.velocity_m_s.min(axis=0), SLOWEST_SHARE))
    grid = _grid(job, survey, found, depth_m, slowest_m_s / data.frequencies_hz[-1])
    carried_m_s = FEWEST_POINTS * grid.spacing_m * data.frequencies_hz[-1]
    velocity_m_s = 1 / mesh.onto(grid, 1 / found.velocity_m_s.clip(min(slowest_m_s, carried_m_s)))
    bounds = job.model.bounds_m_s
    if bounds and not any(isinstance(bound, str) for bound in bounds):
        velocity_m_s = velocity_m_s.clip(*bounds)

    misfit_s = math.sqrt(np.nanmean((found.times_s - times_s) ** 2))
    log.info(
        f"Tomography meets the picks within {1000 * misfit_s:.2g} ms RMS, at a smoothing of "
        f"{found.smoothing:g}. It gives the start: {velocity_m_s.min():.0f} to "
        f"{velocity_m_s.max():.0f} m/s, on {grid.nz} by {grid.nx} nodes at {grid.spacing_m:g} m."
    )
    if misfit_s > POOR_FIT * data.findings["picks/period_s"]:
        log.warning(
            "No smooth earth explains these picks, so the start is in doubt. Check the positions "
            "of the shots and the order of the channels, and look at the picks from `mpifwi pick`."
        )
    findings = {
        "tomography/time_s": found.times_s,
        f"{CHOSEN}model.tomography_smoothing": np.array(found.smoothing),
        f"{CHOSEN}model.shape": np.array(grid.shape),
        f"{CHOSEN}model.origin_m": np.array(grid.origin_m),
        "tomography/coverage_per_m": mesh.onto(grid, found.coverage_per_m),
    }
    return LandStart(grid, velocity_m_s, findings)


def mesh_for(survey: Survey, times_s: np.ndarray, errors_s: np.ndarray) -> Mesh:
    """Rays that bend in the soil come out a little long, which only sure picks can tell."""
    sure = np.nanmedian(errors_s) < SURE_ERROR * np.nanmedian(times_s)
    return Mesh.under(survey, reach_m(survey), 4 if sure else 2)


def _grid(job: Job, survey: Survey, found: Tomogram, depth_m: float, wavelength_m: float) -> Grid:
    shape, spacing_m, origin_m = job.model.shape, job.model.spacing_m, job.model.origin_m
    ground_m = found.mesh.ground_m
    x_m = np.concatenate([survey.sources_m[:, 0], survey.receivers_m[:, 0]])
    bottom_m, margin = ground_m.max() + depth_m, 0
    if shape is not None:
        if len(shape) != 2 or min(shape) <= MARGIN_NODES:
            raise InputError(
                f"model.shape is {list(shape)}, and the shots lie along a line. Give [nz, nx], "
                f"with more than {MARGIN_NODES} nodes each way."
            )
        origin_m = origin_m or (0.0, 0.0)
        spacing_m = spacing_m or _round_up((x_m.max() - origin_m[0]) / (shape[1] - 1))
        return Grid(tuple(shape), spacing_m, origin_m)
    first_m, top_m = min(0, x_m.min()), min(0, ground_m.min())
    if spacing_m is None:
        spacing_m = min(wavelength_m / POINTS_PER_WAVELENGTH, station_spacing_m(survey) / 4)
        area_m2 = np.ptp(x_m) * (bottom_m - ground_m.min())
        spacing_m = max(_round_down(spacing_m), _round_up(math.sqrt(area_m2 / MOST_NODES)))
        margin = MARGIN_NODES
        first_m, top_m = x_m.min() - margin * spacing_m, ground_m.min()
    first_m, top_m = origin_m or (
        round(spacing_m * math.floor(each / spacing_m + 1e-6), 9) for each in (first_m, top_m)
    )
    nx = max(2 * MARGIN_NODES, math.ceil((x_m.max() - first_m) / spacing_m) + margin + 1)
    nz = max(2 * MARGIN_NODES, math.ceil((bottom_m - top_m) / spacing_m) + 1)
    if nx * nz > 1000 * MOST_NODES:
        raise InputError(
            f"model.spacing_m is {spacing_m:g}, which takes {nz:,} by {nx:,} nodes to hold the "
            "line. Give it in metres, or take the key out."
        )
    return Grid((nz, nx), spacing_m, (first_m, top_m))


def _round_numbers(near: float) -> np.ndarray:
    steps = np.array([0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
    return np.array([float(f"{step:.3g}") for step in steps * 10.0 ** math.floor(math.log10(near))])


def _round_down(value: float) -> float:
    return float(max(each for each in _round_numbers(value) if each <= value * (1 + 1e-9)))


def _round_up(value: float) -> float:
    value = max(value, 1e-9)
    return float(min(each for each in _round_numbers(value) if each >= value * (1 - 1e-9)))
