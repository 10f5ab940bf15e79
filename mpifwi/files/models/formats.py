"""Each format of velocity model: the array as stored, and the spacing where it is stated."""

import errno
import io
import logging
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import open_hdf5, stamp
from mpifwi.files.tables.delimited import read_table
from mpifwi.files.text import read_bytes

log = logging.getLogger("mpifwi")

Stored = tuple[np.ndarray, float | None]

_USUAL_NAMES = ("velocity", "velocity_m_s", "vp", "vel", "v")
_SPACING = re.compile(r"spacing_m\s*=\s*(\d+\.?\d*(?:e[+-]?\d+)?)", re.I)


def read_numpy(path: Path, variable: str | None) -> Stored:
    if not read_bytes(path, 6).startswith((b"\x93NUMPY", b"PK")):
        raise InputError(
            f"{path} is not a NumPy file. Write it with numpy.save or, if it is raw binary, "
            "name it .bin and set model.shape."
        )
    # Mapped, so that a header which promises more than the file holds allocates nothing.
    stored = np.load(path, mmap_mode="r")
    if isinstance(stored, np.ndarray):
        return np.array(stored), None
    with stored:
        return _choose(path, dict(stored), variable), _spacing(stored.get("spacing_m"))


def read_hdf5(path: Path, variable: str | None) -> Stored:
    with open_hdf5(path) as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        dataset = _choose(path, datasets, variable)
        stated = (dataset.attrs.get("spacing_m"), file.attrs.get("spacing_m"))
        spacing_m = _spacing(*stated, datasets.get("spacing_m"))
        # MATLAB stores columns first, so HDF5 sees each of its matrices transposed.
        return dataset[()].T if "MATLAB_class" in dataset.attrs else dataset[()], spacing_m


def read_matlab(path: Path, variable: str | None) -> Stored:
    if h5py.is_hdf5(path):  # version 7.3
        return read_hdf5(path, variable)
    arrays = {name: value for name, value in _loadmat(path).items() if type(value) is np.ndarray}
    for name, array in list(arrays.items()):
        if array.dtype.names and array.size == 1:  # a struct
            arrays |= {
                f"{name}/{field}": np.asarray(array[field].item()) for field in array.dtype.names
            }
    return _choose(path, arrays, variable), _spacing(arrays.get("spacing_m"))


def _loadmat(path: Path) -> dict[str, Any]:
    """SciPy's reader, in a process of its own, because one damaged byte can make it crash."""
    script = (
        "import pickle, sys, scipy.io\n"
        "pickle.dump(scipy.io.loadmat(sys.argv[1]), sys.stdout.buffer)"
    )
    child = subprocess.run([sys.executable, "-P", "-c", script, path], capture_output=True)
    if child.returncode:
        complaint = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(complaint or "SciPy's reader crashed on it")
    return pickle.loads(child.stdout)


def read_segy(path: Path, variable: str | None) -> Stored:
    """One trace is one column. Only our own note gives the spacing: no header field is meant to."""
    from mpifwi.files.segy import open_traces

    file = open_traces(path)
    note = _SPACING.search(file.header.text)
    traces = np.concatenate([samples for _, samples in file.blocks()])
    return traces.T, _spacing(note and float(note[1]))


def read_delimited(path: Path, variable: str | None) -> Stored:
    table = read_table(path)
    if listed := _from_nodes(path, table.values, table.headings):
        return listed
    note = _SPACING.search(table.preamble)
    return table.values, _spacing(note and float(note[1]))


def _from_nodes(path: Path, rows: np.ndarray, headings: list[str]) -> Stored | None:
    """The model, if the table lists its nodes as rows of x, z and velocity."""
    if rows.shape[1] != 3 or not np.isfinite(rows[:, :2]).all():
        return None
    swapped = headings[0].startswith(("z", "depth"))
    x, column = np.unique(rows[:, int(swapped)], return_inverse=True)
    z, row = np.unique(np.abs(rows[:, int(not swapped)]), return_inverse=True)
    if min(len(x), len(z)) < 2 or len(x) * len(z) > 2 * len(rows):
        return None
    steps = np.concatenate([np.diff(x), np.diff(z)])
    once_each = len(np.unique(row * len(x) + column)) == len(rows) == len(x) * len(z)
    if not once_each or np.ptp(steps) > 0.01 * steps.min():
        raise InputError(
            f"{path} lists x, z and velocity, but not once at each node of a grid with one spacing "
            "in x and z. Resample it onto such a grid."
        )
    velocity = np.empty((len(z), len(x)))
    velocity[row, column] = rows[:, 2]
    if x[0] or z[0]:
        log.warning(f"{path} starts at x = {x[0]:g}, z = {z[0]:g}, which is taken as (0, 0).")
    in_metres = not any(re.search("km|ft|feet", heading) for heading in headings[:2])
    return velocity, float(steps.mean()) if in_metres else None


def _choose(path: Path, arrays: dict[str, Any], variable: str | None) -> Any:
    numeric = {
        name: a for name, a in arrays.items() if a.dtype.kind in "iufc" and (a.size or 0) > 3
    }
    listing = ", ".join(f"{name} {a.shape}" for name, a in list(numeric.items())[:12]) or "none"
    if variable is not None:
        for name in (variable.strip("/"), variable.replace(".", "/")):
            if name in numeric:
                return numeric[name]
        raise InputError(
            f"{path} has no array {variable!r}. Set model.variable to one of its own: {listing}."
        )
    usual = [name for name in numeric if name.lower() in _USUAL_NAMES]
    planes = [name for name, a in numeric.items() if sum(n > 1 for n in a.shape) == 2]
    for names in (usual, planes, list(numeric)):
        if len(names) == 1:
            return numeric[names[0]]
    raise InputError(
        f"{path}: which array is the velocity is unclear. Set model.variable to one of: {listing}."
    )


def _spacing(*candidates: Any) -> float | None:
    for candidate in candidates:
        value = np.ravel(candidate)
        if value.size == 1 and value.dtype.kind in "iuf" and 0 < value[0] < np.inf:
            return float(value[0])
    return None


def write_numpy(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    content = io.BytesIO()  # writing a file itself, numpy can miss that the disk is full
    if path.suffix.lower() == ".npz":
        np.savez(content, velocity=velocity_m_s, spacing_m=spacing_m)
    else:
        np.save(content, velocity_m_s)
    path.write_bytes(content.getbuffer())


def write_hdf5(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    with open_hdf5(path, "w") as file:
        stamp(file)
        file.attrs["spacing_m"] = spacing_m
        file["velocity"] = velocity_m_s


def write_matlab(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        savemat(file, {"velocity": velocity_m_s, "spacing_m": spacing_m})


def write_segy(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    import segyio

    nz, nx = velocity_m_s.shape
    # Depth sections give their step in millimetres, or in metres where that would overflow.
    interval = round(spacing_m * 1000) if spacing_m < 32.767 else min(round(spacing_m), 32767)
    spec = segyio.spec()
    spec.format, spec.tracecount, spec.samples = 5, nx, np.arange(nz)
    notes = {
        1: "Velocity in m/s against depth, from mpifwi. One trace for each x.",
        2: f"spacing_m = {spacing_m!r} in x and z. The first sample is at z = 0.",
    }
    field = segyio.TraceField
    with segyio.create(path, spec) as file:
        file.text[0] = segyio.tools.create_text_header(notes)
        file.bin.update(hdt=interval, dto=interval, mfeet=1)
        for column in range(nx):
            file.header[column] = {
                field.TRACE_SEQUENCE_LINE: column + 1,
                field.CDP: column + 1,
                field.INLINE_3D: 1,
                field.CROSSLINE_3D: column + 1,
                field.SourceGroupScalar: -100,
                field.CDP_X: round(100 * column * spacing_m),
                field.TRACE_SAMPLE_COUNT: nz,
                field.TRACE_SAMPLE_INTERVAL: interval,
            }
            file.trace[column] = velocity_m_s[:, column].astype(np.float32)
    if path.stat().st_size != 3600 + nx * (240 + 4 * nz):  # segyio does not check its last write
        raise OSError(errno.ENOSPC, "cut short")


def write_raw(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    path.write_bytes(velocity_m_s.astype("<f4").tobytes("F"))
    log.info(
        "Raw binary has no header. This is little-endian float32 with depth fastest: read it with "
        f"model.shape = {list(velocity_m_s.shape)} and model.spacing_m = {spacing_m:g}."
    )


def write_delimited(path: Path, velocity_m_s: np.ndarray, spacing_m: float) -> None:
    separator = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    header = f"Velocity in m/s. One row for each depth. spacing_m = {spacing_m!r}"
    np.savetxt(path, velocity_m_s, fmt="%.17g", delimiter=separator, header=header)
