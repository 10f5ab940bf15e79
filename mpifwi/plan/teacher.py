"""The model of like geology that `sparsity.teacher` names."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np

from mpifwi.earth import Grid
from mpifwi.earth.regrid import Regrid
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import open_hdf5
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.velocity import read_model
from mpifwi.files.stored.result import read_result
from mpifwi.job import Job

_KEY = "sparsity.teacher"
_LEAST_NODES = 8  # along each axis
_MOST_NODES = 10**8
_SHARED_KEYS = (
    " Such keys hold for model.start too: if that is stored in another way, save the teacher as a "
    ".npy array of velocities."
)


def teacher_on(grid: Grid, job: Job) -> np.ndarray | None:
    """In m/s, at the spacing of `grid`, and of any size. If it states no spacing, it has that."""
    if job.sparsity.teacher is None:
        return None
    path = job.path(job.sparsity.teacher)
    name = f"{_KEY} ({path})"
    if job.sparsity.transform not in (None, "learned"):
        raise InputError(
            f'{name} has nothing to teach: sparsity.transform is "{job.sparsity.transform}". '
            'Make that "learned", or take the teacher out.'
        )
    if path.resolve() in (job.output_path.resolve(), *job.output_path.resolve().glob("*.h5")):
        raise InputError(f"{name} is this run's own output. Give the new run another output.dir.")
    teacher_m_s, spacing_m = _read(path, job)
    if teacher_m_s.ndim != grid.ndim:
        raise InputError(
            f"{name} is {teacher_m_s.ndim}-D, and the model {grid.ndim}-D. "
            f"Give a {grid.ndim}-D teacher."
        )
    if np.ptp(teacher_m_s) < 1e-6 * teacher_m_s.max():
        raise InputError(f"{name} is {teacher_m_s.max():g} m/s throughout. Give a model with beds.")
    own = Grid(teacher_m_s.shape, spacing_m or grid.spacing_m)
    nodes = np.floor(own.extent_m[::-1] / grid.spacing_m + 1e-6) + 1
    if nodes.min() < _LEAST_NODES or nodes.prod() > _MOST_NODES:
        raise InputError(
            f"{name} has shape {own.shape} at {own.spacing_m:g} m, which makes "
            f"{' by '.join(f'{n:.0f}' for n in nodes)} nodes at the model's {grid.spacing_m:g} m. "
            f"Give one of like scale, with at least {_LEAST_NODES} of those nodes each way and "
            f"at most {_MOST_NODES:,} in all."
        )
    target = replace(own, shape=tuple(map(int, nodes)), spacing_m=grid.spacing_m)
    return np.exp(Regrid(own, target)(np.log(teacher_m_s)))


def _read(path: Path, job: Job) -> tuple[np.ndarray, float | None]:
    if path.is_dir() or _is_a_result(path):
        try:
            result = read_result(path)
        except InputError as error:
            raise InputError(f"{_KEY}: {error}") from None
        return result.velocity_m_s, result.spacing_m
    try:
        return read_model(path, key=_KEY, any_unit=True)
    except InputError as error:
        refusal = str(error)
    if (options := job.options(ModelOptions)) != ModelOptions():  # it may be stored as the start is
        with suppress(InputError):
            return read_model(path, key=_KEY, **asdict(replace(options, any_unit=True)))
    raise InputError(refusal + _SHARED_KEYS * ("Set model." in refusal))


def _is_a_result(path: Path) -> bool:
    if not h5py.is_hdf5(path):
        return False
    with open_hdf5(path) as file:
        return "velocity" in file and "history" in file
