"""Marine data with no start: the water, the grid and the first model."""

from types import SimpleNamespace

import numpy as np
import pytest

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.job import load_job
from mpifwi.parallel.team import Team
from mpifwi.plan.planning import planned
from mpifwi.plan.sea.start import sea_start
from mpifwi.plan.sea.water import NearTraces

HZ = np.arange(4, 24, 0.4)


def streamer(water_m_s, floor_m, reflection=0.2, areal=False):
    """By images: the direct wave and one echo, each with its ghosts, from a ringing gun."""
    shots = np.arange(1500, 3500, 100.0)
    x = (shots[:, None] - np.arange(50, 1500, 25)).ravel()
    index = np.repeat(np.arange(len(shots)), len(x) // len(shots))
    sources = np.column_stack([shots, *[shots % 300] * areal, np.full(len(shots), 7.0)])
    receivers = np.column_stack([x, *[shots[index] % 300] * areal, np.full(len(x), 12.0)])
    apart, twice = shots[index] - x, 2 * floor_m((shots[index] + x) / 2)
    echoes = [(reflection * a * b, twice - 7 * a - 12 * b) for a in (1, -1) for b in (1, -1)]
    k = 2 * np.pi * HZ[:, None] / water_m_s
    spectra = sum(
        size * np.exp(-1j * k * np.hypot(apart, down)) / np.hypot(apart, down)
        for size, down in [(1, 5), (-1, 19), *echoes]
    )
    gun = np.exp(-0.3j * HZ) * (1 + 0.4 * np.exp(-0.8j * HZ)) / HZ
    return SimpleNamespace(
        survey=Survey(sources, receivers, index, np.arange(len(x))),
        frequencies_hz=HZ,
        damping_per_s=0.0,
        read=lambda row: gun[row] * spectra[row],
    )


def job_with(folder, text=""):
    (folder / "job.toml").write_text(f'[data]\nshots = "shots.sgy"\n[model]\n{text}')
    return load_job(folder / "job.toml")


def flat(x):
    return np.full(len(x), 300.0)


@pytest.mark.parametrize("water_m_s", [1465, 1530])
def test_the_water_and_a_sloping_floor_are_found(tmp_path, water_m_s):
    data = streamer(water_m_s, lambda x: 150 + 0.08 * x)
    grid, velocity_m_s, _ = sea_start(job_with(tmp_path), data)
    assert velocity_m_s[0] == pytest.approx(water_m_s, abs=5)
    floor_m = (velocity_m_s == velocity_m_s[0]).sum(axis=0) * grid.spacing_m
    under_shots = (grid.x_m > 1700) & (grid.x_m < 3200)
    assert floor_m[under_shots] == pytest.approx(150 + 0.08 * grid.x_m[under_shots], abs=30)
    assert 4 < water_m_s / HZ[-1] / grid.spacing_m < 5


def test_water_too_shallow_to_sound_is_left_to_the_inversion(tmp_path, caplog):
    data = streamer(1500, lambda x: np.full(len(x), 25.0))
    grid, velocity_m_s, _ = sea_start(job_with(tmp_path), data)
    assert "model.fixed_depth_m" in caplog.text
    assert (velocity_m_s[grid.z_m > 25] > velocity_m_s[0]).all()


def test_a_direct_wave_through_rock_is_not_taken_for_water():
    assert NearTraces(streamer(2100, flat), True, 900).velocity_m_s() is None


def test_keys_fix_the_grid_and_the_water(tmp_path):
    keys = "spacing_m = 25\nshape = [30, 141]\nwater_m_s = 1480\nfixed_depth_m = 200"
    grid, velocity_m_s, _ = sea_start(job_with(tmp_path, keys), streamer(1500, flat))
    assert (grid.shape, grid.spacing_m, grid.origin_m) == ((30, 141), 25, (0, 0))
    assert ((velocity_m_s == 1480) == (grid.node_z_m <= 200)).all()


def test_an_areal_survey_gets_a_cube_that_holds_it(tmp_path):
    data = streamer(1500, flat, areal=True)
    grid, velocity_m_s, _ = sea_start(job_with(tmp_path), data)
    at = grid.indices(np.vstack([data.survey.sources_m, data.survey.receivers_m]))
    assert velocity_m_s.ndim == 3 and (at > 0).all() and (at < np.subtract(grid.shape, 1)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("spacing_m = 25\nshape = [8, 141]", "model.shape .* above the sea floor"),
        ("shape = [30, 20, 141]", "model.shape .* is 2-D"),
        ("spacing_m = 0.025", "model.spacing_m .* in metres"),
    ],
)
def test_a_grid_that_cannot_serve_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        sea_start(job_with(tmp_path, keys), streamer(1500, flat))


def test_the_public_survey_shows_its_faint_floor_and_its_job_stores_the_choices(
    tmp_path, public_data
):
    (tmp_path / "job.toml").write_text(f"[data]\nshots = '{public_data}/survey/shots.sgy'")
    with planned(load_job(tmp_path / "job.toml"), Team()) as plan:
        problem = plan.problem
        assert problem.start_m_s[0] == pytest.approx(1500, abs=5)
        assert problem.fixed.sum(axis=0) * problem.grid.spacing_m == pytest.approx(440, abs=30)
        assert "water_m_s = 150" in plan.job_text({}) and "shape = [" in plan.job_text({})
