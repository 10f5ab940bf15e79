"""The Gauss-Newton loop, on small problems that are held in memory."""

import numpy as np
import pytest
from lens import (
    GRID,
    START,
    X,
    Z,
    apart,
    error_left,
    line,
    modelled,
    plain,
    result,
    states,
)
from tiny_job import modelled_job, settings

from mpifwi import read_result
from mpifwi.earth import Survey
from mpifwi.earth.regrid import Regrid, coarsened


@pytest.fixture(scope="module")
def problem():
    return plain()


def test_sources_down_a_well_find_the_lens():
    well = np.column_stack([np.full(10, 300.0), np.linspace(30, 430, 10)])
    survey = Survey.fixed_spread(well, np.vstack([well + np.array([600, 0]), line(13, 20, 31)]))
    assert error_left(result(modelled(survey), iterations=10)) < 0.5


def test_bounds_and_water_hold_in_every_iteration(problem):
    for state in states(problem, bounds_m_s=(1600, 2290), fixed_depth_m=60):
        velocity = state.velocity_m_s
        assert np.array_equal(velocity[:4], START[:4])
        assert not (state.band_velocities and np.array_equal(velocity[4], START[4]))
        assert velocity.min() >= 1600 - 1e-9 and velocity.max() <= 2290 + 1e-9


def test_a_coarser_grid_keeps_a_smooth_image():
    coarse = coarsened(GRID, 47.0)
    z, x = np.indices(coarse.shape) * 47.0
    image = Regrid(GRID, coarse)(np.sin(Z / 110) * np.cos(X / 170))
    assert np.abs(image - np.sin(z / 110) * np.cos(x / 170))[2:-3, 2:-3].max() < 0.01


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return modelled_job(tmp_path_factory.mktemp("ranks"))


@pytest.mark.parametrize(
    "keys", [["inversion.frequencies=2"], ["inversion.frequencies=1"]], ids=["two", "one"]
)
def test_any_rank_count_gives_the_same_update(job, mpirun, keys):
    """With one frequency, or three ranks, the supershots are scattered too."""
    models = []
    for ranks in (1, 2, 3):
        done = mpirun(ranks, "mpifwi", "invert", job, "--overwrite", *settings(*keys))
        assert done.returncode == 0, done.stderr
        found = read_result(job.parent / "run")
        models.append(found.velocity_m_s)
        assert found.ranks == ranks
    for model in models[1:]:
        assert apart(model, models[0], found.start_m_s) < 1e-3
