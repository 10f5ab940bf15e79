"""Geophones and hammers on flat, tilted and hilly ground."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2

from mpifwi.earth import Grid, Parameterisation, Survey, angular_frequency
from mpifwi.errors import InputError
from mpifwi.waves import Acquisition, Physics, simulate

SOIL_M_S, SOIL_KG_M3 = 400.0, 1600.0


def modelled(grid, ground_m, survey, omega, velocity_m_s=SOIL_M_S):
    earth = Parameterisation(SOIL_KG_M3, ground_m=ground_m)
    acquisition = Acquisition(Physics(grid, True, parameterisation=earth), survey)
    return simulate(acquisition, velocity_m_s * np.ones(grid.shape), omega)


def half_space(survey, omega, top_m, dip_deg, hammer):
    """A line source and its image, with a force and a geophone as differences along z."""
    turn, step_m = np.exp(1j * np.radians(dip_deg)), 1e-3

    def pressure(source, receiver):
        source, receiver = ((point - 1j * top_m) / turn for point in (source, receiver))
        direct, ghost = (abs(receiver - point) for point in (source, source.conj()))
        k = omega / SOIL_M_S
        return -0.25j * (hankel2(0, k * direct) - hankel2(0, k * ghost))

    def down(function, at):
        return (function(at + 1j * step_m) - function(at - 1j * step_m)) / (2 * step_m)

    def field(receiver):
        if hammer:
            return down(lambda at: pressure(at, receiver), source)
        return pressure(source, receiver) * SOIL_KG_M3 / 1025

    source = survey.sources_m[survey.source_index] @ [1, 1j]
    receiver = survey.receivers_m[survey.receiver_index] @ [1, 1j]
    if survey.sensor == "geophone":
        return -down(field, receiver) / (1j * omega * SOIL_KG_M3)
    return field(receiver)


def tilted_error(dip_deg, top_m, points_per_wavelength, shot_m, sensor, sensor_m):
    """Over offsets of 10 to 45 nodes. The ground levels out at the edges, which damping hides."""
    slope = np.tan(np.radians(dip_deg))
    grid = Grid((int(abs(slope) * 110) + 20, 111), 1.0)
    top_m += max(0, -slope * grid.width_m)

    def line(x_m, depth_m):
        return np.column_stack([x_m, top_m + slope * x_m + depth_m])

    x_m = 32 + np.cos(np.radians(dip_deg)) * np.linspace(11.3, 45, 25)
    survey = Survey.fixed_spread(line(np.array([31.4, 32.0]), shot_m), line(x_m, sensor_m))
    survey = replace(survey, sensor=sensor)
    omega = angular_frequency(SOIL_M_S / points_per_wavelength, 12)
    ours = modelled(grid, top_m + slope * grid.x_m, survey, omega)
    truth = half_space(survey, omega, top_m, dip_deg, hammer=shot_m == 0)
    return np.linalg.norm(ours - truth) / np.linalg.norm(truth)


LAYOUTS = [(0, "geophone", 0), (2.3, "geophone", 0), (0, "geophone", 6.5), (1.6, "hydrophone", 3.2)]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("dip_deg", "top_m"), [(0, 0), (0, 1.3), (4, 0.5), (-15, 0.2), (30, 0)])
def test_a_tilted_half_space_at_five_points_per_wavelength(dip_deg, top_m, layout):
    assert tilted_error(dip_deg, top_m, 5, *layout) < 0.02


def hills(spacing_m):
    """Slopes of up to 22°, over soil that stiffens from 300 to 2000 m/s."""
    grid = Grid((round(30 / spacing_m) + 1, round(80 / spacing_m) + 1), spacing_m)

    def ground_m(x_m):
        return 3 + 2.5 * np.cos(2 * np.pi * x_m / 40)

    def line(x_m):
        return np.column_stack([x_m, ground_m(x_m)])

    survey = Survey.fixed_spread(line(np.array([8.3, 18.5])), line(np.linspace(28, 75, 20)))
    depth_m = grid.node_z_m - ground_m(grid.x_m)
    velocity_m_s = 300 + 1700 * (depth_m.clip(0, 20) / 20) ** 2
    return grid, ground_m(grid.x_m), replace(survey, sensor="geophone"), velocity_m_s


def hills_error(hz):
    ours, fine = (
        modelled(*earth, angular_frequency(hz, 10), velocity_m_s)
        for *earth, velocity_m_s in map(hills, (1.0, 1 / 3))
    )
    return np.linalg.norm(ours - fine) / np.linalg.norm(fine)


def test_hills_match_a_grid_three_times_as_fine():
    assert hills_error(50) < 0.02


def test_velocities_above_the_ground_have_no_effect():
    grid, ground_m, survey, velocity_m_s = hills(1.0)
    other_m_s = np.where(grid.node_z_m < ground_m, 5000, velocity_m_s)
    one, other = (modelled(grid, ground_m, survey, 300 + 0j, v) for v in (velocity_m_s, other_m_s))
    np.testing.assert_array_equal(one, other)


def test_topography_is_refused_in_3d():
    earth = Parameterisation(ground_m=np.ones((5, 6)))
    with pytest.raises(InputError, match="2-D only"):
        Physics(Grid((4, 5, 6), 1.0), True, parameterisation=earth)
