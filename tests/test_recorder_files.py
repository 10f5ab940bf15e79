"""SEG-2 records, the observer's tables, and the heights of stations on land."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from segy_bytes import segy

from mpifwi.errors import InputError
from mpifwi.files.shots import Frame, ShotOptions, find_shots, read_shots
from mpifwi.files.tables.surface import read_surface
from mpifwi.files.tables.wavelets import read_wavelet

SHOTS_M, STATIONS_M, INTERVAL_S = [1.0, 9.0], 2.0 * np.arange(6), 0.0005
KINDS = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}


def arrivals(source_m, before_s=0.0):
    times_s = INTERVAL_S * np.arange(400) - before_s - np.abs(STATIONS_M - source_m)[:, None] / 400
    return np.round(3000 * np.sin(300 * times_s) * np.exp(-80 * times_s.clip(0)) * (times_s > 0))


def strings(pairs, endian):
    texts = [f"{name} {value}\0".encode() for name, value in pairs.items()]
    block = b"".join(struct.pack(endian + "H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + bytes(-len(block) % 4)


def twenty_bits(trace, endian):
    """Each value, which must be even, with an exponent of 1 and in one's complement."""
    halves = (trace // 2 - (trace < 0)).reshape(-1, 4)
    return np.column_stack([np.full(len(halves), 0x1111), halves]).astype(endian + "i2").tobytes()


def seg2(traces, source_m, code=4, endian="<", shared=None, **own):
    count, blocks = len(traces), []
    for j, trace in enumerate(traces):
        usual = {"CHANNEL_NUMBER": j + 1, "SAMPLE_INTERVAL": INTERVAL_S}
        usual |= {"SOURCE_LOCATION": source_m, "RECEIVER_LOCATION": STATIONS_M[j]}
        text = strings(usual | {k: np.resize(v, count)[j] for k, v in own.items()}, endian)
        body = (
            trace.astype(endian + KINDS[code]).tobytes()
            if code != 3
            else twenty_bits(trace, endian)
        )
        head = struct.pack(endian + "HHIIB", 0x4422, 32 + len(text), len(body), len(trace), code)
        blocks.append(head.ljust(32, b"\0") + text + body)
    text = strings(shared or {}, endian)
    pointers = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack(endian + "4H", 0x3A55, 1, 4 * count, count) + b"\1\0\0\1\n"
    return (
        head.ljust(32, b"\0") + pointers.astype(endian + "u4").tobytes() + text + b"".join(blocks)
    )


@pytest.fixture
def read(tmp_path):
    def read(files, **options):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        tables = {f"{k}_table": str(tmp_path / f"{k}.csv") for k in ("source", "receiver")}
        options |= {key: path for key, path in tables.items() if f"{key[:-6]}.csv" in files}
        options.setdefault("frame", Frame(has_start=False))
        return read_shots(find_shots("*.dat", tmp_path), ShotOptions(**options))

    return read


def line(scale=1, before_s=0.0, **keys):
    return {
        f"{name}.dat": seg2(scale * arrivals(x, before_s), x, **keys)
        for name, x in zip((9, 10), SHOTS_M, strict=True)
    }


def assert_line(shots, heights=lambda x: 0 * x, scale=1):
    survey = shots.survey
    for positions_m, x_m in ((survey.sources_m, SHOTS_M), (survey.receivers_m, STATIONS_M)):
        np.testing.assert_allclose(positions_m[:, 0], x_m, atol=2e-3)
        elevations_m = survey.place.datum_m - positions_m[:, 1]
        np.testing.assert_allclose(elevations_m, heights(np.array(x_m)), atol=2e-3)
    assert survey.sensor == "geophone"
    for gather, source_m in zip(shots.gathers(), SHOTS_M, strict=True):
        np.testing.assert_allclose(gather.samples, scale * arrivals(source_m))
        assert gather.interval_s == INTERVAL_S
        assert set(survey.sources_m[survey.source_index[gather.traces], 0].round()) == {source_m}


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_each_format_is_known_by_its_content(read, code, endian):
    assert_line(read(line(2, code=code, endian=endian) | {"picks.dat": "1 2 0.01\n"}), scale=2)


def test_descaling_stacks_and_polarity(read):
    assert_line(read(line(-8, DESCALING_FACTOR="0,5", STACK=4, POLARITY=-1)))


def test_feet(read):
    survey = read(line(shared={"UNITS": "FEET"})).survey
    np.testing.assert_allclose(survey.receivers_m[:, 0], 0.3048 * STATIONS_M, atol=1e-4)


@pytest.mark.parametrize(
    ("delay", "before_s", "first_s"), [(-0.05, 0.05, -0.05), (0.05, 0.05, -0.05), (0.002, 0, 0.002)]
)
def test_the_near_traces_give_the_delay_its_sign(read, delay, before_s, first_s):
    for gather in read(line(before_s=before_s, DELAY=delay)).gathers():
        np.testing.assert_allclose(gather.delays_s, first_s)


def test_a_wavelet_may_be_a_record(tmp_path):
    (tmp_path / "w.dat").write_bytes(seg2(arrivals(0)[:1], 0, DELAY=-0.01))
    wavelet = read_wavelet(tmp_path / "w.dat")
    np.testing.assert_array_equal(wavelet.samples, arrivals(0)[0])
    assert (wavelet.interval_s, wavelet.start_s) == (INTERVAL_S, -0.01)


def slope(x_m):
    return 310 + 0.2 * x_m


NUMBERED = {"SOURCE_LOCATION": 0, "RECEIVER_LOCATION": np.arange(6)}
CHANNELS = "channel,x,elevation\n" + "".join(
    f"{j + 1},{x},{slope(x)}\n" for j, x in reversed(list(enumerate(STATIONS_M)))
)


@pytest.mark.parametrize(
    "sources",
    [
        "file,x,elevation\n10.dat,9,311.8\n9.dat,1,310.2\n",
        "Elevation (cm);X (m);File name\n31020;1,0;C:\\line\\9.DAT\n31180;9,0;C:\\line\\10.DAT\n",
        "file,x,elevation,remark\n9,1,310.2,\n10,9,311.8,wet\n",
        "1\t1.0\t0\t310.2\n2\t9.0\t0\t311.8\n",
        "shot,x\n1,1\n2,9\n",
    ],
)
def test_tables_override_the_headers(read, sources):
    assert_line(read(line(**NUMBERED) | {"source.csv": sources, "receiver.csv": CHANNELS}), slope)


def test_a_spread_may_move(read):
    rows = [f"{name}.dat,{j + 1},{x + name}" for name in (9, 10) for j, x in enumerate(STATIONS_M)]
    survey = read(line() | {"receiver.csv": "\n".join(["file,channel,x", *rows])}).survey
    x_m = survey.receivers_m[survey.receiver_index, 0]
    np.testing.assert_allclose(x_m, np.concatenate([STATIONS_M + 9, STATIONS_M + 10]))


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("source", "file,x\n9.dat,1\n", "no row for .*10.dat"),
        ("source", "x,elevation\n1,5\n9,6\n", "which row is which"),
        ("source", "file,x,z\n9.dat,1,3\n10.dat,9,3\n", "up or down"),
        ("receiver", "channel,x\n1,0\n2,2\n", "no row for channel 3"),
        ("receiver", CHANNELS + "6,12,312\n", "lines 2 and 8 give one channel two places"),
    ],
)
def test_a_doubtful_table_is_refused(read, name, table, cause):
    with pytest.raises(InputError, match=f"data.{name}_table: .*{cause}"):
        read(line() | {f"{name}.csv": table})


def test_heights_in_segy_are_those_of_the_ground(read):
    words = {(117, "u2"): 500, (69, "i2"): -100, (81, "i4"): STATIONS_M}
    words[41, "i4"] = 100 * slope(STATIONS_M)
    files = {
        f"{x:g}.dat": segy(words | {(73, "i4"): x, (45, "i4"): 100 * slope(x)}, arrivals(x))
        for x in SHOTS_M
    }
    assert_line(read(files), slope)


@pytest.mark.parametrize(
    "text", ["0 310\n10 312\n", "Height (ft),Distance\n1023.622,10\n1017.06,0\n"]
)
def test_the_ground_as_a_table(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    np.testing.assert_allclose(read_surface(tmp_path / "a.txt", "k"), [[0, 310], [10, 312]], 1e-6)


@given(st.dictionaries(st.integers(2, 400), st.integers(0, 255), max_size=4), st.integers(4, 900))
def test_a_damaged_record_is_read_or_refused(tmp_path_factory, changes, length):
    raw = bytearray(seg2(arrivals(1)[:2, :40], 1.0))
    for place, value in changes.items():
        raw[place] = value
    path = tmp_path_factory.getbasetemp() / "damaged.seg2"
    path.write_bytes(raw[:length])
    with suppress(InputError):
        assert all(
            np.isfinite(g.samples).all() for g in read_shots([path], ShotOptions()).gathers()
        )


def test_the_public_lines(public_data):
    folder, frame = public_data / "field/pyrefra", Frame(has_start=False)
    tables = {"source_table": f"{folder}/shots.geo", "receiver_table": f"{folder}/receivers.geo"}
    shots = read_shots(find_shots("*.seg2", folder), ShotOptions(frame=frame, **tables))
    for positions_m, name in zip(
        (shots.survey.sources_m, shots.survey.receivers_m), tables.values(), strict=True
    ):
        np.testing.assert_allclose(positions_m[:, 0], np.loadtxt(name)[:, 1])
    assert set(next(shots.gathers()).delays_s) == {-0.2}

    paths = find_shots("field/refrapy/*.dat", public_data)
    survey = read_shots(paths, ShotOptions(frame=frame)).survey
    assert (len(survey.sources_m), survey.traces) == (9, 216)
    assert set(np.diff(survey.receivers_m[:, 0])) == {5}
