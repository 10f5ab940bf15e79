"""The ground of a land line, and the stations on it."""

import logging
from dataclasses import replace

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.earth.surface import surface_through
from mpifwi.errors import InputError
from mpifwi.job import Job
from mpifwi.plan import inputs

log = logging.getLogger("mpifwi")


def with_topography(survey: Survey, job: Job, *, below_ground: bool = False) -> Survey:
    """The survey under `model.topography`, if the job names one.

    With `below_ground`, stations keep their depth below the ground that they had, as those of
    shot files do. Otherwise only those that lie in the air are lowered onto it.
    """
    if job.model.topography is None:
        return survey
    if survey.sources_m.shape[1] != 2 or not job.free_top:
        raise InputError(
            "model.topography needs a 2-D model with a free top. Take that key out, or take "
            "out boundary.top and invert a line."
        )
    x_m, elevation_m = inputs.topography(job, survey.place).T
    _require_cover(job, x_m, survey)
    has_datum = job.data.datum_m is not None or survey.ground_m is not None
    has_datum |= survey.place.datum_m != 0  # as the model's file gives it
    datum_m = float(elevation_m.max())
    if has_datum:
        datum_m = survey.place.datum_m if job.data.datum_m is None else job.data.datum_m
    ground_m = np.column_stack([x_m, datum_m - elevation_m])

    def placed(positions_m: np.ndarray) -> np.ndarray:
        x, z = positions_m.T
        on_ground = np.interp(x, *ground_m.T)
        if below_ground and survey.ground_m is not None:
            z = z + on_ground - np.interp(x, *survey.ground_m[np.argsort(survey.ground_m[:, 0])].T)
        elif below_ground and (survey.sensor == "geophone" or not has_datum):
            z = z + on_ground
        return np.column_stack([x, np.maximum(z, on_ground)])

    return replace(
        survey,
        sources_m=placed(survey.sources_m),
        receivers_m=placed(survey.receivers_m),
        place=replace(survey.place, datum_m=datum_m),
        ground_m=ground_m,
    )


def _require_cover(job: Job, x_m: np.ndarray, survey: Survey) -> None:
    stations_m = np.concatenate([survey.sources_m[:, 0], survey.receivers_m[:, 0]])
    covered = (stations_m >= x_m.min()) & (stations_m <= x_m.max())
    first_m = survey.place.first_x_m
    spans = (
        f"model.topography ({job.path(job.model.topography)}) runs from x = "
        f"{x_m.min() + first_m:g} to {x_m.max() + first_m:g} m, and the stations from "
        f"{stations_m.min() + first_m:g} to {stations_m.max() + first_m:g} m"
    )
    if covered.mean() < 0.5:
        raise InputError(f"{spans}. Give x as the shots do, along the whole line.")
    if not covered.all():
        log.warning(f"{spans}. Beyond its ends the ground is taken as level.")


def ground_on(grid: Grid, job: Job, survey: Survey) -> np.ndarray | None:
    """The free surface's z in each column, unless it is the top row."""
    if survey.ground_m is None or not job.free_top:
        return None
    ground_m, top_m = surface_through(survey.ground_m, grid), grid.z_m[0]
    if np.abs(ground_m - top_m).max() < 1e-3 * grid.spacing_m:
        return None
    if (
        ground_m.min() < top_m - grid.spacing_m / 2
        or ground_m.max() > grid.z_m[-1] - grid.spacing_m
    ):
        high_m, low_m = survey.place.datum_m - ground_m.min(), survey.place.datum_m - ground_m.max()
        raise InputError(
            f"The ground lies at elevations of {low_m:g} to {high_m:g} m, and the model from "
            f"{survey.place.datum_m - grid.z_m[-1]:g} to {survey.place.datum_m - top_m:g} m. Set "
            "data.datum_m to the elevation of the model's top row, or use a taller model."
        )
    return ground_m.clip(top_m)
