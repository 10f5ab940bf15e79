"""`mpifwi demo`: model and invert a small built-in earth."""

import logging
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi.earth import Grid
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.stored.result import Result
from mpifwi.parallel.team import Team
from mpifwi.tasks.inverting import invert
from mpifwi.tasks.simulating import simulate

log = logging.getLogger("mpifwi")

_GRID = Grid((61, 201), spacing_m=20)
_CUBE = Grid((14, 29, 33), spacing_m=50)
_WATER_M = 100
# The top of each layer before folding, in m, and its velocity in m/s.
_LAYERS = {
    -1000: 1700,
    230: 2000,
    330: 1800,
    430: 2350,
    540: 2050,
    640: 2800,
    770: 2450,
    880: 3200,
    1010: 2900,
    1130: 3500,
}


def run_demo(folder: Path, overwrite: bool = False, cube: bool = False) -> Result:
    """A demo that was stopped goes on, and one that has finished is left as it is."""
    Team().on_root(lambda: _write_inputs(folder, overwrite, cube))
    simulate(folder / "job.toml", resume=True, overwrite=overwrite)
    return invert(folder / "job.toml", resume=True, overwrite=overwrite)


def demo_models() -> tuple[np.ndarray, np.ndarray]:
    """Folded and faulted layers with a gas pocket, under water, and a blurred copy of them."""
    finer = 5  # layers are drawn on a finer grid, so that their dips are not staircases
    z, x = np.mgrid[: finer * _GRID.nz, : finer * _GRID.nx] * _GRID.spacing_m / finer
    fold_m = 0.22 * z * np.exp(-(((x - 1400) / 600) ** 2)) - 0.03 * (x - 2000) * z / 1000
    throw_m = 90 * (x > 2500 + 0.6 * z)
    layer = np.searchsorted(list(_LAYERS), z + fold_m - throw_m) - 1
    true_m_s = np.array(list(_LAYERS.values()), float)[layer]
    true_m_s[(layer == 4) & (z < 520) & (abs(x - 1400) < 600)] = 1650
    true_m_s = gaussian_filter(true_m_s, 0.4 * finer, mode="nearest")[::finer, ::finer]
    start_m_s = gaussian_filter(true_m_s, (6, 15), mode="nearest")
    for model in (true_m_s, start_m_s):
        model[_GRID.z_m <= _WATER_M] = 1500
    return true_m_s.round(), start_m_s.round()


def cube_models() -> tuple[np.ndarray, np.ndarray]:
    """A winding channel above a gas pocket in a dome, and a start that varies only with depth."""
    finer = 3
    z, y, x = np.indices(finer * np.array(_CUBE.shape)) * _CUBE.spacing_m / finer
    start_m_s = 1650 + 1.3 * z
    crest = np.hypot(x - 950, y - 750)
    true_m_s = start_m_s + 250 * (z > 540 - 170 * np.exp(-((crest / 450) ** 2)))
    true_m_s -= 500 * (np.hypot(crest / 260, (z - 420) / 70) < 1)
    bank = y - 700 - 280 * np.sin(x / 260)
    true_m_s += 300 * (np.hypot(bank / 130, (z - 230) / 65) < 1)
    true_m_s = gaussian_filter(true_m_s, 0.4 * finer, mode="nearest")
    models = [each[::finer, ::finer, ::finer].round() for each in (true_m_s, start_m_s)]
    for model in models:
        model[_CUBE.z_m <= _WATER_M] = 1500
    return models[0], models[1]


def _write_inputs(folder: Path, overwrite: bool, cube: bool) -> None:
    job_path = folder / "job.toml"
    job = files("mpifwi.tasks").joinpath("demo_3d.toml" if cube else "demo.toml").read_bytes()
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the demo.")
    is_demo = job_path.is_file() and job_path.read_bytes() == job
    if not (overwrite or is_demo) and any(folder.glob("[!.]*")):
        raise InputError(
            f"{folder} holds files that are not the demo's. Name another folder, "
            "or give --overwrite."
        )
    with replacing(job_path) as draft:
        draft.write_bytes(job)
    models = cube_models() if cube else demo_models()
    for name, model in zip(("true.npy", "start.npy"), models, strict=True):
        if overwrite or not (folder / name).exists():
            with replacing(folder / name) as draft:
                np.save(draft, model)
    log.info(f"The demo's job is {job_path}")
