"""The grid, the earth and the survey that an Engine's arguments describe."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpifwi.arrays import arguments
from mpifwi.earth import Grid, Parameterisation, Survey
from mpifwi.errors import InputError
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

_LEAST_SIDE = 3
_ROUNDING = 1e-6  # of a cell
_LEAST_KG_M3 = 100.0  # so that g/cm³ is refused
_LEAST_Q = 2.0


def grid_of(shape: object, spacing_m: object) -> Grid:
    sides = arguments.sides("shape", shape, _LEAST_SIDE)
    if len(sides) not in (2, 3):
        raise InputError(f"shape is {sides}. Give (nz, nx) or (nz, ny, nx).")
    return Grid(sides, arguments.number("spacing_m", spacing_m))


def survey_of(
    grid: Grid, free_top: bool, sources_m: object, receivers_m: object, sensor: Any
) -> Survey:
    arguments.word("sensor", sensor, ("hydrophone", "geophone"))
    survey = Survey.fixed_spread(
        _positions("sources_m", sources_m, grid), _positions("receivers_m", receivers_m, grid)
    )
    on_top = survey.receivers_m[:, -1].min() <= _ROUNDING * grid.spacing_m
    if free_top and on_top and sensor == "hydrophone":
        raise InputError(
            "receivers_m has a hydrophone on the free surface, where pressure is zero. "
            "Give its depth, or top='absorbing', or sensor='geophone'."
        )
    return replace(survey, sensor=sensor)


def earth_of(grid: Grid, density: Any, q: object, q_reference_hz: object) -> Parameterisation:
    earth = Parameterisation()
    if isinstance(density, str):
        arguments.word("density_kg_m3", density, ("gardner",))
        earth = replace(earth, density="gardner")
    elif density is not None:
        earth = replace(earth, density=_property("density_kg_m3", density, grid, _LEAST_KG_M3))
    if q is None:
        return earth
    if q_reference_hz is None:
        raise InputError(
            "q is given, so velocity depends on frequency. "
            "Give q_reference_hz, at which your velocities are stated."
        )
    return replace(
        earth,
        q=_property("q", q, grid, _LEAST_Q, finite=False),
        q_reference_hz=arguments.number("q_reference_hz", q_reference_hz),
    )


def velocity(value: object, grid: Grid) -> np.ndarray:
    values = arguments.positive("velocity_m_s", value)
    return arguments.shaped("velocity_m_s", values, grid.shape, "a model")


def highest_hz(grid: Grid, velocity_m_s: np.ndarray) -> float:
    return float(velocity_m_s.min() / (LEAST_POINTS_PER_WAVELENGTH * grid.spacing_m))


def too_coarse(what: str, grid: Grid, velocity_m_s: np.ndarray) -> InputError:
    return InputError(
        f"{what}, but with velocity_m_s down to {velocity_m_s.min():g} and spacing_m = "
        f"{grid.spacing_m:g} the grid carries {highest_hz(grid, velocity_m_s):.4g} Hz at "
        f"{LEAST_POINTS_PER_WAVELENGTH} points per wavelength. Check that velocities are in m/s, "
        "or use lower frequencies or a finer grid."
    )


def _positions(name: str, value: object, grid: Grid) -> np.ndarray:
    positions_m = np.atleast_2d(arguments.numbers(name, value))
    axes = "(x, z)" if grid.ndim == 2 else "(x, y, z)"
    arguments.shaped(name, positions_m, (max(1, len(positions_m)), grid.ndim), f"rows of {axes}")
    slack_m = _ROUNDING * grid.spacing_m
    outside = ((positions_m < -slack_m) | (positions_m > grid.extent_m + slack_m)).any(axis=1)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{name}[{row}] is {positions_m[row].tolist()}, outside the model, which reaches from "
            f"zero to {axes} = {grid.extent_m.tolist()} m. Give {axes} in metres, with z downward."
        )
    return positions_m


def _property(
    name: str, value: object, grid: Grid, least: float, finite: bool = True
) -> float | np.ndarray:
    values = arguments.positive(name, value, finite=finite)
    if values.ndim:
        arguments.shaped(name, values, grid.shape, "a number or a model")
    if values.min() < least:
        raise InputError(
            f"{name} goes down to {values.min():g}. Check its unit, and give at least {least:g}."
        )
    return values if values.ndim else float(values)
