"""Point sources: on the 27-point stencil, and as a sum over cross-line wavenumbers."""

from dataclasses import replace

import numpy as np
import pytest

from mpifwi.earth import Grid, Parameterisation, Survey, angular_frequency
from mpifwi.waves import Acquisition, Physics, simulate, simulate_points

WATER_M_S = 1500.0


def under_a_free_surface(survey, omega):
    sources = survey.sources_m[survey.source_index]
    receivers = survey.receivers_m[survey.receiver_index]
    images = np.column_stack([sources[:, :-1], -sources[:, -1]])
    direct, ghost = (
        np.exp(-1j * omega / WATER_M_S * r) / (4 * np.pi * r)
        for r in (np.linalg.norm(receivers - each, axis=1) for each in (sources, images))
    )
    return direct - ghost, direct


def errors(grid, survey, omega, model=simulate):
    """Of all traces together, and of the worst against its direct wave, which has no notches."""
    ours = model(Acquisition(Physics(grid, True), survey), np.full(grid.shape, WATER_M_S), omega)
    truth, direct = under_a_free_surface(survey, omega)
    wrong = np.abs(ours - truth)
    return np.linalg.norm(wrong) / np.linalg.norm(truth), np.max(wrong / np.abs(direct))


def cube_errors(points_per_wavelength):
    """In all directions, from 8 to 34 spacings away."""
    grid, source_m = Grid((21, 23, 35), 10.0), [33.0, 44.0, 17.0]
    receivers_m = np.random.default_rng(0).uniform([20, 20, 3], grid.extent_m - 20, (400, 3))
    far = np.linalg.norm(receivers_m - source_m, axis=1) > 80
    survey = Survey.fixed_spread([source_m], receivers_m[far])
    assert survey.offsets_m.max() > 32 * grid.spacing_m
    return errors(grid, survey, angular_frequency(WATER_M_S / points_per_wavelength / 10))


@pytest.mark.parametrize("points_per_wavelength", [4, 12])
def test_a_point_source_under_a_free_surface(points_per_wavelength):
    assert max(cube_errors(points_per_wavelength)) < 0.02


def cross_line_errors(hz, damping_per_s, offsets_m=(65, 645)):
    depths_m = np.random.default_rng(0).uniform(3, offsets_m[1] / 2.2, 60)
    receivers_m = np.column_stack([53 + np.linspace(*offsets_m, 60), depths_m])
    survey = Survey.fixed_spread([[53.0, 17.5]], receivers_m)
    omega = angular_frequency(hz, damping_per_s)
    return errors(Grid((31, 71), 10.0), survey, omega, simulate_points)


@pytest.mark.parametrize(("hz", "damping_per_s"), [(30, 0), (8, 0), (15, 6), (0.5, 3)])
def test_the_cross_line_sum_is_a_point_source(hz, damping_per_s):
    assert max(cross_line_errors(hz, damping_per_s)) < 0.01


def test_the_cross_line_sum_holds_where_the_sincs_overlap():
    assert cross_line_errors(8, 0, (30, 65))[1] < 0.02


def cube_against_line(sensor="hydrophone"):
    """Water over dipping rock with Gardner's density and Q, at five points per wavelength."""
    line, cube = Grid((15, 36), 10.0), Grid((15, 13, 36), 10.0)
    floor_m = 45 + 0.06 * line.x_m
    velocity_m_s = np.where(line.node_z_m < floor_m, WATER_M_S, 1500 + 15 * line.node_z_m)
    earth = Parameterisation("gardner", 40.0, 20.0, floor_m)
    receivers_m = np.column_stack([np.linspace(100, 320, 15), np.tile([22, 63, 101], 5)])
    flat = replace(Survey.fixed_spread([[42.0, 13.0]], receivers_m), sensor=sensor)
    solid = Survey.fixed_spread(*(np.insert(m, 1, 62, 1) for m in (flat.sources_m, receivers_m)))
    omega = angular_frequency(30)
    physics = Physics(line, True, parameterisation=earth)
    summed = simulate_points(Acquisition(physics, flat), velocity_m_s, omega)
    wide = replace(earth, sea_floor_m=np.tile(floor_m, (13, 1)))
    acquisition = Acquisition(
        Physics(cube, True, parameterisation=wide), replace(solid, sensor=sensor)
    )
    ours = simulate(acquisition, np.repeat(velocity_m_s[:, None], 13, 1), omega)
    return np.linalg.norm(ours - summed) / np.linalg.norm(summed)


@pytest.mark.parametrize("sensor", ["hydrophone", "geophone"])
def test_a_cube_that_does_not_vary_along_y_matches_the_cross_line_sum(sensor):
    assert cube_against_line(sensor) < 0.02
