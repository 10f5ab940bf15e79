"""`mpifwi model` with the whole of the physics, in spectra and in time."""

import numpy as np
import pytest
import segyio
from scipy.special import hankel2

from mpifwi import load_job, simulate
from mpifwi.earth import Place, Ricker, Survey, angular_frequency
from mpifwi.errors import InputError
from mpifwi.files.shots import Frame, ShotOptions, read_shots
from mpifwi.files.shots.writing import write_shots
from mpifwi.files.stored.data import DataFile
from mpifwi.traces.gather import Gather
from mpifwi.traces.synthesis import Synthesis

JOB = """\
[model]
true = "true.npy"
spacing_m = 10

[survey]
sources_m = [[22, 33]]
receivers_m = { x_first = 125, x_step = 40, count = 5, z = 47 }

[source]
ricker_hz = 10
"""
IN_TIME = {"data.file": "shots.sgy", "survey.duration_s": 0.4}
OFFSETS_M = 103.0 + 40 * np.arange(5)


def modelled(folder, keys, shape=(11, 31), **flags):
    np.save(folder / "true.npy", np.full(shape, 1500.0))
    (folder / "job.toml").write_text(JOB)
    return simulate(load_job(folder / "job.toml", keys), **flags)


def traces_in(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], file.samples / 1000


def test_a_point_source_in_time_is_its_wavelet_and_its_ghost(tmp_path):
    """The Ricker wavelet has no delay, so half of it comes before the record."""
    traces, times_s = traces_in(modelled(tmp_path, IN_TIME | {"source.kind": "point"}))

    def arrival(apart_m):
        distance_m = np.hypot(OFFSETS_M, apart_m)[:, None]
        square = (np.pi * 10 * (times_s - distance_m / 1500)) ** 2
        return (1 - 2 * square) * np.exp(-square) / (4 * np.pi * distance_m)

    truth = arrival(47 - 33) - arrival(47 + 33)
    assert times_s[-1] == pytest.approx(0.4)
    assert np.linalg.norm(traces - truth) < 0.01 * np.linalg.norm(truth)
    assert not list(tmp_path.glob("*.partial"))


def test_a_loud_late_wave_stays_out_of_a_land_record():
    synthesis = Synthesis(500, 0.001, 150, onset_s=-0.01, guided=True)
    first, late = Ricker(40, 0.02), Ricker(40, synthesis.period_s + 0.1)
    omegas = [angular_frequency(hz, synthesis.damping_per_s) for hz in synthesis.frequencies_hz]
    spectra = np.array([[first.spectrum(each) + 10 * late.spectrum(each)] for each in omegas])
    square = (np.pi * 40 * (0.001 * np.arange(500) - 0.02)) ** 2
    assert np.abs(synthesis.traces(spectra) - (1 - 2 * square) * np.exp(-square)).max() < 0.02


def test_noise_in_time_has_its_ratio_early_and_late(tmp_path):
    many = IN_TIME | {"survey.receivers_m": {"x_first": 99, "x_step": 2, "count": 99, "z": 47}}
    clean, _ = traces_in(modelled(tmp_path, many))
    noise = traces_in(modelled(tmp_path, many | {"survey.snr_db": 20}, overwrite=True))[0] - clean
    assert noise.std() == pytest.approx(0.1 * clean.std(), rel=0.02)
    assert noise[:, :20].std() == pytest.approx(noise[:, -20:].std(), rel=0.2)


def test_a_finished_file_is_known_by_its_physics(tmp_path):
    before = modelled(tmp_path, IN_TIME).stat().st_mtime_ns
    assert modelled(tmp_path, IN_TIME, resume=True).stat().st_mtime_ns == before
    for other in ({"model.q": 50}, {"model.density": "gardner"}, {"data.sensor": "geophone"}):
        with pytest.raises(InputError, match="was not made from"):
            modelled(tmp_path, IN_TIME | other, resume=True)


def test_density_and_q_reach_the_data(tmp_path):
    keys = {"survey.frequencies_hz": [20], "boundary.top": "absorbing", "model.q": 20}
    with DataFile(modelled(tmp_path, keys | {"model.density": 2050})) as data:
        wavenumber = 2 * np.pi * 20 / 1500 * (1 - 1j / 40)
        truth = -0.5j * hankel2(0, wavenumber * data.survey.offsets_m)
        truth *= 8 * np.exp(-4) / (10 * np.sqrt(np.pi))
        np.testing.assert_allclose(data.read(0), truth, rtol=0.01)


def test_an_areal_grid_of_stations(tmp_path):
    area = {"x_first": 90, "x_step": 15, "x_count": 3, "y_first": 20, "y_step": 20, "y_count": 2}
    keys = {"survey.sources_m": [[15, 30, 25]], "survey.receivers_m": area | {"z": 30}}
    path = modelled(tmp_path, keys | {"survey.frequencies_hz": [20]}, (7, 7, 14))
    with DataFile(path) as data:
        assert data.survey.receivers_m[[1, 5]].tolist() == [[105, 20, 30], [120, 40, 30]]
        traces = data.read(0)
    np.testing.assert_allclose(traces[:3], traces[3:], rtol=1e-3)


def test_stations_in_the_air_stand_on_the_topography(tmp_path):
    (tmp_path / "ground.csv").write_text("x,elevation\n0,120\n300,90\n")
    keys = IN_TIME | {"model.topography": "ground.csv", "survey.sources_m": [[22, 0]]}
    keys["survey.receivers_m"] = [[100, 0], [200, 0]]
    survey = read_shots([modelled(tmp_path, keys)], ShotOptions()).survey
    assert survey.sensor == "geophone"
    np.testing.assert_allclose(survey.place.datum_m - survey.receivers_m[:, 1], [110, 100])
    np.testing.assert_allclose(survey.place.datum_m - survey.sources_m[:, 1], 117.8)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"survey.interval_s": 4}, "survey.interval_s is 4.*in seconds"),
        ({"survey.duration_s": 4000}, "800,001 samples"),
        ({"survey.frequencies_hz": [80]}, "points per wavelength"),
        ({"model.density": 2000, "solver.stencil": "staggered8"}, "cannot model model.density"),
        ({"data.file": "shots.su"}, "End its name in .sgy"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        modelled(tmp_path, IN_TIME | keys)


@pytest.mark.parametrize("ndim", [2, 3])
def test_written_shots_read_back_on_the_map(tmp_path, ndim):
    rng, place = np.random.default_rng(0), Place((431200.5, 6712345.25), 37.0)
    points_m = rng.uniform(5, 900, (12, ndim)).round(1)
    points_m[:, 0].sort()
    floor_m = np.column_stack([points_m[:, :-1], 1000 + points_m[:, 0] / 10])
    spread = Survey.fixed_spread(points_m[::3], points_m)
    survey = Survey(**vars(spread) | {"place": place, "sea_floor_m": floor_m})
    samples, delays_s = rng.standard_normal((48, 30)), np.full(48, -0.0125)
    blocks = np.split(np.arange(48), [17])
    gathers = (Gather(rows, samples[rows], 0.002, delays_s[rows]) for rows in blocks)
    write_shots(tmp_path / "a.sgy", survey, gathers, "A test")

    shots = read_shots([tmp_path / "a.sgy"], ShotOptions(frame=Frame(ndim=ndim, place=place)))
    for name in ("sources_m", "receivers_m", "sea_floor_m", "source_index", "receiver_index"):
        np.testing.assert_allclose(getattr(shots.survey, name), getattr(survey, name), atol=0.02)
    (gather,) = shots.gathers()
    np.testing.assert_allclose(gather.samples, samples, rtol=1e-6)
    np.testing.assert_allclose(gather.delays_s, delays_s)
    assert gather.interval_s == pytest.approx(0.002)
