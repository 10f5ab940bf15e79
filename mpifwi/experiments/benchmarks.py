"""The Marmousi and Compass benchmarks: their models, and the jobs that simulate and invert them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, zoom

from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.job.toml import format_job

HOST = "https://raw.githubusercontent.com"
SPACING_M = 10
FREQUENCIES = 256
LOWEST_HZ, HIGHEST_HZ = 3.0, 48.1


@dataclass(frozen=True)
class Benchmark:
    address: str  # under HOST
    sha256: str
    read: Callable[[Path], np.ndarray]


def _read_marmousi(path: Path) -> np.ndarray:
    return np.loadtxt(path).reshape(384, 122).T[:120]


def _read_compass(path: Path) -> np.ndarray:
    from scipy.io import loadmat

    km_s = loadmat(path)["v"].astype(float)
    return 1000 * zoom(km_s, np.divide((100, 350), km_s.shape), order=1, mode="nearest")


BENCHMARKS = {
    "marmousi": Benchmark(
        "JohnWStockwellJr/SeisUnix/4db4181f654e474507721412bd333708b62f81a1/"
        "src/demos/Velocity_Profiles/Marmousi/marmhard.dat",
        "5b1486bf182f33b7f9848e185f9f1453a11f6ccd1816f92f5bcce93b92c4d525",
        _read_marmousi,
    ),
    "compass": Benchmark(
        "slimgroup/WAVEFORM/6dcc7baf59a1d7f83516c1bad35fe46a8c6e3ab0/"
        "examples/models/BG450_model.mat",
        "af98d253a7513e43bc403bd238f3854b753f8b19f23d2007525509e100f2dfc1",
        _read_compass,
    ),
}


def write_benchmark(
    name: str,
    folder: Path,
    data: Path | None = None,
    *,
    step: int = 1,
    frequencies: int = FREQUENCIES,
) -> Path:
    """Write true.npy, start.npy and job.toml into `folder`, and return the job's path.

    The model comes from the folder `data`, or else by download. With `step`, only every so many
    nodes are kept and the frequencies are divided by it, which keeps the points per wavelength.
    """
    true_m_s = true_model(name, data)
    start_m_s = gaussian_filter(true_m_s, 10, mode="nearest")
    for file, model in (("true.npy", true_m_s), ("start.npy", start_m_s)):
        with replacing(folder / file) as draft:
            np.save(draft, model[::step, ::step])
    spacing_m = step * SPACING_M
    line = {"x_first": 0, "x_step": spacing_m, "count": len(true_m_s[0, ::step]), "z": spacing_m}
    spectrum = {"first": LOWEST_HZ / step, "last": HIGHEST_HZ / step, "count": frequencies}
    keys = {
        "model.start": "start.npy",
        "model.true": "true.npy",
        "model.spacing_m": spacing_m,
        "model.bounds_m_s": [1400, 6000],
        "survey.sources_m": line,
        "survey.receivers_m": line,
        "survey.frequencies_hz": spectrum,
        "source.ricker_hz": 20 / step,
    }
    with replacing(folder / "job.toml") as draft:
        draft.write_text(format_job(keys))
    return folder / "job.toml"


def true_model(name: str, data: Path | None = None) -> np.ndarray:
    """The full-size model in m/s, from a file whose SHA-256 is checked."""
    path = _downloaded(name) if data is None else _found(name, data)
    return np.ascontiguousarray(BENCHMARKS[name].read(path))


def _found(name: str, data: Path) -> Path:
    import pooch

    file, url = _file_and_url(name)
    path = next((path for path in (data / name / file, data / file) if path.is_file()), None)
    if path is None:
        raise InputError(f"--data ({data}) holds neither {file} nor {name}/{file}. Get it at {url}")
    if pooch.file_hash(str(path)) != BENCHMARKS[name].sha256:
        raise InputError(
            f"{path} is not the benchmark's file: its SHA-256 differs, as it does when a copy is "
            f"cut short or its line endings are changed. Get it again at {url}"
        )
    return path


def _downloaded(name: str) -> Path:
    import pooch

    file, url = _file_and_url(name)
    cache = pooch.os_cache("mpifwi")
    try:
        return Path(pooch.retrieve(url, f"sha256:{BENCHMARKS[name].sha256}", file, cache))
    except ValueError:
        cause = "what came has the wrong SHA-256"
    except OSError as error:
        cause = str(error)
    raise InputError(
        f"{url} could not be downloaded to {cache}: {cause}. "
        "Get the file in another way, and name its folder with --data."
    )


def _file_and_url(name: str) -> tuple[str, str]:
    address = BENCHMARKS[name].address
    return address.rpartition("/")[2], f"{HOST}/{address}"
