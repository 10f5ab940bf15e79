"""Whether a survey and its frequencies fit the model, and if not, the likely slip."""

import logging
from collections.abc import Mapping

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.errors import InputError

log = logging.getLogger("mpifwi")

_ROUNDING = 1e-6  # of a cell


def check_survey(
    survey: Survey, grid: Grid, free_top: bool, origins: Mapping[str, str], from_headers: bool
) -> None:
    """Refuse positions that cannot be right. `origins` names where each kind came from."""
    stations = {"source": survey.sources_m, "receiver": survey.receivers_m}
    everyone = np.concatenate(list(stations.values()))
    for kind, positions_m in stations.items():
        if (outside := ~_inside(positions_m, grid)).any():
            raise InputError(
                f"{origins[kind]}: {_describe(kind, positions_m, outside)} outside the model, "
                f"which spans x = 0 to {grid.width_m:g} m and z = 0 to {grid.depth_m:g} m. "
                f"{_why_outside(everyone, grid, from_headers)}"
            )
    if np.ptp(everyone[:, 0]) > 0 and _inside(1000 * everyone, grid)[:, 0].all():
        cure = "Set data.coordinate_scalar" if from_headers else "Give positions in metres"
        raise InputError(
            f"{origins['source']}: all sources and receivers lie within x = "
            f"{everyone[:, 0].max():g} m, in a model {grid.width_m:g} m wide. "
            f"They seem to be in kilometres. {cure}."
        )
    for kind, positions_m in stations.items():
        if free_top and (silent := positions_m[:, 1] <= _ROUNDING * grid.spacing_m).any():
            cure = f"Set data.{kind}_depth_m" if from_headers else "Give the depth below it"
            raise InputError(
                f"{origins[kind]}: {_describe(kind, positions_m, silent)} on the free surface, "
                f"where pressure is zero and nothing is {_VERBS[kind]}. "
                f'{cure}, or set boundary.top = "absorbing".'
            )


_VERBS = {"source": "emitted", "receiver": "recorded"}


def check_spacing(grid: Grid, slowest_m_s: float, highest_hz: float) -> None:
    """Refuse a model that is smaller than any wave in it, as one in kilometres would be."""
    wavelength_m = slowest_m_s / highest_hz
    if max(grid.width_m, grid.depth_m) < wavelength_m / 2:
        raise InputError(
            f"model.spacing_m is {grid.spacing_m:g}, so the model is {grid.width_m:g} m wide, and "
            f"the shortest wavelength is {wavelength_m:.4g} m. If the spacing is in kilometres, "
            f"give {1000 * grid.spacing_m:g}, and positions in metres. Frequencies are in Hz."
        )


def warn_of_orientation(velocity_m_s: np.ndarray, name: str) -> None:
    """The earth is faster at depth, and changes less sideways. Say so if this model is not."""
    down, across = velocity_m_s.mean(axis=1), velocity_m_s.mean(axis=0)
    top, bottom = (part.mean() for part in np.array_split(down, 3)[::2])
    left, right = (part.mean() for part in np.array_split(across, 3)[::2])
    if right > 1.1 * left and across.std() > 4 * down.std():
        log.warning(
            f"{name} grows faster to the right, from {left:.0f} to {right:.0f} m/s, and hardly "
            "with depth. If it is stored as (nx, nz), set model.transpose = true."
        )
    elif top > 1.25 * bottom:
        log.warning(
            f"{name} is {top:.0f} m/s at the top and {bottom:.0f} m/s at the bottom. "
            "If it is upside down, flip it: row 0 is the surface."
        )


def _inside(positions_m: np.ndarray, grid: Grid) -> np.ndarray:
    """For each position, whether its x and its z lie in the model."""
    slack_m = _ROUNDING * grid.spacing_m
    corner_m = np.array([grid.width_m, grid.depth_m])
    return (positions_m >= -slack_m) & (positions_m <= corner_m + slack_m)


def _describe(kind: str, positions_m: np.ndarray, faulty: np.ndarray) -> str:
    rows = np.flatnonzero(faulty.reshape(len(positions_m), -1).any(axis=1))
    x, z = positions_m[rows[0]]
    place = f"x = {x:.10g} m, z = {z + 0:.10g} m"
    if len(rows) == 1:
        return f"the {kind} at {place} lies"
    return f"{len(rows)} of {len(positions_m)} {kind}s, the first at {place}, lie"


def _why_outside(everyone: np.ndarray, grid: Grid, from_headers: bool) -> str:
    x, z = everyone.T
    x_fits = _inside(everyone, grid)[:, 0].all()
    in_km = Grid((grid.nz, grid.nx), 1000 * grid.spacing_m)
    turned = Grid((grid.nx, grid.nz), grid.spacing_m)
    if grid.spacing_m < 0.5 and _inside(everyone, in_km).all():
        return (
            f"model.spacing_m is {grid.spacing_m:g}, which looks like kilometres. "
            f"Give {in_km.spacing_m:g}."
        )
    if not x_fits and _inside(everyone, turned).all():
        return (
            f"The model has shape (nz, nx) = {grid.shape}, and they would fit it transposed. "
            "If it is stored as (nx, nz), set model.transpose = true."
        )
    if not from_headers and _inside(everyone[:, ::-1], grid).all():
        return "They would fit with their columns swapped. Give each position as x, then z."
    if x_fits and from_headers:
        return "Set data.source_depth_m and data.receiver_depth_m, or data.datum_m."
    if x_fits:
        return "z is depth, and points down." if z.min() < 0 else "Deepen the model."
    survey = f"The survey spans x = {x.min():.10g} to {x.max():.10g} m."
    if np.ptp(x) <= grid.width_m:
        cure = "Set data.origin_m to where the model's first column lies"
        return f"{survey} {cure if from_headers else 'Measure x from the first column'}."
    also = ", data.coordinate_scalar and data.units" if from_headers else ""
    return f"{survey} Widen the model, or check model.spacing_m{also}."
