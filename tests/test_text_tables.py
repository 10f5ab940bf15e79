"""Text, position tables and wavelets read the same however they were saved."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifwi.earth import Ricker
from mpifwi.errors import InputError
from mpifwi.files.models.velocity import read_model
from mpifwi.files.tables.positions import read_positions
from mpifwi.files.tables.wavelets import read_wavelet
from mpifwi.files.text import read_text

POSITIONS = [[0, 10], [125.5, 12.25], [1250.75, 15]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_text_is_the_same_in_any_encoding(saved, encoding, ending):
    text = '[model]\nstart = "départ–2.npy"\n'
    assert read_text(saved(text.replace("\n", ending).encode(encoding))) == text


def test_what_is_not_text_is_refused(saved, tmp_path):
    for path, cause in [(tmp_path / "none", "does not exist"), (tmp_path, "is a folder")]:
        with pytest.raises(InputError, match=cause):
            read_text(path)
    with pytest.raises(InputError, match="binary"):
        read_text(saved(np.arange(50.0).tobytes()))
    with pytest.raises(InputError, match="cut short"):
        read_text(saved("x,z".encode("utf-16")[:-1]))


@pytest.mark.parametrize(
    "text",
    [
        "0 10\n125.5 12.25\n1250.75 15",
        "0\t\t10\n125.5\t12.25\n 1250.75 \t 15\n",
        "Line 12\n\nX (m)   Z (m)\n-----   -----\n0 10\n\n125.5 12.25 # moved\n1250.75 15\n",
        "sep=;\nLine 12;\nX;Z\n0;10\n;\n125,5;12,25\n1.250,75;15\n",
        "0,0 10\n125,5 12,25\n1250,75 15,0\n",
        "x\tz\n0\t10\n125,5\t12,25\n1\xa0250,75\t15\n",
        'Shots, 2024,\n"x","z",\n"0","10",\n"125.5","12.25",\n"1,250.75","15",\n',
        "Depth_m, X_m\n10, 0\n12.25, 125.5\n15, 1250.75\n",
        "# z x\n10 0\n12.25 125.5\n15 1250.75\n",
        "name,x,y,z\nS1,0,7,10\nS2,125.5,7,12.25\nS3,1250.75,7,15\n",
        ",x,z\n0,0,10\n1,125.5,12.25\n2,1250.75,15\n",
        "x,z\nkm,m\n0,10\n0.1255,12.25\n1.25075,15\n",
        "z,x\nmetres,metres\n10,0\n12.25,125.5\n15,1250.75\n",
        "x (kilometres),z (cm)\n0,1000\n0.1255,1225\n1.25075,1500\n",
        "name,x,z\nA,0,10\nB,125.5,12.25\nC,1250.75,15\nAverage,458.75,12.4\nTotal,3\n",
        "z,x,remark\n10,0,\n12.25,125.5,moved\n15,1250.75,\n",
        "z,x,y\n10,0,\n12.25,125.5,\n15,1250.75,\n",
        "z,x\n10,0,\n12.25,125.5,\n15,１２５０．７５,\n",
        "Line 12\n0 10\n125.5 12.25\n1250.75 15\n",
        "0.0D0 1.0D1\n1.255D2 12.25\n1250.75 15\n",
    ],
)
def test_positions_as_people_save_them(saved, text):
    np.testing.assert_allclose(read_positions(saved(text), "survey.sources_m"), POSITIONS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1O0,10\n200,10\n300,10", "line 1: '1O0' is not a number"),
        ("x,z\nabout 100,10\n200,10\n300,10", "line 2: 'about 100'"),
        ("x,z\n,10\n200,10\n300,10", "line 2: a cell is empty"),
        ("100,10\n200\n300,10", "line 2.*1 values"),
        ("100,10\n200,nan", "line 2: nan"),
        ("x,z\nNaN,10\n200,10\n300,10", "line 2: nan"),
        ("100 inf\n200 10\n300 10", "line 1: inf"),
        ("x,z\n#REF!,10\n200,10\n300,10", "line 2: '#REF!'"),
        ("1,500;10\n2,500;10", "decimals or thousands"),
        ("1 2 3\n4 5 6", "head them x and z"),
        ("x,elevation\n1,-10\n2,-10", "elevations"),
        ("tbd,20\n65,20\n95,20", "line 1: 'tbd'"),
        ("x,z\n35,deep\n65,20\n95,20", "line 2: 'deep'"),
        ("x,z\nn/a,n/a\n65,20\n95,20", "line 2: 'n/a'"),
        ("0,1\n35,20\n65,20", "line 1: 0, 1 may number the columns"),
        ("x,y,z\n21,28,20\n39,52,20", "y runs from 28 to 52"),
        ("x (furlongs),z\n1,20\n2,20", "'furlongs', which is no unit"),
        ("x,z\n", "no rows of numbers"),
    ],
)
def test_doubtful_positions_are_refused_by_cause(saved, text, cause):
    with pytest.raises(InputError, match=f"survey.sources_m: .*table.csv.*{cause}"):
        read_positions(saved(text), "survey.sources_m")


def test_a_well_may_begin_at_0_and_1(saved):
    assert read_positions(saved("0,1\n0,2\n0,3"), "key").tolist() == [[0, 1], [0, 2], [0, 3]]


def test_a_mean_without_a_name_is_pointed_out(saved, caplog):
    read_positions(saved("10,5\n20,5\n30,5\n40,5\n25,5"), "key")
    assert "line 5: this row is the mean" in caplog.text


@pytest.mark.parametrize(
    ("heading", "row", "interval_s", "delay_s"),
    [
        ("", "{s},{a}", None, 0.1),
        ("Amplitude;Time (ms)", "{a};{ms}", None, 0.1),
        ("amplitude", "{a}", 0.002, 0.0),
        ("101", "{a}", 0.002, 0.0),
        ("101 0.002", "{a}", 0.002, 0.0),
    ],
)
def test_a_wavelet_has_the_spectrum_of_its_closed_form(saved, heading, row, interval_s, delay_s):
    times_s = np.arange(-50, 51) * 0.002
    square = (np.pi * 15 * times_s) ** 2
    rows = [
        row.format(s=f"{t:.3f}", ms=f"{1000 * t:.0f}", a=a)
        for t, a in zip(times_s, (1 - 2 * square) * np.exp(-square), strict=True)
    ]
    wavelet = read_wavelet(saved("\n".join([heading, *rows])), interval_s, delay_s)
    assert wavelet.spectrum(70.0) == pytest.approx(Ricker(15, 0.1).spectrum(70.0), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "interval_s", "cause"),
    [
        ("0\n1\n0", None, "source.interval_s"),
        ("0 0\n4 1\n8 0", None, "cannot be seconds"),
        ("0 0\n0.004 1\n0.008 1\n0.016 0\n0.02 0", None, "line 4.*even steps"),
        ("0 0\n0.004 1\n0.008 0", 0.002, "source.interval_s is 0.002"),
        ("0 0\n0.004 0", None, "zero throughout"),
    ],
)
def test_doubtful_wavelets_are_refused_by_cause(saved, text, interval_s, cause):
    with pytest.raises(InputError, match=cause):
        read_wavelet(saved(text), interval_s)


@given(
    st.lists(st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7)), min_size=1, max_size=6),
    st.sampled_from([" ", "\t", ",", ", ", ";", "|"]),
    st.sampled_from(["", "x{}z\n", "Line 7\n\nX{}Z\n"]),
)
def test_any_positions_read_back(saved, rows, separator, heading):
    text = heading.format(separator) + "\n".join(f"{x!r}{separator}{z!r}" for x, z in rows)
    np.testing.assert_array_equal(read_positions(saved(text), "key"), rows)


PIECES = [*"0123456789\n\n\n\t ,,;.-e\"#'|xz(", "nan", "1500", "1e400", "time", "ms", "n", "\r"]


@settings(max_examples=200)
@given(
    st.binary(max_size=40) | st.text(max_size=20) | st.lists(st.sampled_from(PIECES)).map("".join)
)
def test_any_input_is_read_or_refused(saved, content):
    path = saved(content)
    with suppress(InputError):
        positions = read_positions(path, "key")
        assert positions.shape[1] == 2 and np.isfinite(positions).all()
    for interval_s in (None, 0.004):
        with suppress(InputError):
            assert read_wavelet(path, interval_s).interval_s > 0
    with suppress(InputError):
        assert read_model(path)[0].min() > 0
