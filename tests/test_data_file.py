"""The data file: written by us or by a user, and safe from kills and full disks."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mpifwi.earth import Survey
from mpifwi.errors import InputError, RunError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.models import read_model
from mpifwi.files.stored.data import DataFile, DataWriter, write_data

SURVEY = Survey.fixed_spread([[0, 5], [50, 5]], [[10, 5], [20, 5], [30, 5]])
GEOMETRY = {name: v for name, v in vars(SURVEY).items() if isinstance(v, np.ndarray)}
HZ = [3.0, 4.0, 5.5]
DATA = np.arange(18).reshape(3, 6) * (1 + 2j)
PRELUDE = """
import sys, numpy as np
from mpifwi.earth import Survey
from mpifwi.errors import RunError
from mpifwi.files.stored.data import DataWriter, write_data
survey = Survey.fixed_spread(np.ones((100, 2)), np.ones((200, 2)))
"""


def by_hand(path, **changes):
    content = {**GEOMETRY, "frequencies_hz": HZ, "data": DATA, **changes}
    with h5py.File(path, "w") as file:
        for name, value in content.items():
            if value is not None:
                (file.attrs if name in ("format_version", "damping_per_s") else file)[name] = value
    return path


def test_what_is_written_reads_back(tmp_path):
    write_data(tmp_path / "data.h5", SURVEY, HZ, DATA, damping_per_s=0.5, origin="made")
    with DataFile(tmp_path / "data.h5") as data:
        assert (data.frequencies_hz.tolist(), data.damping_per_s, data.origin) == (HZ, 0.5, "made")
        np.testing.assert_array_equal(data.survey.receiver_index, [0, 1, 2, 0, 1, 2])
        np.testing.assert_array_equal(data.read(2), DATA[2])
    with h5py.File(tmp_path / "data.h5") as file:
        assert (file["data"].dtype, file["data"].chunks) == (np.complex64, (1, 6))
        assert file.attrs["format_version"] == 2


def test_a_users_file_opens_even_while_their_script_holds_it(tmp_path):
    path = by_hand(tmp_path / "data.h5", source_index=SURVEY.source_index.astype(float))
    with h5py.File(path), DataFile(path) as data:
        assert (data.origin, data.damping_per_s) == ("", 0)
        np.testing.assert_array_equal(data.survey.offsets_m, [10, 20, 30, 40, 30, 20])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sources_m": None}, "no dataset 'sources_m'"),
        ({"receivers_m": SURVEY.receivers_m.T}, r"receivers_m has shape \(2, 3\)"),
        ({"sources_m": [[0, 5], [np.nan, 5]]}, r"sources_m\[1, 0\] is nan"),
        ({"frequencies_hz": [3, 5, 4]}, "4 follows 5"),
        ({"frequencies_hz": [0, 1, 2]}, "above zero"),
        ({"source_index": SURVEY.source_index + 1}, "from 0 to 1"),
        ({"receiver_index": [0, 1, 1, 0, 1, 2]}, "source 0 and receiver 1"),
        ({"receiver_index": [0, 1]}, "one entry per trace"),
        ({"data": DATA.T}, "Transpose"),
        ({"data": DATA.real}, "complex"),
        ({"data": np.where(DATA.real == 8, np.nan, DATA)}, r"data\[1, 2\].*4 Hz"),
        ({"damping_per_s": -1}, "damping_per_s"),
        ({"format_version": 3}, "Upgrade"),
    ],
)
def test_a_users_mistake_is_named(tmp_path, changes, cause):
    path = by_hand(tmp_path / "data.h5", **changes)
    with pytest.raises(InputError, match=f"data.h5.*{cause}"), DataFile(path) as data:
        data.read(1)


def test_a_cut_or_foreign_file_is_named(tmp_path):
    path = by_hand(tmp_path / "data.h5")
    for content, cause in [(path.read_bytes()[:-50], "cut short"), (b"x,z", "not an HDF5")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            DataFile(path)


def test_a_file_that_is_open_elsewhere_is_not_called_damaged(tmp_path):
    path = by_hand(tmp_path / "data.h5")
    script = "import sys; from mpifwi.files.stored.data import DataFile; DataFile(sys.argv[1])"
    locking = os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"}
    with h5py.File(path, "r+", locking=True):
        done = subprocess.run(
            [sys.executable, "-c", script, path], env=locking, capture_output=True
        )
    assert b"data.h5 is open for writing in another program" in done.stderr


def test_a_file_too_large_for_memory_is_not_called_damaged(tmp_path):
    path = by_hand(tmp_path / "data.h5", source_index=None)
    with h5py.File(path, "r+") as file:
        file.create_dataset("source_index", (10**13,), "i4", chunks=True)
        file.create_dataset("velocity", (10**6, 10**7), "f4", chunks=True)
    for read in (DataFile, read_model):
        with pytest.raises(InputError, match=r"too large for memory.*240,000.0 GB"):
            read(path)


@given(
    st.sampled_from([*GEOMETRY, "frequencies_hz", "data", "damping_per_s", "format_version"]),
    arrays.arrays(
        st.sampled_from(["f8", "f2", "i1", "u8", "c8", "S3", "?"]),
        st.sampled_from([(), (0,), (3,), (6,), (3, 2), (3, 6), (0, 2)]),
    ),
)
def test_any_dataset_is_read_or_refused(tmp_path_factory, name, value):
    path = by_hand(tmp_path_factory.getbasetemp() / "any.h5", **{name: value})
    with suppress(InputError), DataFile(path) as data:
        assert data.read(0).shape == data.survey.source_index.shape


def test_a_partial_file_is_resumed_only_by_its_own_origin(tmp_path):
    path = tmp_path / "data.h5"
    with DataWriter(path, SURVEY, HZ, origin="a") as writer:
        writer.write(1, DATA[1])
        with pytest.raises(RunError, match="not finite"):
            writer.write(0, DATA[0] * np.nan)
        with pytest.raises(RunError, match="lacks 2"):
            writer.finish()
    with pytest.raises(InputError, match="another model"):
        DataWriter(path, SURVEY, HZ, origin="b")
    with DataWriter(path, SURVEY, HZ, origin="a") as writer:
        assert writer.missing == [0, 2]
    with DataWriter(path, SURVEY, HZ, origin="b", resume=False) as writer:
        assert writer.missing == [0, 1, 2] and not path.exists()


def test_the_writer_survives_kills(tmp_path):
    script = f"""{PRELUDE}
with DataWriter(sys.argv[1], survey, np.arange(1, 41)) as writer:
    for index in writer.missing[:10]:
        writer.write(index, np.arange(20000) + 1j * index)
        print(index, flush=True)
    sys.stdin.read()
"""
    path, written = tmp_path / "data.h5", set()
    for rows in (1, 4, 7):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as child:
            written |= {int(child.stdout.readline()) for _ in range(rows)}
            child.kill()
        assert child.returncode == -signal.SIGKILL
    survey = Survey.fixed_spread(np.ones((100, 2)), np.ones((200, 2)))
    with DataWriter(path, survey, np.arange(1, 41)) as writer:
        assert len(written) == 12 and not written & set(writer.missing)
        for index in writer.missing:
            writer.write(index, np.arange(20000) + 1j * index)
        writer.finish()
    with DataFile(path) as data:
        assert all(np.array_equal(data.read(i), np.arange(20000) + 1j * i) for i in range(40))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("limit", [1000, 400_000])
def test_a_full_disk_leaves_the_old_file_whole(tmp_path, limit):
    script = f"""{PRELUDE}
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
for write in (lambda *a: write_data(*a, np.ones((3, 20000))), DataWriter):
    try:
        write(sys.argv[1], survey, [1, 2, 3])
    except RunError as error:
        print(error)
"""
    path = tmp_path / "data.h5"
    path.write_bytes(b"old")
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Free some space") == 2
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


def test_a_bug_while_replacing_is_not_disguised(tmp_path):
    with pytest.raises(ValueError, match="bug"), replacing(tmp_path / "file") as draft:
        draft.write_text("half")
        raise ValueError("bug")
    assert not list(tmp_path.iterdir())
