"""Land lines as users run them: picks in files, the grid, the keys and the verdict."""

import logging
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from layered_line import first_breaks_s, line_of, survey_of, write_job
from scipy.ndimage import gaussian_filter1d

from benchmarks import hills
from benchmarks.land import LINES, against_authors, write_line_job
from benchmarks.land_shots import withheld_shots
from mpifwi import invert, load_job, simulate
from mpifwi.errors import InputError
from mpifwi.files.stored.result import read_result
from mpifwi.files.tables.picks import read_picks, write_picks
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import team_for
from mpifwi.tasks.picking import pick

SURVEY = survey_of(shots=4, receivers=19, step_m=4, first_m=120)
TRUE_S = first_breaks_s(SURVEY)
BURIED = {"survey.sources_m": {"x_first": 10, "x_step": 30, "count": 7, "z": 5}}
SHORT = {"inversion.iterations": 1, "inversion.inner_iterations": 2, "inversion.frequencies": 2}


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path, line_of(SURVEY))


def plan_of(path, keys=None):
    job = load_job(path, keys or {})
    with team_for(job) as team, planned(job, team) as plan:
        return plan.problem, plan.settings, dict(plan.data.findings), plan.job_text({})


def test_pick_writes_x_as_the_survey_gives_it_and_keeps_mended_picks(job):
    table = np.genfromtxt(pick(job), delimiter=",", names=True)
    assert table.dtype.names == ("source_x_m", "receiver_x_m", "time_s", "error_s")
    assert set(table["source_x_m"]) == {120, 144, 168, 192}
    assert (table["error_s"] > 0).all()
    with pytest.raises(InputError, match="--overwrite"):
        pick(job)


@pytest.mark.parametrize("name", ["picks.csv", "picks.sgt"])
def test_picks_read_back(tmp_path, name):
    times_s = np.where((np.arange(SURVEY.traces) % 5 > 0) & (TRUE_S > 0), TRUE_S, np.nan)
    write_picks(tmp_path / name, SURVEY, times_s, times_s / 20)
    found = read_picks(tmp_path / name, "data.picks", SURVEY)
    np.testing.assert_allclose(found, [times_s, times_s / 20], atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "Time (ms);Receiver x (m);Shot x (m)\r\n8,5;124;120\r\n",
        "\ufeff# line 3\nsx\tgx\ttime\n120.2\t123.9\t0.0085\n",
        "source_x_m,receiver_x_m,time_s,error_s\n120,124,0.0085,nan\n120,128,nan,nan\n",
        "2 # sensors\n#x z\n120 3\n124 3\n2\n#g s t valid\n2 1 0.0085 1\n1 2 0.3 0\n",
    ],
)
def test_picks_as_people_save_them(tmp_path, text):
    (tmp_path / "picks.txt").write_text(text, encoding="utf-8", newline="")
    times_s, _ = read_picks(tmp_path / "picks.txt", "data.picks", SURVEY)
    assert np.flatnonzero(np.isfinite(times_s)).tolist() == [1]
    assert times_s[1] == pytest.approx(0.0085)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source_x_m,receiver_x_m,time_s\n0,4,0.008\n", "receivers lie from 120 to 192"),
        ("receiver_x_m,time_s\n124,0.008\n", "Head them source_x_m"),
        ("a,b,c\n120,124,0.008\n", "Head them source_x_m"),
        ("2\n120 0\n124 0\n1\n1 3 0.008\n", "line 5: s and g must number"),
        ("2\n120 0\n124 0\n3\n1 2 0.008\n", "counts 3 picks, and ends after 1"),
    ],
)
def test_bad_picks_are_named(tmp_path, text, words):
    (tmp_path / "picks.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_picks(tmp_path / "picks.txt", "data.picks", SURVEY)


def test_the_users_picks_make_the_start(job):
    write_picks(job.parent / "mine.sgt", SURVEY, 1.1 * TRUE_S, np.full(SURVEY.traces, 2e-4))
    times_s = plan_of(job, {"data.picks": "mine.sgt"})[0].findings["tomography/time_s"]
    assert np.sqrt(np.mean((times_s - 1.1 * TRUE_S) ** 2)) < 7e-4


def test_the_stored_job_makes_the_same_choices(job):
    problem, settings, findings, text = plan_of(job)
    assert tomllib.loads(text)["data"].keys() >= {"window_s", "damping_per_s", "mains_hz"}
    assert 100 < problem.grid.x_m[0] < 120
    (job.parent / "again.toml").write_text(text)
    again = plan_of(job.parent / "again.toml")
    assert (again[0].grid, again[1]) == (problem.grid, settings)
    np.testing.assert_allclose(again[0].start_m_s, problem.start_m_s)
    np.testing.assert_array_equal(again[2]["traces/weight"], findings["traces/weight"])


def test_keys_override_the_choices(job):
    keys = {"model.spacing_m": 2, "model.shape": [12, 100], "data.window_s": 0.07}
    keys |= {"data.damping_per_s": 40, "data.max_frequency_hz": 45, "sparsity.transform": "dct"}
    problem, settings, findings, _ = plan_of(job, keys)
    assert (problem.grid.shape, problem.grid.origin_m) == ((12, 100), (0, 0))
    assert (findings["windows/length_s"], problem.data.damping_per_s) == (0.07, 40)
    assert problem.data.frequencies_hz[-1] == 45
    assert settings.smoothing is None


def test_flaws_are_named(tmp_path, caplog):
    noise = np.where(SURVEY.receiver_index == 8, 2.0, 0.01)[:, None]
    line = line_of(SURVEY, late_s=0.03 * (SURVEY.source_index == 1), noise=noise)
    with caplog.at_level(logging.INFO, "mpifwi"):
        findings = plan_of(write_job(tmp_path, line))[2]
    assert "30 ms early for the shot at x = 144 m" in caplog.text
    assert "as nearby on the receiver at x = 152 m" in caplog.text
    assert not findings["traces/weight"][SURVEY.receiver_index == 8].max() > 0.7


def test_noise_alone_does_not_pass(tmp_path):
    """Smooth noise has swings that can be picked."""
    line = line_of(SURVEY, noise=1000.0)
    line = replace(line, samples=gaussian_filter1d(line.samples, 8))
    assert not invert(load_job(write_job(tmp_path, line), SHORT)).verdict.passed


def test_buried_charges_with_a_delayed_wavelet(tmp_path):
    """No geophone stands at a shot, so only the job can tell the delay from slow soil."""
    making, job = hills.write_jobs(tmp_path, 0.0, BURIED)
    simulate(making)
    result = invert(load_job(job, SHORT | {"source.ricker_hz": 30, "source.delay_s": 0.04}))
    assert result.verdict.result_misfit < result.verdict.start_misfit
    assert hills.error(result.velocity_m_s, 0.0) < 15


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    jobs = {}
    for relief_m in (0.0, hills.HILLS_M):
        making, jobs[relief_m] = hills.write_jobs(tmp_path_factory.mktemp("line"), relief_m)
        simulate(making)
    return jobs


@pytest.mark.slow
def test_hills_are_recovered_nearly_as_well_as_flat_ground(twins):
    errors = {}
    for relief_m, job in twins.items():
        result = invert(job, overwrite=True)
        errors[relief_m] = hills.error(result.velocity_m_s, relief_m)
        assert errors[relief_m] < 0.75 * hills.error(result.start_m_s, relief_m)
        assert result.verdict.passed
    assert errors[hills.HILLS_M] < 1.35 * errors[0]


@pytest.mark.slow
def test_a_given_start_is_improved(twins):
    job, relief_m = twins[hills.HILLS_M], hills.HILLS_M
    start_m_s = 650 + 55 * hills.nodes_m(hills.SPACING_M, relief_m)[1].clip(0)
    np.save(job.parent / "start.npy", start_m_s)
    keys = {"model.start": "start.npy", "output.dir": "given", "data.file": "given.h5"}
    result = invert(load_job(job, keys))
    np.testing.assert_allclose(result.start_m_s, start_m_s, rtol=1e-6)
    assert hills.error(result.velocity_m_s, relief_m) < 0.6 * hills.error(start_m_s, relief_m)


@pytest.mark.slow
def test_shuffled_geometry_fails(tmp_path):
    line = line_of(survey_of())
    mixed = np.random.default_rng(0).permutation(line.samples)
    assert not invert(write_job(tmp_path, replace(line, samples=mixed))).verdict.passed


@pytest.mark.slow
def test_ranks_change_only_rounding_and_resuming_nothing(job, mpirun):
    whole = invert(load_job(job, SHORT))
    bands = whole.bands_hz.tolist()
    keys = SHORT | {"output.dir": "parts"}
    invert(load_job(job, keys | {"inversion.bands_hz": bands[:1]}))
    resumed = invert(load_job(job, keys | {"inversion.bands_hz": bands}), resume=True)
    np.testing.assert_array_equal(resumed.velocity_m_s, whole.velocity_m_s)

    shutil.rmtree(job.parent / "run")
    sets = [word for key, value in SHORT.items() for word in ("--set", f"{key}={value}")]
    assert mpirun(2, "mpifwi", "invert", job, *sets).returncode == 0
    shared_m_s = read_result(job.parent / "run").velocity_m_s
    np.testing.assert_allclose(shared_m_s, whole.velocity_m_s, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "median_ms", "flaw"),
    [
        ("pyrefra", 1.5, "(records 6, 8, 9 and 25), and is mended"),
        ("refrapy", 2.0, "channels 22, 23 and 24 of records 8, 9 and 10"),
        ("csiro", None, "(channel 20)"),
    ],
)
def test_recorded_lines(public_data, tmp_path, caplog, name, median_ms, flaw):
    public = public_data / "field" / name
    job = write_line_job(public, tmp_path)
    with caplog.at_level(logging.INFO, "mpifwi"):
        result = invert(job)
    assert result.verdict.passed
    assert flaw in caplog.text
    if median_ms is None:
        before, after, likeness = withheld_shots(job, 2, True, {})
        assert after < 0.86 * before
        assert likeness > 0.61
        return
    found = against_authors(result, tmp_path / "data.h5", public / LINES[name].picks)
    assert found.share >= 80
    assert found.median_ms <= median_ms
    assert found.ninth_decile_ms < 6
    assert found.result_ms < 2.5
    assert found.tomography_ms < 1
