import subprocess
import sys
from contextlib import closing
from dataclasses import asdict, replace

import h5py
import numpy as np
import pytest
from made_up_runs import just_started, made_up_result

from mpifwi.errors import InputError
from mpifwi.files.stored.image import Image
from mpifwi.files.stored.result import read_result, write_result


@pytest.fixture
def path(tmp_path):
    write_result(tmp_path / "result.h5", made_up_result())
    return tmp_path / "result.h5"


def test_every_field_reads_back(tmp_path):
    result = made_up_result(bands=12, fingerprint={"data": "ab12", "source.file": "é"})
    write_result(tmp_path / "result.h5", result)
    expected = replace(
        result,
        band_velocities=list(np.float32(result.band_velocities)),
        band_dictionaries=list(np.float32(result.band_dictionaries)),
    )
    np.testing.assert_equal(asdict(read_result(tmp_path)), asdict(expected))


def test_state_keeps_its_bits_types_and_shapes(tmp_path):
    state = {
        "slowness": np.random.default_rng(0).random((3, 4)).T,
        "learning/statistics": np.array([np.nan, -0.0, 1e-45], np.float32),
        "source": np.array([1 + 2j]),
        "band": np.array(2**62 + 1),
        "stalled": np.array(True),
        "nothing": np.empty((0, 3)),
    }
    write_result(tmp_path / "checkpoint.h5", made_up_result(state=state))

    def bits(arrays):
        return {name: (a.dtype, a.shape, a.tobytes()) for name, a in arrays.items()}

    assert bits(read_result(tmp_path).state) == bits(state)


def test_an_image_that_is_used_again_keeps_nothing_of_the_last_result(tmp_path):
    states = [
        {"grows": np.ones(2), "narrows": np.ones(2), "moves": np.ones(2)},
        {"grows": np.ones(4), "narrows": np.ones(2, np.float32), "moves": np.zeros(2)},
        {"other": np.zeros(3)},
    ]
    with closing(Image()) as image:
        for ranks, state in enumerate(states * 2, 1):
            result = made_up_result(state=state, ranks=ranks, job=f"seed = {ranks}")
            write_result(tmp_path / "again.h5", result, image)
            write_result(tmp_path / "afresh.h5", result)
            again, afresh = (read_result(tmp_path / name) for name in ("again.h5", "afresh.h5"))
            np.testing.assert_equal(asdict(again), asdict(afresh))
            assert all(again.state[name].dtype == state[name].dtype for name in state)


def test_the_documented_layout_needs_only_h5py(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        assert file.attrs["spacing_m"] == 10
        assert file["velocity"].shape == file["band_velocities"][2].shape == (30, 80)
        for name in ("band", "misfit", "seconds", "model_fit"):
            assert file["history"][name].shape == (12,)
        assert file["phase_seconds"]["products"].sum() == 1.5
        assert "state" not in file


def test_a_run_without_iterations_has_an_empty_history(tmp_path):
    write_result(tmp_path / "checkpoint.h5", just_started())
    result = read_result(tmp_path)
    assert set(result.history) == {"band", "misfit", "seconds"}
    assert (result.iterations, result.true_m_s, result.sample) == (0, None, None)


def test_a_directory_gives_its_result_before_its_checkpoint(path):
    write_result(path.with_name("checkpoint.h5"), just_started())
    assert read_result(path.parent).finished
    path.unlink()
    assert not read_result(path.parent).finished


def test_a_failed_write_leaves_the_old_file(path):
    before = path.read_bytes()
    with pytest.raises(TypeError):
        write_result(path, made_up_result(state={"unstorable": np.array([object()])}))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_missing_results_are_named(tmp_path):
    with pytest.raises(InputError, match=r"neither result\.h5 nor checkpoint\.h5"):
        read_result(tmp_path)
    with pytest.raises(InputError, match="elsewhere"):
        read_result(tmp_path / "elsewhere")


@pytest.mark.parametrize("kept", [0, 100, 5000, -1])
def test_a_file_cut_short_is_named(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"result\.h5"):
        read_result(path)


def test_another_hdf5_file_is_not_taken_for_a_result(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["frequencies_hz"] = [3.0]
    with pytest.raises(InputError, match="not a result"):
        read_result(tmp_path / "data.h5")


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="Upgrade"):
        read_result(path)


@pytest.mark.parametrize("room_bytes", [500, 30_000, 90_000])
def test_a_full_disk_gives_one_message_and_leaves_the_old_file(path, room_bytes):
    script = f"""
import resource, sys
from mpifwi.errors import RunError
from mpifwi.files.stored.result import read_result, write_result
resource.setrlimit(resource.RLIMIT_FSIZE, ({room_bytes}, {room_bytes}))
try:
    write_result(sys.argv[1], read_result(sys.argv[1]))
except RunError as error:
    print(error)
"""
    before = path.read_bytes()
    ended = subprocess.run([sys.executable, "-Bc", script, path], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "Free some space" in ended.stdout
    assert path.read_bytes() == before
