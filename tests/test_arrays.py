"""The engine on arrays, against closed forms, finite differences and one rank."""

import numpy as np
import pytest
from scipy.special import hankel2

from mpifwi import Engine, InputError
from mpifwi.arrays import engine as engine_module

HZ = [9.0, 14.0]
SOURCES, RECEIVERS = [[45, 33], [250, 61], [310, 20]], [[20, 25], [133, 204], [380, 40], [290, 90]]
SETTINGS = {
    "plain": {},
    "land": {"sensor": "geophone", "density_kg_m3": "gardner", "q": 40, "q_reference_hz": 10},
    "few receivers": {"receivers_m": RECEIVERS[:2], "top": "absorbing"},
    "3-D": {
        "shape": (9, 8, 10),
        "sources_m": [[25, 30, 22], [150, 110, 40]],
        "receivers_m": [[160, 20, 30], [40, 120, 130], [90, 70, 25]],
    },
}


def made(**changes):
    """An engine, a model with a gradient, and a smooth change of it."""
    given = {"shape": (14, 21), "spacing_m": 20, "sources_m": SOURCES, "receivers_m": RECEIVERS}
    given |= changes
    nodes = np.indices(given["shape"])
    bump = np.exp(-sum((each - each.mean()) ** 2 for each in nodes) / 8)
    return Engine(**given), 1800 + 15.0 * nodes[0], bump


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def ricker(times_s, peak_hz=10):
    square = (np.pi * peak_hz * (times_s - 1.2 / peak_hz)) ** 2
    return (1 - 2 * square) * np.exp(-square)


@pytest.mark.parametrize("receivers", [4, 2])
def test_spectra_are_those_of_a_line_source(receivers):
    engine, velocity, _ = made(top="absorbing", receivers_m=RECEIVERS[:receivers])
    source = np.array([[1, 2, 3j], [-1, 1j, 2]])
    apart_m = np.linalg.norm(np.array(SOURCES)[:, None] - RECEIVERS[:receivers], axis=-1)
    green = hankel2(0, 2 * np.pi * np.multiply.outer(HZ, apart_m) / 2000) / 4j
    found = engine.spectra(np.full_like(velocity, 2000), HZ, source)
    far = apart_m > 80
    assert error(found[:, far], (source[..., None] * green)[:, far]) < 0.02


def test_traces_are_those_of_a_line_source_and_its_ghost():
    engine, velocity, _ = made(sources_m=[[45, 33]], receivers_m=[[380, 140]])
    times_s = 0.004 * np.arange(120)
    # The wavelet, convolved with 1 / 2π√(t² − τ²), where t = τ cosh s.
    s = np.arange(0.0005, 3, 0.001)
    direct, ghost = (
        ricker(times_s[:, None] - np.hypot(335, 140 - z_m) / 2000 * np.cosh(s)).sum(axis=1)
        for z_m in (33, -33)
    )
    found = engine.traces(np.full_like(velocity, 2000), ricker(times_s), 0.004)
    assert found.shape == (1, 1, 120)
    assert error(found[0, 0], (direct - ghost) * 0.001 / (2 * np.pi)) < 0.02


def test_traces_in_3d_are_the_wavelet_delayed():
    engine = Engine((5, 5, 9), 30, [[15, 60, 60]], [[225, 50, 70]], top="absorbing")
    times_s, apart_m = 0.02 * np.arange(24), np.linalg.norm([210, 10, 10])
    found = engine.traces(np.full((5, 5, 9), 2000), ricker(times_s, 6), 0.02)
    assert error(found[0, 0], ricker(times_s - apart_m / 2000, 6) / (4 * np.pi * apart_m)) < 0.04


@pytest.mark.parametrize("setting", SETTINGS)
def test_born_and_the_gradient_are_the_derivatives(setting):
    engine, velocity, bump = made(**SETTINGS[setting])
    hz, rng = HZ[:1] if setting == "3-D" else HZ, np.random.default_rng(0)
    source = (1 + 2j) * np.array(hz)
    above, below = (engine.spectra(velocity + step * bump, hz, source) for step in (10, -10))
    born = engine.born(velocity, hz, source)
    change = born @ bump.ravel()
    assert error(change, (above - below).view(float).ravel() / 20) < 0.02

    image, data = rng.normal(size=born.shape[1]), rng.normal(size=born.shape[0])
    assert data @ (born @ image) == pytest.approx(image @ (born.H @ data), rel=1e-3)

    weights, observed = rng.random(above.shape), 1.3 * above
    value, gradient = engine.misfit(velocity, hz, observed, source, weights)
    up, down = (np.sum(np.abs(weights * (each - observed)) ** 2) / 2 for each in (above, below))
    assert value == pytest.approx((up + down) / 2, rel=0.01)
    assert np.vdot(gradient, bump) == pytest.approx((up - down) / 20, rel=0.03)


def test_born_is_the_same_where_nothing_fits_in_memory(monkeypatch):
    engine, velocity, bump = made()
    kept = engine.born(velocity, HZ) @ bump.ravel()
    monkeypatch.setattr(engine_module, "memory_per_rank_bytes", lambda _: 0)
    np.testing.assert_array_equal(engine.born(velocity, HZ) @ bump.ravel(), kept)


def test_a_trace_of_no_weight_may_be_missing():
    engine, velocity, bump = made()
    observed, weights = engine.spectra(velocity + 50 * bump, HZ), np.array([1, 1, 0, 1])
    whole = engine.misfit(velocity, HZ, observed, weights=weights)
    observed[..., 2] = np.nan
    np.testing.assert_equal(engine.misfit(velocity, HZ, observed, weights=weights), whole)
    with pytest.raises(InputError, match="observed holds NaN"):
        engine.misfit(velocity, HZ, observed)


def results(comm, faster_m_s):
    sources_m = [[x_m, 30] for x_m in range(10, 400, 20)]  # more than one gather holds
    engine, velocity, bump = made(sources_m=sources_m, receivers_m=sources_m, comm=comm)
    velocity += faster_m_s
    for hz in (HZ[:1], [*HZ, 17]):
        data, born = engine.spectra(velocity + 50 * bump, hz), engine.born(velocity, hz)
        yield from (data, *engine.misfit(velocity, hz, data), born.H @ (born @ bump.ravel()))


@pytest.mark.any_mpi
def test_each_communicator_gets_what_one_process_would(mpirun, request):
    script = (
        "from mpi4py.MPI import COMM_WORLD as world; from test_arrays import results, error\n"
        "group = world.rank // 2\n"
        "pairs = zip(results(world.Split(group), 99 * group), results(None, 99 * group))\n"
        "assert max(error(*pair) for pair in pairs) < 1e-5"
    )
    done = mpirun(3, "-c", script, cwd=request.path.parent)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shape": (14,)}, r"Give \(nz, nx\)"),
        ({"spacing_m": -1}, "spacing_m goes down to -1"),
        ({"sources_m": [[33, 450]]}, r"sources_m\[0\] is \[33.0, 450.0\], outside"),
        ({"receivers_m": [[1, 2, 3]]}, r"rows of \(x, z\)"),
        ({"receivers_m": [[100, 0]]}, "hydrophone on the free surface"),
        ({"top": "rigid"}, "'free' or 'absorbing'"),
        ({"density_kg_m3": 2.2}, "Check its unit"),
        ({"q": 50}, "Give q_reference_hz"),
        ({"comm": 4}, "mpi4py communicator"),
    ],
)
def test_a_bad_setting_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        made(**changes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda engine, v: engine.spectra(v.T, HZ), r"has shape \(21, 14\)"),
        (lambda engine, v: engine.spectra(v / 1000, HZ), "velocities are in m/s"),
        (lambda engine, v: engine.spectra(v * np.nan, HZ), "holds NaN"),
        (lambda engine, v: engine.spectra(v, []), "frequencies_hz has shape"),
        (lambda engine, v: engine.spectra(v, HZ, [1, 2, 3]), r"Give \(frequencies,\)"),
        (lambda engine, v: engine.misfit(v, HZ, np.ones((3, 4, 2))), "observed has shape"),
        (lambda engine, v: engine.traces(v, np.eye(100)[5], 0.004), "The wavelet reaches"),
        (lambda engine, v: engine.traces(v, np.zeros(100), 0.004), "wavelet is all zeros"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call(*made()[:2])
