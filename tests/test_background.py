"""The stage that builds the background from a poor start."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from mpifwi import read_result
from mpifwi.earth import Grid, Survey, angular_frequency
from mpifwi.inversion import Problem, State, choose_settings, iterate
from mpifwi.inversion.background.descent import Descent
from mpifwi.inversion.background.fit import Fit
from mpifwi.inversion.background.judging import Score, scores
from mpifwi.inversion.background.recipes import FLOOD
from mpifwi.inversion.background.scales import Scales
from mpifwi.inversion.background.term import Term
from mpifwi.inversion.background.trend import Trend
from mpifwi.inversion.stages.background import BackgroundStage, _beats
from mpifwi.inversion.withheld import roles
from mpifwi.parallel.team import Team
from mpifwi.waves import Acquisition, Physics, simulate
from tests import lens, tiny_job

PLAIN = {"screening": False, "density": "constant", "q": "none", "source_kind": "line"}
# Too slow on the left and far too fast on the right, which no one factor mends.
TILTED = lens.START * np.linspace(0.8, 1.5, lens.GRID.nx)


def settings_for(problem, **keys):
    return choose_settings(problem, **lens.SHORT | PLAIN | {"per_shot": False} | keys)


def through_the_stage(problem, state=None, **keys):
    state = state or State.initial(problem)
    for state in iterate(problem, settings_for(problem, **keys), state, Team()):  # noqa: B020
        yield state
        if "background" in state.finished:
            return


def from_start(start_m_s):
    """The lens without its lowest frequencies."""
    data = lens.plain().data
    data = replace(data, spectra=data.spectra[2:], frequencies_hz=data.frequencies_hz[2:])
    return replace(lens.plain(), start_m_s=start_m_s, data=data)


@cache
def tilted_states():
    return list(through_the_stage(from_start(TILTED)))


def shallow_error(velocity_m_s):
    return np.sqrt(np.mean((velocity_m_s / lens.TRUE - 1)[:14, 8:-8] ** 2))


def test_the_descent_finds_the_bottom_of_a_curved_valley():
    descent = Descent(np.array([-1.2, 1.0, 0.5]), first_step=0.1)
    for _ in range(80):
        descent.tell(rosen(descent.trial), rosen_der(descent.trial))
    np.testing.assert_allclose(descent.best, 1, atol=1e-5)


def test_the_descent_backs_away_from_where_the_function_fails():
    descent = Descent(np.zeros(1), first_step=10)
    for _ in range(12):
        x = descent.trial
        descent.tell(np.nan if x[0] > 2 else (x[0] - 1) ** 2, 2 * (x - 1))
    assert descent.best[0] == pytest.approx(1)


def test_gradients_of_the_misfit_and_the_penalty_match_differences():
    problem = from_start(TILTED)
    fit = Fit(Scales(problem, settings_for(problem)), FLOOD, 3, lens.TRUE, TILTED)
    term = Term(fit.level, fit.frequencies[0], fit.m, 2, np.random.default_rng(0))
    z, x = np.indices(fit.m.shape) / np.reshape(fit.m.shape, (2, 1, 1))
    way = np.exp(-((z - 0.4) ** 2 + (x - 0.5) ** 2) / 0.02) * np.cos(20 * z)
    rough = -np.log(fit.m) / 2 + 0.05 * np.random.default_rng(1).standard_normal(way.shape)
    for function, at, step, tolerance in (
        (term, 1.1 * fit.m, 0.01 * fit.m * way, 0.02),
        (fit.penalty, rough, 1e-6 * way, 1e-4),
    ):
        difference = (function(at + step)[0] - function(at - step)[0]) / 2
        assert np.vdot(function(at)[1], step) == pytest.approx(difference, rel=tolerance)


def test_a_good_start_is_modelled_at_two_frequencies_and_left_alone(monkeypatch):
    from mpifwi.waves import Helmholtz

    problem, factor, calls = lens.plain(), Helmholtz.factor, []
    monkeypatch.setattr(Helmholtz, "factor", lambda self: calls.append(1) or factor(self))
    (state,) = through_the_stage(problem)
    assert (len(calls), state.choices) == (2, {"background": "none"})
    np.testing.assert_array_equal(state.velocity_m_s, lens.START)


def test_a_start_that_is_in_phase_at_one_frequency_only_is_not_near_enough(caplog):
    spectra = lens.plain().data.spectra.copy()
    spectra[0, lens.SPREAD.offsets_m > 300] *= -1
    with caplog.at_level("INFO", "mpifwi"):
        first = next(through_the_stage(lens.with_spectra(lens.plain(), spectra)))
    assert "background" not in first.finished
    assert "up to 5.5 Hz" in caplog.text


@pytest.mark.parametrize(("drowned_from", "chosen"), [(2, "blur"), (0, "none")])
def test_low_frequencies_choose_where_no_model_explains_the_high_ones(drowned_from, chosen):
    spectra = lens.plain().data.spectra.copy()
    noise = np.random.default_rng(0).standard_normal((*spectra.shape, 2)) @ [1, 1j]
    spectra[drowned_from:] = noise[drowned_from:]
    problem = replace(lens.with_spectra(lens.plain(), spectra), start_m_s=TILTED)
    scales = Scales(problem, settings_for(problem))
    state = replace(State.initial(problem), carried={"start": TILTED, "blur": lens.TRUE})
    marks = {"blur": scores(scales, [lens.TRUE], scales.frequencies(1), Team())[0]}
    state = BackgroundStage()._finished(scales, state, "blur", marks, Team())
    assert state.choices == {"background": chosen}


@pytest.mark.parametrize(
    ("built", "start", "traces", "wins"),
    [(0.7, 1.2, 400, True), (0.7, 1.2, 2, False), (0.9, 3.5, 2, False), (0.1, 1.2, 2, True)],
)
def test_a_few_traces_must_favour_a_background_by_far(built, start, traces, wins):
    assert _beats(Score(built, 0, 0, traces), Score(start, 0, 0, traces)) is wins


def test_muted_traces_do_not_make_a_start_look_poor():
    near = lens.SPREAD.offsets_m < 150
    spoilt = lens.with_spectra(lens.plain(), lens.plain().data.spectra * np.where(near, -30j, 1))
    assert next(through_the_stage(spoilt, mute_offset_m=150)).choices == {"background": "none"}


def test_noise_on_a_sparse_survey_is_not_taken_for_skipped_cycles():
    sparse = Survey.fixed_spread(lens.SPREAD.sources_m[::2], lens.SPREAD.receivers_m[::4])
    problem = lens.modelled(sparse)
    spectra = problem.data.spectra
    noise = np.random.default_rng(0).standard_normal((*spectra.shape, 2)) @ [1, 1j]
    noisy = lens.with_spectra(problem, spectra + 3 * spectra.std(axis=1, keepdims=True) * noise)
    (state,) = through_the_stage(noisy)
    assert state.choices == {"background": "none"}


@pytest.mark.parametrize("wrong", [0.75, 1, 1.25])
def test_the_search_undoes_a_factor(wrong):
    problem = from_start(wrong * lens.TRUE)
    scales = Scales(problem, settings_for(problem, bounds_m_s=(1000, 4000)))
    _, factor = Trend(scales, problem.start_m_s, Team()).scaled(problem.start_m_s)
    assert wrong * factor == pytest.approx(1, abs=0.02)


def test_the_search_mends_a_rise_that_is_too_steep():
    problem = from_start(lens.TRUE * 1.3 ** np.minimum(lens.Z / 200, 1))
    trend = Trend(Scales(problem, settings_for(problem)), problem.start_m_s, Team())
    assert shallow_error(trend.tilted(problem.start_m_s)[0]) < shallow_error(problem.start_m_s) / 5


def test_a_start_that_skips_cycles_is_mended():
    last = tilted_states()[-1]
    assert last.choices["background"] in ("blur", "flood")
    assert shallow_error(last.velocity_m_s) < shallow_error(TILTED) / 3
    np.testing.assert_array_equal(last.findings["models/background"], last.velocity_m_s)


def test_the_stage_goes_on_from_a_checkpoint_with_the_same_bits():
    states = tilted_states()
    (again,) = through_the_stage(from_start(TILTED), states[-2])
    np.testing.assert_array_equal(again.velocity_m_s, states[-1].velocity_m_s)


def test_the_stage_ends_once_the_model_foretells_shorter_waves():
    problem = replace(lens.plain(), start_m_s=1.3 * lens.START)
    states = list(through_the_stage(problem, bounds_m_s=(1200, 4000)))
    assert "models/background" in states[-1].findings and len(states) < 6


def test_a_named_recipe_gives_the_same_model_and_never_sees_the_scoring_traces():
    problem = from_start(TILTED)
    scoring = roles(problem.data.survey, settings_for(problem)).scoring
    spoilt = lens.with_spectra(
        problem, np.where(scoring, -9 * problem.data.spectra, problem.data.spectra)
    )
    first = next(through_the_stage(spoilt, background="blur"))
    assert set(first.carried) == {"start", "before blur", "blur"}
    np.testing.assert_array_equal(first.velocity_m_s, tilted_states()[0].carried["blur"])


def test_fixed_nodes_and_bounds_that_are_models_are_kept():
    fixed = (lens.Z < 60) | (lens.X > 1100)
    problem = replace(from_start(TILTED), fixed=fixed, bounds_m_s=(0.97 * TILTED, 1.02 * TILTED))
    ratio = next(through_the_stage(problem, background="blur")).velocity_m_s / TILTED
    assert (ratio[fixed] == 1).all()
    assert (ratio.min(), ratio.max()) == pytest.approx((0.97, 1.02))


@pytest.mark.slow
def test_a_cube_is_mended_too():
    grid, hz = Grid((9, 12, 20), 50.0), np.array([4.0, 5.0])
    true = np.broadcast_to(1700 + grid.node_z_m, grid.shape).astype(float)
    points = np.array([(x, y, 60.0) for x in range(50, 950, 100) for y in (100, 280, 450)])
    survey = Survey.fixed_spread(points[::7] + 10, points)
    acquisition = Acquisition(Physics(grid, True), survey)
    spectra = np.array([simulate(acquisition, true, angular_frequency(f, 0)) for f in hz])
    problem = Problem(grid, 0.8 * true, True, lens.Data(survey, spectra, hz), None)
    first = next(through_the_stage(problem, background="blur"))
    assert np.abs(first.velocity_m_s / true - 1)[1:4].mean() < 0.04


@pytest.mark.slow
def test_ranks_and_resuming_change_no_bit_of_the_background(tmp_path, mpirun):
    job = tiny_job.modelled_job(tmp_path)
    np.save(tmp_path / "start.npy", np.load(tmp_path / "start.npy") * np.linspace(1.1, 1.6, 41))
    keys = [
        "inversion.screening=false",
        "inversion.bands_hz=[[8, 14]]",
        "model.bounds_m_s=[1200, 5000]",
    ]
    words = ["invert", job, *tiny_job.settings(*keys)]
    with tiny_job.start(*words) as process:
        tiny_job.read_until(process, "iteration 1 ")
        process.kill()
    models = []
    for ranks, how in ((1, "--resume"), (1, "--overwrite"), (2, "--overwrite")):
        done = mpirun(ranks, "mpifwi", *words, how, timeout=600)
        assert done.returncode == 0, done.stderr
        models.append(read_result(tmp_path / "run").findings["models/background"])
    np.testing.assert_array_equal(models[0], models[1])
    np.testing.assert_array_equal(models[0], models[2])
