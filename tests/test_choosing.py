"""Withheld traces choose the physics that made the data, and Q is found where it is inverted."""

from dataclasses import replace

import numpy as np
import pytest
from lens import GRID, HZ, SHORT, SPREAD, START, TRUE, WAVELET, Data, X, Z, plain, states

from benchmarks import sea_lines
from mpifwi import invert
from mpifwi.earth import Parameterisation, angular_frequency
from mpifwi.errors import InputError
from mpifwi.inversion import Problem, State, choose_settings, iterate
from mpifwi.inversion.trials import Margin
from mpifwi.job import load_job
from mpifwi.parallel.team import Team
from mpifwi.waves import Acquisition, Physics, simulate

QUICK = {"background": "none", "iterations": 3, "tolerance": 0}
# Over so short a line, the velocity can mimic Q unless it starts near the truth.
NEAR = TRUE + 0.1 * (START - TRUE)
FLOOR = Parameterisation(sea_floor_m=np.full(GRID.nx, 90.0))
PLAIN = {"density": "constant", "source_kind": "line", "per_shot": False, "q": "none"}


def made_in(start_m_s=START, **earth):
    rock = replace(FLOOR, q_reference_hz=8.0, **earth)
    acquisition = Acquisition(Physics(GRID, True, parameterisation=rock), SPREAD)
    omegas = map(angular_frequency, HZ)
    spectra = np.array([WAVELET.spectrum(w) * simulate(acquisition, TRUE, w) for w in omegas])
    return Problem(GRID, start_m_s, True, Data(SPREAD, spectra, HZ), None, FLOOR)


def chosen(problem, **keys):
    choices = states(problem, **QUICK | keys)[-1].choices
    return {name: choices[name] for name in PLAIN if name in choices}


def test_plain_data_keep_their_physics_and_each_margin_is_printed(caplog):
    caplog.set_level("INFO", "mpifwi")
    assert chosen(plain()) == PLAIN
    for key in ("model.density", "model.q", "source.kind", "source.per_shot"):
        assert any(f"Chose {key} = " in line and "%" in line for line in caplog.messages)


@pytest.mark.parametrize("withheld", [0.1, pytest.param(0, marks=pytest.mark.slow)])
def test_density_and_the_level_of_q_are_found(withheld):
    found = chosen(made_in(NEAR, density="gardner", q=30.0), withheld=withheld)
    assert found | {"q": "none"} == PLAIN | {"density": "gardner"}
    assert 20 <= found["q"] <= 45


def test_q_is_found_without_density():
    found = chosen(made_in(NEAR, q=35.0))
    assert found | {"q": "none"} == PLAIN
    assert found["q"] == pytest.approx(35, rel=0.25)


def test_density_brings_no_q_with_it():
    assert chosen(made_in(density="gardner")) == PLAIN | {"density": "gardner"}


@pytest.mark.parametrize("scale", [0.8, 0.85])
def test_a_point_source_cannot_win_by_its_phase_alone(scale):
    problem = replace(plain(), start_m_s=scale * START, wavelet=WAVELET)
    settings = choose_settings(problem, **SHORT | {"mute_offset_m": 30})
    run = iterate(problem, settings, State.initial(problem), Team())
    assert next(state.choices for state in run if state.choices)["source_kind"] == "line"


def test_what_the_job_states_is_not_chosen():
    assert set(chosen(made_in(density="gardner"), density="constant", q=50.0)) == {
        "source_kind",
        "per_shot",
    }


def test_a_margin_that_rests_on_one_trace_is_not_clear():
    before = np.ones(50)
    assert Margin.between(before, 0.8 * before).clear
    assert not Margin.between(np.append(before, 12), np.append(before, 0)).clear


def test_the_lowest_q_is_found_within_a_small_cloud():
    cloud = np.hypot((X - 450) / 2, Z - 190) < 70
    problem = made_in(NEAR, q=np.where(cloud, 15.0, 100.0))
    q = states(problem, **QUICK, parameters=["velocity", "q"], q=100.0)[-1].findings[
        "attenuation/q"
    ]
    assert cloud.flat[q.argmin()] and q.min() < 90
    assert np.median(q[(X > 800) & (Z > 100)]) == pytest.approx(100, rel=0.1)


@pytest.mark.slow
def test_a_gas_cloud_is_found_in_a_survey_simulated_in_time(public_data, tmp_path):
    line = sea_lines.gas_cloud()
    sea_lines.record(line, public_data, tmp_path)
    (job := tmp_path / "job.toml").write_text(
        '[model]\nstart = "start.npy"\nspacing_m = 25\n[data]\nshots = "shots.sgy"\n'
        '[inversion]\nparameters = ["velocity", "q"]\n'
    )
    q, cloud = invert(job).q, sea_lines.in_cloud(line.q.shape)
    assert q[cloud].min() < 30 and 1 / np.mean(1 / q[cloud]) < 40
    assert 1 / np.mean(1 / q[np.roll(cloud, 40, 1) | np.roll(cloud, -40, 1)]) > 70


@pytest.mark.parametrize("names", ['["q"]', '["velocity", "density"]', '"q"'])
def test_other_parameters_are_refused(tmp_path, names):
    (job := tmp_path / "job.toml").write_text(f"[inversion]\nparameters = {names}\n")
    with pytest.raises(InputError, match=r'inversion\.parameters.*\["velocity", "q"\]'):
        load_job(job)
