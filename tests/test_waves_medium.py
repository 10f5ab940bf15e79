"""Density and attenuation, against closed forms."""

import numpy as np
import pytest
from scipy.special import hankel2

from mpifwi.earth import Grid, Parameterisation, Survey, angular_frequency
from mpifwi.earth.medium import Medium
from mpifwi.earth.regrid import Regrid, coarsened
from mpifwi.errors import InputError
from mpifwi.waves import Acquisition, Physics, simulate

GRID = Grid((31, 71), 10.0)
WATER_M_S = 1500.0
SOURCE_M = np.array([101.0, 54.0])
LINE = Survey.fixed_spread(
    [SOURCE_M], np.column_stack([np.linspace(164, 644, 17), np.full(17, 73.0)])
)


def modelled(omega, velocity_m_s=WATER_M_S, stencil="compact", **earth):
    physics = Physics(GRID, False, stencil, parameterisation=Parameterisation(**earth))
    return simulate(Acquisition(physics, LINE), velocity_m_s * np.ones(GRID.shape), omega)


def line_source(wavenumber):
    return -0.25j * hankel2(0, wavenumber * LINE.offsets_m)


def relative_error(ours, truth):
    return np.linalg.norm(ours - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("stencil", ["compact", "staggered8"])
@pytest.mark.parametrize(("hz", "damping_per_s"), [(6, 0), (20, 0), (20, 5)])
def test_constant_q_matches_the_closed_form(stencil, hz, damping_per_s):
    q, reference_hz, omega = 15.0, 10.0, angular_frequency(hz, damping_per_s)
    # Kjartansson's phase velocity and decay, continued to a complex frequency.
    power = np.arctan(1 / q) / np.pi
    phase_m_s = WATER_M_S * (omega / (2 * np.pi * reference_hz)) ** power
    truth = line_source(omega / phase_m_s * (1 - 1j * np.tan(np.pi * power / 2)))
    ours = modelled(omega, stencil=stencil, q=q, q_reference_hz=reference_hz)
    assert np.abs(ours / truth - 1).max() < 0.01
    assert relative_error(line_source(omega / WATER_M_S), truth) > 0.15


def reflected(omega, floor_m, rock_m_s, rock_kg_m3):
    """The wavenumber integral for two half-spaces, which damping makes smooth."""
    kx, step = np.linspace(-0.2, 0.2, 4001, retstep=True)
    above, below = (np.sqrt(kx**2 - (omega / v) ** 2) for v in (WATER_M_S, rock_m_s))
    below *= 1025 / rock_kg_m3
    spectrum = (above - below) / (above + below) * np.exp(-above * (2 * floor_m - 54 - 73))
    along = np.exp(1j * np.outer(LINE.receivers_m[:, 0] - SOURCE_M[0], kx))
    return along @ (spectrum / above) * step / (4 * np.pi)


@pytest.mark.parametrize(("hz", "floor_m"), [(25, 205), (12, 205), (12, 200), (12, 207.3)])
def test_a_sea_floor_reflects_by_its_density_wherever_it_cuts_a_cell(hz, floor_m):
    omega = angular_frequency(hz, 4)
    ours = modelled(omega, density=2000.0, sea_floor_m=np.full(GRID.nx, floor_m))
    echo = reflected(omega, floor_m, WATER_M_S, 2000)
    assert relative_error(ours - line_source(omega / WATER_M_S), echo) < 0.01


def test_a_contrast_of_both_reflects_as_its_plane_waves_do():
    omega, rock = angular_frequency(8, 4), GRID.node_z_m * np.ones(GRID.shape) > 205
    ours = modelled(omega, np.where(rock, 2200, WATER_M_S), density=np.where(rock, 2300.0, 1025))
    echo = reflected(omega, 205, 2200, 2300)
    assert relative_error(ours - line_source(omega / WATER_M_S), echo) < 0.01


def test_water_is_water_whatever_the_rock():
    floor_m = np.linspace(100, 140, GRID.nx)
    earth = Parameterisation("gardner", 20.0, sea_floor_m=floor_m)
    medium = Medium(GRID, earth, np.full(GRID.shape, 2401.0**-2))
    np.testing.assert_allclose(medium.density_kg_m3[:10], 1025)
    np.testing.assert_allclose(medium.density_kg_m3[15:], 310 * 7)
    np.testing.assert_allclose(medium.loss[[9, 10, 11], 0], [0, 0.025, 0.05])


def test_regridding_keeps_a_sharp_contrast_within_its_range():
    rock = GRID.node_z_m * np.ones(GRID.shape) > 143
    earth = Parameterisation(np.where(rock, 2600.0, 1025), np.where(rock, 10, np.inf))
    coarse = earth.regridded(Regrid(GRID, coarsened(GRID, 23.0)))
    assert (coarse.density.min(), coarse.density.max()) == pytest.approx((1025, 2600))
    assert coarse.q.min() == pytest.approx(10)


def test_staggered8_refuses_density():
    with pytest.raises(InputError, match=r'cannot model model\.density.*"compact"'):
        Physics(GRID, True, "staggered8", parameterisation=Parameterisation("gardner"))
