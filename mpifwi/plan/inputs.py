"""The models, positions, frequencies and wavelet that a job describes."""

import logging
import math
from dataclasses import replace
from typing import Literal

import numpy as np

from mpifwi.earth import Grid, Place, Ricker, SampledWavelet, Wavelet
from mpifwi.errors import InputError
from mpifwi.files.models.options import axes_of
from mpifwi.files.shots import Frame, ShotOptions
from mpifwi.files.tables.positions import read_positions
from mpifwi.files.tables.surface import read_surface
from mpifwi.files.tables.wavelets import read_wavelet
from mpifwi.job.schema import Job
from mpifwi.job.toml import format_value
from mpifwi.plan.geometry import from_first_node
from mpifwi.plan.models import name_of
from mpifwi.plan.models import property_on as property_on
from mpifwi.plan.models import true_on as true_on
from mpifwi.plan.models import velocity as velocity
from mpifwi.traces.options import SpectrumOptions
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

log = logging.getLogger("mpifwi")

_MOST_ATOMS = 4096  # a dictionary of this many takes 134 MB, and learning it minutes
_LONGEST_DELAY_S = 10  # a longer one was likely meant in milliseconds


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
            f"model.bounds_m_s is {format_value(bounds)}, but {name_of(job, 'start')} runs from "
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


def stations(job: Job, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The sources and the receivers of [survey], measured from the model's first node."""
    place = (
        grid.place if job.data.datum_m is None else replace(grid.place, datum_m=job.data.datum_m)
    )
    sources_m, receivers_m = (positions(job, k, grid.ndim, place) for k in ("sources", "receivers"))
    everyone_m = from_first_node(np.concatenate([sources_m, receivers_m]), grid)
    return everyone_m[: len(sources_m)], everyone_m[len(sources_m) :]


def positions(
    job: Job, kind: Literal["sources", "receivers"], ndim: int = 2, place: Place | None = None
) -> np.ndarray:
    """Rows of (x, z) or (x, y, z) from [survey]."""
    key = f"survey.{kind}_m"
    value = job.require(key, "{ x_first = 0, x_step = 10, count = 100, z = 10 }, for example")
    if isinstance(value, str):
        return read_positions(job.path(value), key, ndim, place)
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
    placed = grid if grid and (grid.place != Place() or grid.place.bins) else None
    frame = Frame(
        ndim=grid.ndim if grid else len(job.model.shape or ()) or None,
        place=placed.place if placed else None,
        extent_m=tuple(placed.extent_m.tolist()) if placed else (),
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
