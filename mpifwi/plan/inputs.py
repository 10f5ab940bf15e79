"""The models, positions, frequencies and wavelet that a job describes."""

import logging
import math
from dataclasses import asdict, replace
from typing import Literal

import numpy as np

from mpifwi.earth import Grid, Place, Ricker, SampledWavelet, Wavelet
from mpifwi.errors import InputError
from mpifwi.files.models.options import ModelOptions, axes_of
from mpifwi.files.models.velocity import read_model, read_property
from mpifwi.files.shots import Frame, ShotOptions
from mpifwi.files.tables.positions import read_positions
from mpifwi.files.tables.surface import read_surface
from mpifwi.files.tables.wavelets import read_wavelet
from mpifwi.job.schema import Job
from mpifwi.job.toml import format_value
from mpifwi.plan.geometry import warn_of_orientation
from mpifwi.traces.options import SpectrumOptions
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

log = logging.getLogger("mpifwi")

_LEAST_NODES = 5  # a source between nodes spreads over its neighbours
_MOST_ATOMS = 4096  # a dictionary of this many takes 134 MB, and learning it minutes
_LONGEST_DELAY_S = 10  # a longer one was likely meant in milliseconds


def velocity(job: Job, which: Literal["start", "true"]) -> tuple[Grid, np.ndarray]:
    """`model.start` or `model.true`, in m/s."""
    velocity_m_s, stated_m = _read(job, which)
    name, spacing_m = _name(job, which), job.model.spacing_m or stated_m
    if spacing_m is None:
        raise InputError(
            f"The job has no model.spacing_m, and {name} does not state its spacing. "
            "Under [model], set spacing_m to the distance between nodes, in metres."
        )
    _require_spacing(name, stated_m, spacing_m)
    if min(velocity_m_s.shape) < _LEAST_NODES:
        raise InputError(
            f"{name} has shape {velocity_m_s.shape}. Give (nz, nx) or (nz, ny, nx), with at "
            f"least {_LEAST_NODES} nodes each way."
        )
    warn_of_orientation(
        velocity_m_s.reshape(len(velocity_m_s), -1, velocity_m_s.shape[-1]).mean(axis=1), name
    )
    return Grid(velocity_m_s.shape, float(spacing_m)), velocity_m_s


def true_on(grid: Grid, job: Job) -> np.ndarray | None:
    """`model.true`, if there is one, which must lie on the start's grid."""
    if job.model.true is None:
        return None
    true_m_s, stated_m = _read(job, "true")
    _require_spacing(_name(job, "true"), stated_m, grid.spacing_m)
    if true_m_s.shape != grid.shape:
        turned = true_m_s.shape == grid.shape[::-1]
        cure = "One is transposed: store both as (nz, nx)" if turned else "Put both on one grid"
        raise InputError(
            f"{_name(job, 'true')} has shape {true_m_s.shape}, and {_name(job, 'start')} has "
            f"{grid.shape}. {cure}, or take model.true out."
        )
    return true_m_s


def property_on(grid: Grid, job: Job, key: str, name: str) -> np.ndarray:
    """The model in the file `name`, of density, Q, a mask or a bound, on this grid."""
    return read_property(job.path(name), key, grid.shape, job.options(ModelOptions))


def topography(job: Job, place: Place | None = None) -> np.ndarray:
    """Rows of (x, elevation), by rising x, which is in the frame of the survey's `place`."""
    return read_surface(job.path(job.model.topography), "model.topography", place)


def check_limits(job: Job, grid: Grid, start_m_s: np.ndarray) -> None:
    """Refuse settings that do not fit the start or its grid."""
    bounds, fixed_m = job.model.bounds_m_s, job.model.fixed_depth_m
    slowest, fastest = start_m_s.min(), start_m_s.max()
    # Smoothing leaves a model a rounding error beyond its own extremes.
    numbers = bounds and not any(isinstance(bound, str) for bound in bounds)
    if numbers and not bounds[0] * (1 - 1e-6) <= slowest <= fastest <= bounds[1] * (1 + 1e-6):
        cure = "Give the bounds in m/s" if bounds[1] < 20 else "Widen the bounds, or clip the start"
        raise InputError(
            f"model.bounds_m_s is {format_value(bounds)}, but {_name(job, 'start')} runs from "
            f"{slowest:g} to {fastest:g} m/s. {cure}."
        )
    if fixed_m is not None and fixed_m >= grid.depth_m:
        raise InputError(
            f"model.fixed_depth_m is {fixed_m:g}, which fixes the whole model, {grid.depth_m:g} m "
            "deep. Give the depth of the water, or check model.spacing_m."
        )
    if fixed_m and fixed_m < grid.spacing_m <= 1000 * fixed_m < grid.depth_m:
        log.warning(
            f"model.fixed_depth_m is {fixed_m:g}, which fixes only the top row. If that is in "
            f"kilometres, give {1000 * fixed_m:g}."
        )
    patch = job.sparsity.patch
    fits = patch and len(patch) == grid.ndim and np.less_equal(patch, grid.shape).all()
    if patch and (not fits or math.prod(patch) > _MOST_ATOMS):
        raise InputError(
            f"sparsity.patch is {format_value(patch)}. Give {axes_of(grid.ndim)} in nodes, within "
            f"the model's {format_value(grid.shape)}, and with at most {_MOST_ATOMS} nodes in all."
        )
    if 0 < (points := job.inversion.points_per_wavelength or 0) < LEAST_POINTS_PER_WAVELENGTH:
        raise InputError(
            f"inversion.points_per_wavelength is {points:g}. Give at least "
            f"{LEAST_POINTS_PER_WAVELENGTH}, or 0 to keep to the model's own grid."
        )


def positions(job: Job, kind: Literal["sources", "receivers"], ndim: int = 2) -> np.ndarray:
    """Rows of (x, z) or (x, y, z) from [survey]."""
    key = f"survey.{kind}_m"
    value = job.require(key, "{ x_first = 0, x_step = 10, count = 100, z = 10 }, for example")
    if isinstance(value, str):
        return read_positions(job.path(value), key, ndim)
    positions_m = np.array(value)
    if positions_m.shape[1] != ndim:
        form = "[x, z]" if ndim == 2 else "[x, y, z]"
        raise InputError(f"{key}: the model is {ndim}-D. Give each position as {form}.")
    return positions_m


def frequencies(job: Job, section: Literal["survey", "data"]) -> np.ndarray:
    key = f"{section}.frequencies_hz"
    hz = np.sort(job.require(key, "{ first = 3, last = 20, count = 35 }, for example"))
    if (repeated := hz[1:][np.diff(hz) == 0]).size:
        raise InputError(f"{key} holds {repeated[0]:g} Hz more than once. Give each once.")
    return hz


def highest_hz(grid: Grid, velocity_m_s: np.ndarray) -> float:
    """The highest frequency that the grid can carry in this model."""
    return float(velocity_m_s.min() / (LEAST_POINTS_PER_WAVELENGTH * grid.spacing_m))


def shot_options(job: Job, grid: Grid | None = None) -> ShotOptions:
    """`grid` is the start's, if the job has one."""
    _warn_of_milliseconds("data.delay_s", job.data.delay_s)
    frame = Frame(
        ndim=grid.ndim if grid else 2,
        place=grid.place if grid and grid.place != Place() else None,
        has_start=job.model.start is not None,
        free_top=job.free_top,
        has_topography="model.topography" in job.given(),
    )
    options = job.options(ShotOptions)
    source_table, receiver_table = (
        name and str(job.path(name)) for name in (options.source_table, options.receiver_table)
    )
    return replace(options, source_table=source_table, receiver_table=receiver_table, frame=frame)


def spectrum_options(job: Job) -> SpectrumOptions:
    listed_hz = job.data.frequencies_hz and frequencies(job, "data").tolist()
    return replace(job.options(SpectrumOptions), frequencies_hz=listed_hz)


def wavelet(job: Job) -> Wavelet | None:
    """None where the source is to be estimated."""
    source = job.source
    _warn_of_milliseconds("source.delay_s", source.delay_s)
    if source.ricker_hz is not None and source.file is not None:
        raise InputError("The job has both source.ricker_hz and source.file. Take one out.")
    if source.interval_s is not None and source.file is None:
        raise InputError("source.interval_s is for source.file. Name that file, or take it out.")
    if source.file is not None:
        return read_wavelet(job.path(source.file), source.interval_s, source.delay_s or 0.0)
    if source.ricker_hz is not None:
        return Ricker(source.ricker_hz, source.delay_s or 0.0)
    if source.delay_s:
        raise InputError(
            f"source.delay_s is {source.delay_s:g}, but there is no wavelet to delay. Set "
            "source.ricker_hz or source.file, or take it out: an estimate finds its own delay."
        )
    return None


def check_wavelet(wavelet: Wavelet, frequencies_hz: np.ndarray) -> None:
    """Refuse a wavelet that says nothing of these frequencies."""
    low, high = frequencies_hz.min(), frequencies_hz.max()
    if isinstance(wavelet, SampledWavelet) and high > 0.5 / wavelet.interval_s:
        raise InputError(
            f"source.file is sampled every {wavelet.interval_s:g} s, which carries up to "
            f"{0.5 / wavelet.interval_s:g} Hz, and the job goes to {high:g} Hz. Sample it more "
            "finely, or use lower frequencies."
        )
    # At five times its peak frequency, a Ricker wavelet has fallen by 180 dB.
    if isinstance(wavelet, Ricker) and low > 5 * wavelet.peak_hz:
        raise InputError(
            f"source.ricker_hz is {wavelet.peak_hz:g}, and such a wavelet has no energy from "
            f"{low:g} to {high:g} Hz. Give its peak frequency in Hz."
        )


def _warn_of_milliseconds(key: str, delay_s: float | None) -> None:
    if delay_s and abs(delay_s) > _LONGEST_DELAY_S:
        log.warning(f"{key} is {delay_s:g} s. If that is in milliseconds, give {delay_s / 1000:g}.")


def _read(job: Job, which: str) -> tuple[np.ndarray, float | None]:
    options = asdict(job.options(ModelOptions))
    return read_model(job.path(getattr(job.model, which)), key=f"model.{which}", **options)


def _name(job: Job, which: str) -> str:
    return f"model.{which} ({job.path(getattr(job.model, which))})"


def _require_spacing(name: str, stated_m: float | None, spacing_m: float) -> None:
    if stated_m is not None and not math.isclose(stated_m, spacing_m, rel_tol=1e-4):
        raise InputError(
            f"{name} states a spacing of {stated_m:g} m, but model.spacing_m is {spacing_m:g}. "
            "Take the key out if the file is right; if not, mend the file or save it as .npy."
        )
