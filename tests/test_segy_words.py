"""Each word of SEG-Y that changes what a sample or a position means, and surveys in wells."""

import numpy as np
import pytest
from segy_bytes import segy, stanza, su

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.shots import Frame, ShotOptions, read_shots
from mpifwi.files.tables.wavelets import read_wavelet

SHOT = np.repeat(np.arange(3), 8)
SX, GX = 40.0 + 120 * SHOT, np.tile(25.0 + 40 * np.arange(8), 3)
SQUARE = (np.pi * 12 * (0.004 * np.arange(150) - 0.12 - np.abs(GX - SX)[:, None] / 1500)) ** 2
TRACES = (1 - 2 * SQUARE) * np.exp(-SQUARE) * np.sqrt(15 / np.abs(GX - SX))[:, None]
SOURCE_X, SOURCE_Y, GROUP_X, GROUP_Y = ((byte, "i4") for byte in (73, 77, 81, 85))
OFFSET, GROUP_HEIGHT, SOURCE_HEIGHT, DEPTH = ((byte, "i4") for byte in (37, 41, 45, 49))
INTERVAL, CODE, FORMAT = (117, "u2"), (29, "i2"), (3225, "u2")
WORDS = {SOURCE_X: SX, GROUP_X: GX, DEPTH: 6, GROUP_HEIGHT: -9, INTERVAL: 4000}
REVISION_2 = {(3501, "u1"): 2}
EXTENDED = REVISION_2 | {(3507, "i4"): 1}


@pytest.fixture
def read(tmp_path):
    """Each trace's source, receiver and samples, and their interval."""

    def read(content, **options):
        (tmp_path / "a.sgy").write_bytes(content)
        shots = read_shots([tmp_path / "a.sgy"], ShotOptions(**options))
        (gather,), survey = shots.gathers(), shots.survey
        sources = survey.sources_m[survey.source_index[gather.traces]]
        receivers = survey.receivers_m[survey.receiver_index[gather.traces]]
        return np.hstack([sources, receivers]), gather.samples, gather.interval_s

    return read


def stations(sx=SX, sz=6, gx=GX, gz=9):
    return np.column_stack(np.broadcast_arrays(sx, sz, gx, gz, SHOT)[:4])


def as_ibm(values):
    size = np.abs(values).clip(1e-30)
    power = np.floor(np.log2(size) / 4) + 1
    return (values < 0) * 2**31 + (power + 64) * 2**24 + np.floor(size / 16**power * 2**24)


POWERS = 20 + np.arange(24) % 5
LONG_WORDS = {(97, "f8"): SX, (113, "f8"): GX, (57, "f8"): 6, (33, "f8"): -9, (145, "f8"): 4000}
THREE_BYTES = np.round(2**20 * TRACES).astype(">i4").view("u1").reshape(24, -1, 4)[..., 1:]
FILES = {
    "weighting": segy(
        WORDS | {(169, "i2"): POWERS}, np.round(TRACES * 2.0 ** POWERS[:, None]), {FORMAT: 2}, "i4"
    ),
    "transduction": segy(WORDS | {(205, "i4"): 25, (209, "i2"): -2}, 4 * TRACES),
    "millivolts": segy(WORDS | {(203, "i2"): 3}, 1000 * TRACES),
    "polarity": segy(WORDS | {CODE: 11}, -TRACES, {(3257, "i2"): 1}),
    "three bytes": segy(
        WORDS | {(169, "i2"): 20, (115, "u2"): 150},
        THREE_BYTES.reshape(24, -1),
        {FORMAT: 7, (3221, "u2"): 150},
        "u1",
    ),
    "IEEE called IBM": segy(WORDS, TRACES, {FORMAT: 1}),
    "IBM called IEEE": segy(WORDS, as_ibm(TRACES), kind="u4"),
    "extra header": segy(WORDS, TRACES, EXTENDED, extension={}),
    "extra header of 2.1": segy(
        WORDS, TRACES, REVISION_2 | {(3502, "u1"): 1, (3507, "u2"): 1}, extension={}
    ),
    "long words": segy(dict.fromkeys(WORDS, 1), TRACES, EXTENDED, extension=LONG_WORDS),
    "receiver depth": segy(WORDS | {GROUP_HEIGHT: 0}, TRACES, EXTENDED, extension={(41, "f8"): 9}),
    "depth and height": segy(WORDS, TRACES, EXTENDED, extension={(41, "f8"): 9}),
    "little-endian": segy(WORDS, TRACES, EXTENDED, extension=LONG_WORDS, endian="<"),
    "trailers": segy(WORDS, TRACES, REVISION_2 | {(3529, "i4"): 2}) + 2 * stanza("((A))"),
    "open trailers": segy(WORDS, TRACES, REVISION_2 | {(3529, "i4"): -1}) + stanza("((A))"),
    "first trace": segy(WORDS, TRACES, REVISION_2 | {(3521, "u8"): 4096}, between=bytes(496)),
    "stanzas": segy(WORDS, TRACES, {(3505, "i2"): -1}, between=stanza("((SEG: EndText))")),
    "tape label": b"   1SY2.0RECORD".ljust(128) + segy(WORDS, TRACES, REVISION_2),
    "long count": segy(
        WORDS | {(115, "u2"): 0}, TRACES, REVISION_2 | {(3221, "u2"): 0, (3269, "i4"): 150}
    ),
    "uneven": segy(WORDS, [each[: 150 - 10 * n] for each, n in zip(TRACES, SHOT, strict=True)]),
    "revision 1 with stray words": segy(WORDS, TRACES, {(3507, "i4"): 1, (3273, "f8"): 7}),
}


@pytest.mark.parametrize("name", FILES)
def test_each_word_gives_the_same_traces(read, name):
    positions, samples, interval_s = read(FILES[name])
    np.testing.assert_allclose(positions, stations())
    np.testing.assert_allclose(samples, TRACES, atol=2e-6)
    assert interval_s == pytest.approx(0.004)


@pytest.mark.parametrize(
    ("scale", "scalar", "binary"),
    [(10, 10, {}), (0.01, -100, REVISION_2 | {(3273, "f8"): 40.25}), (1e-4, -10000, None)],
)
def test_any_scale(read, scale, scalar, binary):
    words = WORDS | {INTERVAL: 4000 * scale, (69, "i2"): scalar, (71, "i2"): scalar}
    options = {"interval_s": 4e-7} if binary is None else {}
    positions, _, interval_s = read(segy(words, TRACES, binary), **options)
    np.testing.assert_allclose(positions, scale * stations())
    assert interval_s == pytest.approx(40.25e-6 if binary else 0.004 * scale)


def test_records_may_be_sampled_every_second(read):
    words = WORDS | {(69, "i2"): 100, (71, "i2"): 100}
    assert read(segy(words, TRACES), interval_s=1.0)[2] == 1


DOWN_HOLE, IN_HOLE = 20 + 15 * (np.arange(24) % 8), 30 + 40 * SHOT
WELLS = {GROUP_HEIGHT: -DOWN_HOLE, DEPTH: IN_HOLE}
IN_Y = {SOURCE_Y: 6, GROUP_Y: 90, GROUP_HEIGHT: 90}


@pytest.mark.parametrize(
    ("words", "options", "expected"),
    [
        (WELLS | {SOURCE_X: 0, GROUP_X: 90}, {}, stations(0, IN_HOLE, 90, DOWN_HOLE)),
        (WELLS | {SOURCE_X: 90, GROUP_X: 0}, {}, stations(90, IN_HOLE, 0, DOWN_HOLE)),
        (WELLS | {SOURCE_X: 0, GROUP_X: 0}, {}, stations(0, IN_HOLE, 0, DOWN_HOLE)),
        (WELLS | {GROUP_X: 0, DEPTH: 6, OFFSET: SX}, {}, stations(gx=0, gz=DOWN_HOLE)),
        (WELLS | {GROUP_X: DOWN_HOLE // 5}, {}, stations(SX, IN_HOLE, DOWN_HOLE // 5, DOWN_HOLE)),
        ({SOURCE_HEIGHT: -4 - 2 * SHOT}, {}, stations(sz=10 + 2 * SHOT)),
        ({SOURCE_HEIGHT: -6}, {"datum_m": 0}, stations()),
        (IN_Y, {}, stations(gz=90)),
        (
            {SOURCE_Y: 194, GROUP_Y: 191, DEPTH: 0, GROUP_HEIGHT: 0},
            {"datum_m": 200, "source_depth_byte": 77, "receiver_depth_byte": 85},
            stations(),
        ),
        (
            {SOURCE_X: SX + 400, GROUP_X: 0, OFFSET: GX},
            {"receiver_side": "-x"},
            stations(SX + 400, gx=SX + 400 - GX),
        ),
    ],
)
def test_wells_depths_and_sides(read, words, options, expected):
    np.testing.assert_allclose(read(segy(WORDS | words, TRACES), **options)[0], expected)


@pytest.mark.parametrize(
    ("words", "binary", "notice"),
    [
        ({CODE: 12}, {}, "code 12"),
        ({GROUP_X: 0, OFFSET: GX}, {}, "no sign"),
        ({}, {(3253, "i2"): 3}, "automatic gain"),
        ({(103, "i2"): 8}, {}, "static"),
        ({(125, "i2"): 1, (131, "i2"): 8000}, {}, "uncorrelated"),
        ({(121, "i2"): [12, 24]}, {}, "gain in bytes 121"),
        ({}, REVISION_2 | {(3513, "u8"): 48}, "state 48 traces"),
        ({CODE: 1}, {(3257, "i2"): 1}, "pressure is negative"),
    ],
)
def test_what_cannot_be_undone_is_told(read, caplog, words, binary, notice):
    read(segy(WORDS | words, TRACES, binary))
    assert notice in caplog.text


@pytest.mark.parametrize("azimuth_deg", [0, 28, 90, 200])
@pytest.mark.parametrize("by_keys", [False, True])
def test_an_area_at_any_azimuth(read, azimuth_deg, by_keys):
    origin, angle = (612_000.0, 5_400_000.0), np.radians(azimuth_deg)
    words, sy, gy = WORDS | {(71, "i2"): -100}, 50.0 * SHOT, np.tile([10.0, 130], 12)
    for x_word, y_word, x, y in ((SOURCE_X, SOURCE_Y, SX, sy), (GROUP_X, GROUP_Y, GX, gy)):
        words[x_word] = 100 * (origin[0] + x * np.sin(angle) - y * np.cos(angle))
        words[y_word] = 100 * (origin[1] + x * np.cos(angle) + y * np.sin(angle))
    options = {"frame": Frame(3, place=Place(origin, azimuth_deg), extent_m=(400, 200, 100))}
    if by_keys:
        options = {"frame": Frame(3), "origin_m": origin, "azimuth_deg": azimuth_deg}
    expected = np.column_stack(np.broadcast_arrays(SX, sy, 6, GX, gy, 9))
    np.testing.assert_allclose(read(segy(words, TRACES), **options)[0], expected, atol=0.01)
    with pytest.raises(InputError, match=r"on a map.*data.origin_m"):
        read(segy(words, TRACES), frame=Frame(3))

    # With no start, the grid lies square to the survey and begins at its corner.
    found = read(segy(words, TRACES), frame=Frame(None, has_start=False))[0]
    across = np.vstack([found[:, :2], found[:, 3:5]])
    np.testing.assert_allclose(across.min(axis=0), 0, atol=0.03)
    np.testing.assert_allclose(sorted(across.max(axis=0)), [130, 280], atol=0.05)


@pytest.mark.parametrize(("name", "write"), [("w.su", su), ("w.sgy", segy), ("w.dat", segy)])
def test_a_wavelet_may_be_a_trace(tmp_path, name, write):
    path = tmp_path / name
    path.write_bytes(write({INTERVAL: 2000, (109, "i2"): -40}, TRACES[:1]))
    wavelet = read_wavelet(path, delay_s=0.1)
    np.testing.assert_allclose(wavelet.samples, TRACES[0], atol=1e-7)
    assert (wavelet.interval_s, wavelet.start_s) == pytest.approx((0.002, 0.06))
    path.write_bytes(write({}, TRACES[:1]))
    assert read_wavelet(path, 1e-7).interval_s == 1e-7
    with pytest.raises(InputError, match=r"source\.interval_s"):
        read_wavelet(path)
    path.write_bytes(write(WORDS, TRACES))
    with pytest.raises(InputError, match=r"source.file: .*traces that differ"):
        read_wavelet(path)
