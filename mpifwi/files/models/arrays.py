"""Models in the files of NumPy, HDF5 and MATLAB."""

import io
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import open_hdf5, replacing, stamp, write_whole
from mpifwi.files.memory import require_room
from mpifwi.files.models.model import Model
from mpifwi.files.models.notes import NAMES, noted, notes_of
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.text import read_bytes
from mpifwi.files.units import speed_unit


def read_numpy(path: Path, options: ModelOptions) -> Model:
    if not read_bytes(path, 6).startswith((b"\x93NUMPY", b"PK")):
        raise InputError(
            f"{path} is not a NumPy file. Write it with numpy.save or, if it is raw binary, "
            "name it .bin and set model.shape."
        )
    # Mapped, so that a header which promises more than the file holds allocates nothing.
    stored = np.load(path, mmap_mode="r")
    if isinstance(stored, np.ndarray):
        require_room(path, stored.shape)
        return Model(np.array(stored))
    with stored:
        arrays = dict(stored)
    return noted(choose(path, arrays, options), arrays)


def read_hdf5(path: Path, options: ModelOptions) -> Model:
    with open_hdf5(path) as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}
        dataset = choose(path, datasets, options)
        require_room(path, dataset.shape)
        holders = (datasets, file.attrs, dataset.attrs)
        notes = {name: each[name] for each in holders for name in NAMES if name in each}
        # MATLAB stores columns first, so HDF5 sees each of its matrices transposed.
        model = noted(dataset[()].T if "MATLAB_class" in dataset.attrs else dataset[()], notes)
        return replace(model, unit=speed_unit(str(dataset.attrs.get("units", ""))))


def read_matlab(path: Path, options: ModelOptions) -> Model:
    if h5py.is_hdf5(path):  # version 7.3
        return read_hdf5(path, options)
    arrays = {name: value for name, value in _loadmat(path).items() if type(value) is np.ndarray}
    for name, array in list(arrays.items()):
        if array.dtype.names and array.size == 1:  # a struct
            arrays |= {
                f"{name}/{field}": np.asarray(array[field].item()) for field in array.dtype.names
            }
    return noted(choose(path, arrays, options), arrays)


def _loadmat(path: Path) -> dict[str, Any]:
    """SciPy's reader, in a process of its own, because one damaged byte can make it crash."""
    script = (
        "import pickle, sys, scipy.io\n"
        "pickle.dump(scipy.io.loadmat(sys.argv[1]), sys.stdout.buffer)"
    )
    child = subprocess.run([sys.executable, "-P", "-c", script, path], capture_output=True)
    if child.returncode:
        complaint = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "MemoryError" in complaint:
            raise MemoryError
        raise ValueError(complaint or "SciPy's reader crashed on it")
    return pickle.loads(child.stdout)


def choose(path: Path, arrays: dict[str, Any], options: ModelOptions) -> Any:
    variable = options.variable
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
    usual = [name for name in numeric if name.lower() in options.names]
    planes = [name for name, a in numeric.items() if sum(n > 1 for n in a.shape) == 2]
    for names in (usual, planes, list(numeric)):
        if len(names) == 1:
            return numeric[names[0]]
    sought = options.names[0]
    cure = "Set model.variable to one of" if sought == "velocity" else f"Name it {sought}. It holds"
    raise InputError(f"{path}: which array is the {sought} is unclear. {cure}: {listing}.")


def _arrays(model: Model) -> dict[str, Any]:
    arrays = {"velocity": model.values}
    if model.place != Place() or model.ground_m is not None:
        arrays["map_m"] = model.columns_on_map()
        arrays["elevation_m"] = model.place.datum_m - model.axis_m(0)
    if model.ground_m is not None:
        arrays["ground_m"] = model.ground_m
    return arrays


def write_numpy(path: Path, model: Model) -> None:
    content = io.BytesIO()  # writing a file itself, numpy can miss that the disk is full
    if path.suffix.lower() == ".npz":
        np.savez(content, **_arrays(model), **notes_of(model))
    else:
        np.save(content, model.values)
    write_whole(path, content.getvalue())


def write_hdf5(path: Path, model: Model) -> None:
    with replacing(path) as draft, open_hdf5(draft, "w") as file:
        stamp(file)
        file.attrs.update(notes_of(model))
        file.update(_arrays(model))


def write_matlab(path: Path, model: Model) -> None:
    from scipy.io import savemat

    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, _arrays(model) | notes_of(model))
