"""The keys for the earth beside its velocity: what is fixed, bounds, density, Q and ground."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from tiny_job import modelled_job

from mpifwi import InputError, invert, load_job
from mpifwi.earth import Grid, Place, Survey
from mpifwi.earth.surface import sea_floor_in, surface_through
from mpifwi.parallel.team import Team
from mpifwi.plan.ground import with_topography
from mpifwi.plan.planning import planned

Z, X = np.mgrid[:20, :41] * 20.0
FLOOR_M = 50 + 0.1 * X


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    job = modelled_job(tmp_path_factory.mktemp("medium"))
    start = np.load(job.parent / "start.npy")
    models = {
        "wet": np.where(Z < FLOOR_M, 1500, start),
        "mask": np.hypot(X - 300, Z - 160) < 70,
        "ceiling": start + 20,
        "grams": np.full(Z.shape, 2.1),
        "small": np.ones((6, 6)),
    }
    for name, model in models.items():
        np.save(job.parent / f"{name}.npy", model)
    (job.parent / "ground.csv").write_text("x,elevation\n0,110\n400,90\n800,100\n")
    (job.parent / "elsewhere.csv").write_text("x,elevation\n5000,110\n5800,90\n")
    return job


def changed(job, keys):
    result = invert(load_job(job, keys | {"inversion.iterations": 1}), overwrite=True)
    return result, result.velocity_m_s != result.start_m_s


def test_a_mask_keeps_its_nodes(job):
    _, moved = changed(job, {"model.fixed": "mask.npy"})
    mask = np.load(job.parent / "mask.npy")
    assert not moved[mask].any() and moved[~mask].mean() > 0.9


def test_water_above_a_sloping_floor_is_kept_unless_the_job_frees_it(job):
    _, moved = changed(job, {"model.start": "wet.npy"})
    assert not moved[Z < FLOOR_M].any() and moved[Z >= FLOOR_M].mean() > 0.9
    _, moved = changed(job, {"model.start": "wet.npy", "model.fixed_depth_m": 0})
    assert moved[1:3].any()


def test_the_result_holds_density_and_q_where_they_vary(job):
    result, _ = changed(job, {"model.start": "wet.npy", "model.density": "gardner", "model.q": 50})
    water, rock = Z < FLOOR_M - 40, Z > FLOOR_M + 40
    np.testing.assert_allclose(result.density_kg_m3[water], 1025)
    np.testing.assert_allclose(result.density_kg_m3[rock], 310 * result.velocity_m_s[rock] ** 0.25)
    np.testing.assert_allclose(result.q[rock], 50)
    assert result.q[water].min() > 1e5
    uniform, _ = changed(job, {"model.density": 2000, "model.q": 50, "model.start": "ceiling.npy"})
    assert uniform.density_kg_m3 is None and uniform.q is None


def test_a_bound_may_be_a_model(job):
    result, _ = changed(job, {"model.bounds_m_s": [1400, "ceiling.npy"]})
    assert (result.velocity_m_s - result.start_m_s).max() == pytest.approx(20)
    assert 'bounds_m_s = [1400, "ceiling.npy"]' in result.job


def test_the_result_says_where_its_nodes_lie(job):
    changed(job, {"model.topography": "ground.csv"})
    with h5py.File(job.parent / "run/result.h5") as file:
        np.testing.assert_allclose(file["grid/x_m"], X[0])
        np.testing.assert_allclose(file["grid/elevation_m"], 110 - Z[:, 0])
        np.testing.assert_allclose(file["grid/ground_m"][[0, 10, 20, 40]], [110, 100, 90, 100])
        assert np.isfinite(file["velocity"]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.fixed": "start.npy"}, r"model\.fixed.*Store 1"),
        ({"model.fixed": "small.npy"}, r"model\.fixed.*\(6, 6\)"),
        ({"model.bounds_m_s": ["ceiling.npy", 5000]}, r"bounds_m_s.*1620 to 5000 at node \[0, 0\]"),
        ({"model.density": "grams.npy"}, r"model\.density.*2\.1.*kg/m³"),
        ({"model.density": "Gardener"}, r'model\.density is "Gardener".*"gardner"'),
        ({"model.q": 0.02}, r"model\.q is 0\.02.*not 1/Q"),
        ({"model.topography": "elsewhere.csv"}, r"5000 to 5800 m, and the stations from 10 to 770"),
        ({"model.topography": "ground.csv", "data.datum_m": 0}, r"90 to 110 m.*data\.datum_m"),
        ({"model.topography": "ground.csv", "boundary.top": "absorbing"}, "free top"),
    ],
)
def test_a_slip_is_named(job, keys, message):
    with pytest.raises(InputError, match=message), planned(load_job(job, keys), Team()):
        pass


def test_stations_keep_their_depth_below_the_ground(job):
    line = Survey.fixed_spread([[400, 2]], [[0, 0], [200, 0]])
    hilly = load_job(job, {"model.topography": "ground.csv"})
    draped = with_topography(line, hilly, below_ground=True)
    assert (draped.sources_m[0, 1], draped.receivers_m[:, 1].tolist()) == (22, [0, 10])
    assert draped.place.datum_m == 110

    # Heights in the headers give way to the table's, under the same datum.
    surveyed = replace(line, ground_m=np.array([[0.0, 0], [400, 0]]), place=Place(datum_m=120))
    assert with_topography(surveyed, hilly, below_ground=True).sources_m[0, 1] == 32


def test_a_plane_is_recovered_from_scattered_depths():
    grid = Grid((5, 11, 21), 10.0)
    xy = np.vstack(
        [
            np.random.default_rng(0).uniform(0, 100, (20, 2)),
            [[0, 0], [200, 0], [0, 100], [200, 100]],
        ]
    )
    plane = surface_through(np.column_stack([xy, xy @ [0.1, -0.2]]), grid)
    np.testing.assert_allclose(plane, 0.1 * grid.x_m - 0.2 * grid.axis_m(1)[:, None], atol=1e-9)


@pytest.mark.parametrize("velocity", [1500 + 0 * Z, 1500 + 0.3 * Z, np.where(Z < 100, 800, 2000)])
def test_a_model_without_a_layer_of_water_has_no_sea_floor(velocity):
    assert sea_floor_in(velocity, Grid(Z.shape, 20.0)) is None
