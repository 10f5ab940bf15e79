"""Velocity models in every format, and the mistakes that people make with them."""

from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import segyio
from hypothesis import given
from hypothesis import strategies as st

from mpifwi.errors import InputError
from mpifwi.files.models.velocity import read_model, write_model

Z, X = np.mgrid[:20, :47]
MODEL = 1500 + 61.3 * Z + 90 * np.sin(X / 7 + Z / 5)
SUFFIXES = [".npy", ".npz", ".h5", ".mat", ".sgy", ".bin", ".txt", ".csv", ".vti", ".vtk"]


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_reads_back_the_same(tmp_path, suffix, case):
    path = tmp_path / f"model{case(suffix)}"
    write_model(path, MODEL, 12.5)
    velocity, spacing_m = read_model(path, shape=MODEL.shape if suffix == ".bin" else None)
    np.testing.assert_array_equal(
        velocity, MODEL.astype("f4" if suffix in (".sgy", ".bin", ".vti", ".vtk") else float)
    )
    assert spacing_m == (None if suffix in (".npy", ".bin") else 12.5)
    assert list(tmp_path.iterdir()) == [path]


def test_other_tools_read_and_write_our_segy(tmp_path):
    write_model(tmp_path / "ours.sgy", MODEL, 12.5)
    with segyio.open(tmp_path / "ours.sgy") as file:
        np.testing.assert_allclose(file.trace.raw[:].T, MODEL, rtol=1e-7)
        assert file.samples[1] == 12.5
    segyio.tools.from_array2D(tmp_path / "ibm.segy", MODEL.T.astype("f4", order="C"))
    velocity, spacing_m = read_model(tmp_path / "ibm.segy")
    np.testing.assert_allclose(velocity, MODEL, rtol=1e-6)
    assert spacing_m is None


def test_matlab_73_is_stored_by_columns(tmp_path):
    path = tmp_path / "model.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("c", data=MODEL.T).attrs["MATLAB_class"] = b"double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(read_model(path)[0], MODEL)


def test_one_of_several_arrays_must_be_named(tmp_path):
    path = tmp_path / "model.mat"
    scipy.io.savemat(path, {"a": MODEL, "earth": {"b": 2 * MODEL}, "title": "line 12"})
    for variable in (None, "c"):
        with pytest.raises(InputError, match=r"model.variable.*a \(20, 47\), earth/b"):
            read_model(path, variable=variable)
    np.testing.assert_array_equal(read_model(path, variable="earth.b")[0], 2 * MODEL)


def test_text_may_list_nodes_or_wrap_its_lines(tmp_path):
    path = tmp_path / "model.xyz"
    np.savetxt(path, np.column_stack([5 * X.ravel(), 5 * Z.ravel(), MODEL.ravel()]))
    velocity, spacing_m = read_model(path)
    assert np.array_equal(velocity, MODEL) and spacing_m == 5
    np.savetxt(path, MODEL.T.reshape(-1, 5))
    np.testing.assert_array_equal(read_model(path, shape=MODEL.shape)[0], MODEL)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (np.asfortranarray(MODEL), {}),
        (MODEL[None].astype(">f8"), {}),
        (MODEL.T, {"transpose": True}),
        (MODEL.ravel(), {"shape": MODEL.shape, "order": "x_fastest"}),
        (MODEL.ravel(), {"shape": MODEL.T.shape, "transpose": True}),
        (MODEL / 0.3048, {"units": "ft/s"}),
    ],
)
def test_arrays_are_read_rightly(tmp_path, stored, options):
    np.save(tmp_path / "model.npy", stored)
    np.testing.assert_allclose(read_model(tmp_path / "model.npy", **options)[0], MODEL)


def test_kilometres_are_converted_with_a_notice(tmp_path, caplog):
    np.save(tmp_path / "model.npy", MODEL / 1000)
    with caplog.at_level("INFO"):
        np.testing.assert_allclose(read_model(tmp_path / "model.npy")[0], MODEL)
    assert "km/s" in caplog.text


@pytest.mark.parametrize(
    ("stored", "options", "cause"),
    [
        (np.where((Z == 3) & (X == 4), np.nan, MODEL), {}, "NaN.*row 3, column 4"),
        (np.where(Z == 0, 0, MODEL), {}, "not positive at 47 node"),
        (MODEL.ravel(), {}, "flattened.*model.shape"),
        (MODEL.T, {"shape": MODEL.shape}, "model.transpose"),
        (MODEL.ravel("F").reshape(MODEL.shape), {}, "Fortran"),
        (MODEL**-2, {}, "slowness"),
        (MODEL / 1000, {"units": "m/s"}, "model.units"),
        (np.stack([[MODEL, MODEL]] * 2), {}, "Store .nz, nx. or"),
        (MODEL + 0j, {}, "complex"),
    ],
)
def test_mistakes_are_refused_by_name(tmp_path, stored, options, cause):
    np.save(tmp_path / "model.npy", stored)
    with pytest.raises(InputError, match=f"model.true: .*model.npy.*{cause}"):
        read_model(tmp_path / "model.npy", key="model.true", **options)


@pytest.mark.parametrize(
    ("raw", "cause", "cure"),
    [
        (MODEL.astype("<f4"), 'model.order = "x_fastest"', {"order": "x_fastest"}),
        (MODEL.T.astype(">f4"), 'model.dtype = ">f4"', {"dtype": ">f4"}),
        (MODEL.T.astype("<f8"), 'model.dtype = "float64"', {"dtype": "float64"}),
    ],
)
def test_the_cure_named_for_raw_binary_works(tmp_path, raw, cause, cure):
    path = tmp_path / "model.bin"
    path.write_bytes(raw.tobytes())
    with pytest.raises(InputError, match=f"Set {cause}"):
        read_model(path, shape=MODEL.shape)
    np.testing.assert_allclose(read_model(path, shape=MODEL.shape, **cure)[0], MODEL, rtol=1e-7)


@pytest.mark.parametrize("nx", [60, 400, 47])
@pytest.mark.parametrize(("layout", "order"), [("F", "z_fastest"), ("C", "x_fastest")])
def test_flat_layers_are_read_in_their_own_order_only(tmp_path, nx, layout, order):
    layers = np.repeat(np.linspace(1500, 3400, 20, dtype="f4")[:, None], nx, axis=1)
    path = tmp_path / "model.bin"
    path.write_bytes(layers.tobytes(layout))
    np.testing.assert_array_equal(read_model(path, shape=(20, nx), order=order)[0], layers)
    other = "x_fastest" if layout == "F" else "z_fastest"
    with pytest.raises(InputError, match=f'Set model.order = "{order}"'):
        read_model(path, shape=(20, nx), order=other)


def test_a_fortran_record_is_unwrapped(tmp_path):
    with scipy.io.FortranFile(tmp_path / "model.dat", "w") as file:
        file.write_record(MODEL.T.astype("f4"))
    velocity, _ = read_model(tmp_path / "model.dat", shape=MODEL.shape)
    np.testing.assert_allclose(velocity, MODEL, rtol=1e-7)


def test_the_public_models(public_data):
    text = public_data / "marmousi/marmhard.dat"
    np.testing.assert_array_equal(
        read_model(text, shape=(122, 384))[0], np.loadtxt(text).reshape(384, 122).T
    )
    with pytest.raises(InputError, match=r"swap model\.shape"):
        read_model(text, shape=(384, 122))
    compass, _ = read_model(public_data / "compass/BG450_model.mat")
    assert compass.shape == (205, 451) and 1400 < compass.min() < 1600
    raw, _ = read_model(public_data / "marmousi2/marmousi_vp_20m_176x851.bin", shape=(176, 851))
    np.testing.assert_array_equal(raw[:126, 330:631], np.load(public_data / "survey/true.npy"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.mark.parametrize("code", [0, 14])
def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path, code):
    path = tmp_path / "model.mat"
    scipy.io.savemat(path, {"v": MODEL})
    raw = bytearray(path.read_bytes())
    raw[-MODEL.nbytes - 8] = code  # the type of the values
    path.write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        read_model(path)


@pytest.mark.parametrize(
    "suffix", [pytest.param(s, marks=[pytest.mark.slow] * (s == ".mat")) for s in SUFFIXES]
)
@given(st.dictionaries(st.integers(0, 4000), st.integers(0, 255), max_size=4), st.integers(0, 9000))
def test_a_damaged_model_is_read_or_refused(folder, suffix, changes, length):
    path = folder / f"model{suffix}"
    write_model(path, MODEL[:4, :5], 10)
    raw = bytearray(path.read_bytes())
    for place, value in changes.items():
        raw[place % len(raw)] = value
    path.write_bytes(raw[: length or None])
    with suppress(InputError):
        velocity, _ = read_model(path, shape=(4, 5))
        assert velocity.shape == (4, 5) and 0 < velocity.min() <= velocity.max() < np.inf
