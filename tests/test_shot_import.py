"""Importing SEG-Y and SU shots. segyio writes them, and closed forms give their spectra."""

import shutil
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import hankel2
from segyio import su

from mpifwi.earth import Ricker
from mpifwi.errors import InputError
from mpifwi.files.segy import open_traces
from mpifwi.files.shots import ShotOptions, find_shots, fingerprint, read_shots
from mpifwi.files.stored.data import DataFile
from mpifwi.keys import keys_of
from mpifwi.plan.spectra import write_spectra
from mpifwi.traces.options import SpectrumOptions

SOURCE_X = np.repeat([100, 300], 6)
RECEIVER_X = np.tile(np.arange(6) * 80 + 30, 2)
ARRIVALS_S = 0.2 + np.abs(RECEIVER_X - SOURCE_X) / 1500


def pulses(arrivals_s=ARRIVALS_S, samples=250, interval_s=0.004):
    square = (np.pi * 12 * (np.arange(samples) * interval_s - arrivals_s[:, None])) ** 2
    return 1e4 * (1 - 2 * square) * np.exp(-square)


def write(path, traces=None, *, rows=slice(None), code=5, endian="big", binary=None, **words):
    """Header words take their Seismic Unix names, and one value or one for each trace."""
    traces = pulses() if traces is None else traces
    usual = {"sx": SOURCE_X, "gx": RECEIVER_X, "sdepth": 6, "gelev": -8, "dt": 4000}
    words = usual | {"ns": traces.shape[1]} | words
    words = {name: np.resize(np.round(value), len(traces)) for name, value in words.items()}
    rows = np.arange(len(traces))[rows]
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(rows)
    spec.samples = np.arange(traces.shape[1])
    with segyio.create(path, spec) as file:
        for place, row in enumerate(rows):
            file.header[place] = {getattr(su, name): int(words[name][row]) for name in words}
            file.trace[place] = traces[row].astype(file.dtype)
        file.bin.update(**{"hdt": int(words["dt"][0])} | (binary or {}))
    if path.suffix.lower() == ".su":
        path.write_bytes(path.read_bytes()[3600:])
    return path


def imported(*paths, out=None, highest_hz=None, **options):
    out = out or paths[0].with_name("data.h5")
    spectrum = {name: options.pop(name) for name in keys_of(SpectrumOptions) if name in options}
    shots = read_shots(paths, ShotOptions(**options))
    write_spectra(shots, SpectrumOptions(**spectrum), out, highest_hz=highest_hz)
    with DataFile(out) as data:
        hz = data.frequencies_hz
        return data.survey, hz, np.array([data.read(i) for i in range(len(hz))])


def assert_right(result, *, kept=slice(None), shift_m=0, damping_per_s=0, tolerance=1e-4):
    survey, hz, spectra = result
    for positions, index, x, z in [
        (survey.sources_m, survey.source_index, SOURCE_X, 6),
        (survey.receivers_m, survey.receiver_index, RECEIVER_X, 8),
    ]:
        np.testing.assert_allclose(positions[index, 0], x[kept] - shift_m, atol=0.03)
        np.testing.assert_allclose(positions[:, 1], z, atol=0.01)
        assert len(positions) == len(set(x[kept]))
    omegas = 2 * np.pi * hz - 1j * damping_per_s
    truth = np.array([[1e4 * Ricker(12, t).spectrum(w) for t in ARRIVALS_S[kept]] for w in omegas])
    assert np.linalg.norm(spectra - truth) < tolerance * np.linalg.norm(truth)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(
    ("name", "code"),
    [("a.sgy", 1), ("a.SEGY", 2), ("a.sgy", 3), ("a", 5), ("a.sgy", 6), ("a.SU", 5)],
)
def test_each_format_gives_the_closed_form(tmp_path, name, code, endian):
    assert_right(imported(write(tmp_path / name, code=code, endian=endian)), tolerance=1e-3)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_whose_sample_count_reads_the_same_both_ways(tmp_path, endian):
    assert_right(imported(write(tmp_path / "a.su", pulses(samples=257), endian=endian)))


FEET = {"sx": SOURCE_X / 0.003048, "gx": RECEIVER_X / 0.003048, "sdepth": 1969, "gelev": -2625}


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ({"scalco": 10, "sx": SOURCE_X / 10, "gx": RECEIVER_X / 10}, {}),
        (FEET | {"scalco": -100, "scalel": -100, "binary": {"mfeet": 2}}, {}),
        (FEET, {"units": "ft", "coordinate_scalar": -100, "elevation_scalar": -100}),
        ({"sdepth": 0, "selev": 6, "gelev": 8}, {}),
        ({"sdepth": 0, "selev": -6}, {}),
        ({"selev": -6}, {}),
        ({"sdepth": 4, "selev": 348, "gelev": 342}, {"datum_m": 350}),
        ({"sdepth": 0, "gelev": 0}, {"source_depth_m": 6, "receiver_depth_m": 8}),
        ({"gelev": 0, "gwdep": 8}, {"receiver_depth_byte": 65}),
        ({"gx": 0, "cdpx": RECEIVER_X}, {"receiver_x_byte": 181}),
        ({"gx": 0, "offset": RECEIVER_X - SOURCE_X}, {}),
        ({"sx": SOURCE_X + 500_000, "gx": RECEIVER_X + 500_000}, {"origin_m": 500_000}),
        ({"sx": 7, "gx": 7, "sy": SOURCE_X, "gy": RECEIVER_X}, {}),
        ({"counit": 3}, {"units": "m"}),
        ({"dt": 2000, "binary": {"hdt": 1000}}, {"interval_s": 0.004}),
        ({"binary": {"hdt": 0, "hns": 0}}, {}),
        ({"binary": {"hns": 560}}, {}),  # whose traces would also fill the file exactly
        ({"ns": 9, "binary": {"hns": 9}}, {"samples": 250}),
        ({"delrt": 500}, {"delay_s": 0}),
    ],
)
def test_headers_and_overrides(tmp_path, words, options):
    assert_right(imported(write(tmp_path / "a.sgy", **words), **options))


@pytest.mark.parametrize("words", [{"delrt": [40, -60]}, {"delrt": [400, -600], "sctrh": -10}])
def test_delay_and_damping_count_from_the_shot(tmp_path, words):
    path = write(tmp_path / "a.sgy", pulses(ARRIVALS_S - [0.04, -0.06] * 6), **words)
    assert_right(imported(path, damping_per_s=2), damping_per_s=2)


@pytest.mark.parametrize("azimuth_deg", [0, 35, 90, 160, 250])
def test_map_coordinates_are_projected(tmp_path, caplog, azimuth_deg):
    origin, angle = (431_000, 6_200_000), np.radians(azimuth_deg)
    words = {"scalco": -100}
    for name, x in (("s", SOURCE_X), ("g", RECEIVER_X)):
        words[f"{name}x"] = 100 * (origin[0] + x * np.sin(angle))
        words[f"{name}y"] = 100 * (origin[1] + x * np.cos(angle))
    path = write(tmp_path / "a.sgy", **words)
    assert_right(imported(path, origin_m=origin))
    assert_right(imported(path, azimuth_deg=azimuth_deg), shift_m=30)
    if azimuth_deg < 180:
        assert_right(imported(path), shift_m=30)
    assert "data.origin_m" in caplog.text


def test_dead_traces_are_left_out(tmp_path, caplog):
    traces = pulses()
    traces[1], traces[4, 7] = 0, np.nan
    words = {
        "trid": np.where(np.arange(12) == 9, 2, 1),
        "dt": np.where(np.arange(12) == 1, 77, 4000),
    }
    result = imported(write(tmp_path / "a.sgy", traces, **words))
    assert_right(result, kept=np.delete(np.arange(12), [1, 4, 9]))
    assert "3 of 12 traces are dead" in caplog.text


def test_files_may_differ_and_repeats_are_averaged(tmp_path, caplog):
    again = np.array([[1.5], [1], [1], [0.25]] + [[1]] * 8)
    finer = pulses(samples=600, interval_s=0.002)
    paths = [
        write(tmp_path / "1.sgy", pulses() * again, rows=[0, 1, 1, 2, 3, 4, 5]),
        write(tmp_path / "2.su", finer * (2 - again), rows=[6, 3, 7, 8, 0, 9, 10, 11], dt=2000),
    ]
    assert_right(imported(*paths))
    assert "3 traces repeat" in caplog.text


@pytest.mark.parametrize(
    ("words", "options", "cause"),
    [
        ({"binary": {"hdt": 2000}}, {}, "disagree on the sample interval.*data.interval_s"),
        ({"dt": 4}, {}, "interval of 4 µs"),
        ({"sx": RECEIVER_X}, {}, "stack"),
        ({"sx": 0, "fldr": SOURCE_X}, {}, "2 field records"),
        ({"counit": 2}, {}, "angles.*data.units"),
        ({"gy": np.repeat([0, 300], 6)}, {}, "not a 2-D line"),
        ({"selev": 348, "gelev": 342}, {}, "data.datum_m"),
        ({"trid": 2}, {}, "every trace is dead"),
        ({"trid": [13, 14]}, {}, "components"),
        ({"binary": {"format": 4}}, {}, "fixed point"),
        ({}, {"samples": 251}, "data.samples is 251"),
        ({}, {"azimuth_deg": 10}, "runs at 90.0"),
        ({}, {"frequencies_hz": [5, 200]}, "at most 125 Hz"),
        ({}, {"highest_hz": 0.2}, "the grid carries"),
        ({}, {"min_frequency_hz": 120, "highest_hz": 25}, "data.min_frequency_hz"),
        ({}, {"interval_s": 4}, "data.interval_s.*seconds"),
    ],
)
def test_refusals_name_the_cause_and_keep_earlier_output(tmp_path, words, options, cause):
    (tmp_path / "data.h5").write_bytes(b"earlier")
    with pytest.raises(InputError, match=cause):
        imported(write(tmp_path / "a.sgy", **words), **options)
    assert (tmp_path / "data.h5").read_bytes() == b"earlier"


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
@pytest.mark.parametrize("length", [-1, -700, 3500])
def test_a_truncated_file_is_named(tmp_path, name, length):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        imported(path)


def test_the_band_follows_the_signal_and_not_the_noise(tmp_path):
    def band(traces, **options):
        hz = imported(write(tmp_path / "a.sgy", traces, gx=np.arange(120)), **options)[1]
        assert len(hz) <= 128 and np.ptp(np.diff(hz)) < 1e-9
        return hz[0], hz[-1]

    traces = np.tile(pulses(samples=1500), (10, 1))
    noise = np.random.default_rng(0).normal(0, traces.std(), traces.shape)
    # A 12 Hz Ricker is 25 dB down at 1.74 Hz, and 30 dB down at 30.1 Hz.
    assert band(traces) == pytest.approx((1.74, 30.1), abs=0.35)
    assert band(-1e-20 * traces) == band(traces)
    low, high = band(traces + noise)
    assert 2 < low < 5 and 20 < high < 26
    traces[5] = 1e6 * noise[5]
    assert band(traces, highest_hz=15) == pytest.approx((1.74, 15), abs=0.35)
    with pytest.raises(InputError, match="noise alone"):
        band(noise)
    assert band(noise, min_frequency_hz=4, max_frequency_hz=9) == pytest.approx((4, 9))


@pytest.mark.parametrize(("highest_hz", "limit_hz"), [(15, 15), (60, np.inf), (None, np.inf)])
def test_the_file_says_whether_the_grid_cut_its_band(tmp_path, highest_hz, limit_hz):
    imported(write(tmp_path / "a.sgy"), highest_hz=highest_hz)
    with DataFile(tmp_path / "data.h5") as data:
        assert data.grid_limit_hz == limit_hz


def test_memory_does_not_hold_the_traces(tmp_path):
    traces = np.tile(pulses(samples=8000), (100, 1))
    peaks = []
    for count in (300, 1200):
        path = write(tmp_path / "a.sgy", traces[:count], gx=np.arange(count))
        tracemalloc.start()
        result = imported(path, frequencies_hz=[8.0])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_allclose(result[2][0], 0.004 * np.fft.rfft(traces[:count])[:, 256], 1e-5)
    assert peaks[1] < 1.1 * peaks[0]


def test_finding_shots_and_noticing_changes(tmp_path):
    line = tmp_path / "line [1]"
    line.mkdir()
    for name in ("s10.sgy", "s2.SGY", "._s2.sgy", "notes.txt"):
        (line / name).write_text(name)
    paths = find_shots("*.sgy", line)
    assert [path.name for path in paths] == ["s2.SGY", "s10.sgy"]
    assert find_shots(["line [1]", "line [1]/s10.sgy"], tmp_path) == paths
    with pytest.raises(InputError, match=r"data.shots.*\*.su"):
        find_shots("*.su", line)

    before = fingerprint(paths, ShotOptions(origin_m=(1, 2)))
    copies = find_shots(".", shutil.copytree(line, tmp_path / "copy", copy_function=shutil.copy))
    assert (
        fingerprint(copies, ShotOptions(origin_m=[1.0, 2.0]), SpectrumOptions(damping_per_s=0))
        == before
    )
    assert fingerprint(copies, ShotOptions(origin_m=(1, 2), delay_s=0)) != before
    copies[1].write_text("s11.sgy")
    assert fingerprint(copies, ShotOptions(origin_m=(1, 2))) != before


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("shots") / "a.sgy"
    return write(path, pulses(samples=40, interval_s=0.012), dt=12000, offset=RECEIVER_X - SOURCE_X)


HEADER_BYTES = st.integers(3212, 3228) | st.integers(3500, 3720) | st.integers(3600, 8399)


@settings(max_examples=150)
@given(
    st.dictionaries(HEADER_BYTES, st.integers(0, 255), max_size=6),
    st.none() | st.integers(0, 8400),
    st.booleans(),
)
def test_damaged_shots_are_read_or_refused(small, changes, length, as_su):
    raw = bytearray(small.read_bytes())
    for place, value in changes.items():
        raw[place] = value
    path = small.with_name("damaged.su" if as_su else "damaged.sgy")
    path.write_bytes(raw[3600 * as_su : length])
    out = path.with_name("data.h5")
    out.unlink(missing_ok=True)
    with suppress(InputError):
        write_spectra(read_shots([path], ShotOptions()), SpectrumOptions(), out)
    if out.exists():
        with DataFile(out) as data:
            assert data.read(0).shape == (data.survey.traces,)


def test_public_samples_decode_as_in_segyio_and_stacks_are_refused(public_data, tmp_path):
    paths = find_shots("segy-samples", public_data)
    assert len(paths) == 24
    for path in paths:
        opener = su.open if path.suffix == ".su" else segyio.open
        with opener(
            path, ignore_geometry=True, endian="lsb" if "lsb" in path.name else "msb"
        ) as file:
            ours = np.concatenate([samples for _, samples in open_traces(path).blocks()])
            np.testing.assert_array_equal(ours, file.trace.raw[:], err_msg=path.name)
        if "viking" not in path.name:
            cause = "disagree on the sample interval" if "interval" in path.name else "no shot geo"
            with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
                imported(path, out=tmp_path / "data.h5")


def test_the_viking_graben_shots(public_data, tmp_path, caplog):
    path = public_data / "segy-samples/viking_small.segy"
    survey, hz, spectra = imported(path, out=tmp_path / "data.h5", highest_hz=30)
    assert survey.sources_m.tolist() == [[3237, 6], [3262, 6], [3287, 6], [3312, 6]]
    assert survey.traces == 480 and set(survey.receivers_m[:, 1]) == {10}
    assert "1500 samples" in caplog.text and "read as lengths" in caplog.text
    with segyio.open(path, ignore_geometry=True) as file:
        truth = (
            0.004 * np.fft.rfft(file.trace.raw[:].astype(float))[:, np.rint(hz * 2.4).astype(int)]
        )
        np.testing.assert_allclose(survey.offsets_m, -file.attributes(37)[:], atol=1)
    np.testing.assert_allclose(spectra, truth.T, rtol=1e-5)


def test_the_analytic_shots_match_the_closed_form(public_data, tmp_path):
    survey, hz, spectra = imported(
        *find_shots("analytic-shots", public_data), out=tmp_path / "d.h5"
    )
    assert survey.sources_m.tolist() == [[250, 20], [750, 20]] and hz[0] < 5 and 25 < hz[-1] < 50
    band, near = (hz >= 5) & (hz <= 25), (survey.offsets_m >= 100) & (survey.offsets_m <= 400)
    omegas = 2 * np.pi * hz[band]
    source = np.array([Ricker(15, 1 / 15).spectrum(omega) for omega in omegas])
    truth = -0.25j * hankel2(0, np.outer(omegas, survey.offsets_m[near]) / 1500) * source[:, None]
    observed = spectra[band][:, near]
    scale = np.vdot(truth, observed).real / np.vdot(truth, truth).real
    assert np.linalg.norm(observed - scale * truth) < 0.03 * np.linalg.norm(observed)
