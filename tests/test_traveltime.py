"""Rays against closed forms, and the tomography against known earths."""

from dataclasses import replace

import numpy as np
import pytest
from layered_line import survey_of

from mpifwi.earth import Grid
from mpifwi.traveltime import Mesh, first_arrivals, tomography
from mpifwi.traveltime.rays import Rays

SURVEY = survey_of(shots=9, receivers=25, step_m=4)
GRID = Grid((25, 49), 2.0)
TOP_M_S, GRADIENT_PER_S = 500.0, 40.0


def in_gradient_s(offsets_m):
    return 2 / GRADIENT_PER_S * np.arcsinh(GRADIENT_PER_S * offsets_m / (2 * TOP_M_S))


def on_ground(ground_m):
    def placed(stations_m):
        return np.column_stack([stations_m[:, 0], np.interp(stations_m[:, 0], *ground_m.T)])

    stations = {name: placed(getattr(SURVEY, name)) for name in ("sources_m", "receivers_m")}
    return replace(SURVEY, **stations, ground_m=ground_m)


@pytest.mark.parametrize("slope", [0.0, 0.2])
def test_times_in_a_gradient_below_a_slope(slope):
    survey = on_ground(np.array([[-50, -50 * slope], [150, 150 * slope]]))
    grid = Grid((71, 97), 1.0)
    depths_m = (grid.node_z_m - slope * grid.x_m) / np.hypot(1, slope)
    velocity_m_s = TOP_M_S + GRADIENT_PER_S * depths_m.clip(-2)
    times_s = first_arrivals(grid, velocity_m_s, survey, slope * grid.x_m)
    np.testing.assert_allclose(times_s, in_gradient_s(survey.offsets_m), rtol=0.012, atol=1e-4)


def test_no_ray_crosses_a_valley_through_the_air():
    ground_m = np.array([[0, 0], [48, 24], [96, 0]], float)
    survey = on_ground(ground_m)
    under_m = np.interp(GRID.x_m, *ground_m.T)
    times_s = first_arrivals(GRID, np.full(GRID.shape, 1000.0), survey, under_m)
    # An edge of the graph cuts the corner, by a few nodes. Through the air is 11 % shorter.
    assert times_s[24] == pytest.approx(2 * np.hypot(48, 24) / 1000, rel=0.015)


def test_paths_are_the_derivative_of_the_times():
    mesh = Mesh.under(SURVEY, 32)
    rays, slowness = Rays(mesh, SURVEY), 1 / (TOP_M_S + GRADIENT_PER_S * mesh.nodes_m[:, 1])
    change = 1e-4 * slowness * np.sin(mesh.nodes_m[:, 0] / 9)
    times_s, paths_m = rays.trace(slowness)
    moved_s = rays.trace(slowness + change)[0] - times_s
    assert np.linalg.norm(moved_s - paths_m @ change) < 0.05 * np.linalg.norm(moved_s)


def test_tomography_finds_a_slow_patch_despite_wrong_picks():
    patch = np.exp(-(((GRID.x_m - 40) / 12) ** 2) - (GRID.node_z_m / 8) ** 2)
    true_m_s = (TOP_M_S + GRADIENT_PER_S * GRID.node_z_m) * (1 - 0.3 * patch)
    times_s = first_arrivals(GRID, true_m_s, SURVEY)
    picks_s = times_s + 2e-4 * np.random.default_rng(0).standard_normal(SURVEY.traces)
    picks_s[5::40] += 0.015
    picks_s[7::9] = np.nan

    mesh = Mesh.under(SURVEY, 32)
    found = tomography(mesh, SURVEY, picks_s, np.full(SURVEY.traces, 2e-4))
    errors = (mesh.onto(GRID, found.velocity_m_s) / true_m_s - 1)[1:7, 8:40]
    assert np.sqrt(np.mean(errors**2)) < 0.06
    assert np.sqrt(np.mean((found.times_s - times_s) ** 2)) < 5e-4
