"""Whether a survey and its frequencies fit the model, and if not, the likely slip."""

import logging
from collections.abc import Mapping

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.errors import InputError
from mpifwi.files.stored.data import DataFile
from mpifwi.files.tables.positions import in_frame
from mpifwi.job import Job
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

log = logging.getLogger("mpifwi")

_ROUNDING = 1e-6  # of a cell
_AXES = {2: "xz", 3: "xyz"}
_VERBS = {"source": "emitted", "receiver": "recorded"}


def check_data(
    job: Job, data: DataFile, grid: Grid, start_m_s: np.ndarray, ground_m: np.ndarray | None
) -> None:
    """Refuse data that do not suit the start, or the job's keys."""
    from_headers = job.data.shots is not None
    origin = "data.shots" if from_headers else f"data.file ({data.path})"
    origins = {"source": origin, "receiver": origin}
    check_survey(data.survey, grid, job.free_top, origins, from_headers, ground_m)
    check_spacing(grid, start_m_s.min(), data.frequencies_hz[-1])
    _require_same_damping(job, data)
    _require_bands_carried(
        job, data, start_m_s.min() / (LEAST_POINTS_PER_WAVELENGTH * grid.spacing_m)
    )


def check_survey(
    survey: Survey,
    grid: Grid,
    free_top: bool,
    origins: Mapping[str, str],
    from_headers: bool,
    ground_m: np.ndarray | None = None,
) -> None:
    """Refuse positions that cannot be right. `origins` names where each kind came from."""
    stations = {"source": survey.sources_m, "receiver": survey.receivers_m}
    for kind, positions_m in stations.items():
        if positions_m.shape[1] != grid.ndim:
            raise InputError(
                f"{origins[kind]}: positions are ({', '.join(_AXES[positions_m.shape[1]])}), and "
                f"the model has shape {grid.shape}. Give (x, z) for a model (nz, nx), and "
                "(x, y, z) for one (nz, ny, nx)."
            )
    everyone = np.concatenate(list(stations.values()))
    for kind, positions_m in stations.items():
        if (outside := ~_inside(positions_m, grid)).any():
            raise InputError(
                f"{origins[kind]}: {_describe(kind, positions_m, outside)} outside the model, "
                f"which spans {_spans(grid)}. "
                f"{_why_outside(everyone, grid, from_headers)}"
            )
    if np.ptp(everyone[:, 0]) > 0 and _inside(1000 * everyone, grid)[:, 0].all():
        cure = "Set data.coordinate_scalar" if from_headers else "Give positions in metres"
        raise InputError(
            f"{origins['source']}: all sources and receivers lie within x = "
            f"{everyone[:, 0].max():g} m, in a model {grid.width_m:g} m wide. "
            f"They seem to be in kilometres. {cure}."
        )
    for kind, positions_m in stations.items() if free_top else ():
        top_m = (
            grid.z_m[0] if ground_m is None else np.interp(positions_m[:, 0], grid.x_m, ground_m)
        )
        cells_down = (positions_m[:, -1] - top_m) / grid.spacing_m
        if (aloft := cells_down < -1).any():
            raise InputError(
                f"{origins[kind]}: {_describe(kind, positions_m, aloft)} above the ground. z is "
                "measured down from the model's top row: check data.datum_m and model.topography."
            )
        if survey.sensor == "hydrophone" and (silent := cells_down <= _ROUNDING).any():
            cure = f"Set data.{kind}_depth_m" if from_headers else "Give the depth below it"
            raise InputError(
                f"{origins[kind]}: {_describe(kind, positions_m, silent)} on the free surface, "
                f"where pressure is zero and nothing is {_VERBS[kind]}. "
                f'{cure}; or set data.sensor = "geophone", or boundary.top = "absorbing".'
            )


def from_first_node(positions_m: np.ndarray, grid: Grid) -> np.ndarray:
    """Typed positions count from the first node, unless only the model's own coordinates fit."""
    place, own_m = grid.place, positions_m.astype(float)
    if grid.ndim == 3:
        own_m[:, :2] = in_frame(own_m[:, :2], place)
    else:
        own_m[:, 0] -= place.first_x_m
    own_m[:, -1] += min(place.datum_m, 0)
    for axes in (slice(-1), slice(-1, None)):
        if np.allclose(
            own_m[:, axes], positions_m[:, axes], rtol=0, atol=_ROUNDING * grid.spacing_m
        ):
            continue
        as_typed, as_own = (_inside(each, grid)[:, axes].all() for each in (positions_m, own_m))
        name = "depths" if axes.start else "positions"
        if as_own and not as_typed:
            log.info(f"The {name} of [survey] are taken in the coordinates of the model's file.")
            continue
        if as_own:
            log.warning(
                f"The {name} of [survey] count from the model's first node, which its file puts "
                f"at X = {place.origin_m[0]:.10g}, Y = {place.origin_m[1]:.10g} and an elevation "
                f"of {place.datum_m:g} m. If they are in the file's coordinates, subtract that."
            )
        own_m[:, axes] = positions_m[:, axes]
    return own_m


def check_spacing(grid: Grid, slowest_m_s: float, highest_hz: float) -> None:
    """Refuse a model that is smaller than any wave in it, as one in kilometres would be."""
    wavelength_m = slowest_m_s / highest_hz
    if grid.extent_m.max() < wavelength_m / 2:
        raise InputError(
            f"model.spacing_m is {grid.spacing_m:g}, so the model is {grid.width_m:g} m wide, and "
            f"the shortest wavelength is {wavelength_m:.4g} m. If the spacing is in kilometres, "
            f"give {1000 * grid.spacing_m:g}, and positions in metres. Frequencies are in Hz."
        )


def warn_of_orientation(velocity_m_s: np.ndarray, name: str) -> None:
    """The earth is faster at depth, and changes less sideways. Say so if this model is not."""
    section = velocity_m_s if velocity_m_s.ndim == 2 else velocity_m_s.mean(axis=1)
    down, across = section.mean(axis=1), section.mean(axis=0)
    top, bottom = (part.mean() for part in np.array_split(down, 3)[::2])
    left, right = (part.mean() for part in np.array_split(across, 3)[::2])
    if right > 1.1 * left and across.std() > 4 * down.std():
        log.warning(
            f"{name} grows faster to the right, from {left:.0f} to {right:.0f} m/s, and hardly "
            "with depth. If it is stored as (nx, nz), set model.transpose = true."
        )
    elif top > 1.25 * bottom:
        log.warning(
            f"{name} is {top:.0f} m/s at the top and {bottom:.0f} m/s at the bottom. "
            "If it is upside down, flip it: row 0 is the surface."
        )


def _inside(positions_m: np.ndarray, grid: Grid) -> np.ndarray:
    """For each position, whether each of its coordinates lies in the model."""
    slack_m = _ROUNDING * grid.spacing_m
    within_m = positions_m - grid.origin_m
    return (within_m >= -slack_m) & (within_m <= grid.extent_m + slack_m)


def _spans(grid: Grid) -> str:
    ends = zip(_AXES[grid.ndim], grid.origin_m, grid.origin_m + grid.extent_m, strict=True)
    *others, last = (f"{axis} = {first:g} to {last:g} m" for axis, first, last in ends)
    return f"{', '.join(others)} and {last}"


def _describe(kind: str, positions_m: np.ndarray, faulty: np.ndarray) -> str:
    rows = np.flatnonzero(faulty.reshape(len(positions_m), -1).any(axis=1))
    first = zip(_AXES[positions_m.shape[1]], positions_m[rows[0]], strict=True)
    place = ", ".join(f"{axis} = {value + 0:.10g} m" for axis, value in first)
    if len(rows) == 1:
        return f"the {kind} at {place} lies"
    return f"{len(rows)} of {len(positions_m)} {kind}s, the first at {place}, lie"


def _why_outside(everyone: np.ndarray, grid: Grid, from_headers: bool) -> str:
    x, *_, z = everyone.T
    x_fits = _inside(everyone, grid)[:, :-1].all()
    in_km = Grid(grid.shape, 1000 * grid.spacing_m)
    turned = Grid(grid.shape[::-1], grid.spacing_m)
    if grid.spacing_m < 0.5 and _inside(everyone, in_km).all():
        return (
            f"model.spacing_m is {grid.spacing_m:g}, which looks like kilometres. "
            f"Give {in_km.spacing_m:g}."
        )
    if not x_fits and _inside(everyone, turned).all():
        return (
            f"The model has shape {grid.shape}, and they would fit it transposed. "
            "If it is stored with x first and z last, set model.transpose = true."
        )
    if not from_headers and grid.ndim == 2 and _inside(everyone[:, ::-1], grid).all():
        return "They would fit with their columns swapped. Give each position as x, then z."
    if x_fits and from_headers:
        return "Set data.source_depth_m and data.receiver_depth_m, or data.datum_m."
    if x_fits:
        return "z is depth, and points down." if z.min() < 0 else "Deepen the model."
    survey = f"The survey spans x = {x.min():.10g} to {x.max():.10g} m."
    if np.ptp(x) <= grid.width_m:
        cure = "Set data.origin_m to where the model's first column lies"
        return f"{survey} {cure if from_headers else 'Measure x from the first column'}."
    also = ", data.coordinate_scalar and data.units" if from_headers else ""
    return f"{survey} Widen the model, or check model.spacing_m{also}."


def _require_same_damping(job: Job, data: DataFile) -> None:
    if job.data.damping_per_s not in (None, data.damping_per_s):
        raise InputError(
            f"data.damping_per_s is {job.data.damping_per_s:g}, but {data.path} was made with "
            f"{data.damping_per_s:g}. Damping is applied when the data are imported or modelled: "
            "make the file again, or take the key out."
        )


def _require_bands_carried(job: Job, data: DataFile, highest_hz: float) -> None:
    """An import leaves out what the grid cannot carry, so such a band would be cut unseen."""
    hz = data.frequencies_hz
    first_left_out_hz = max(data.grid_limit_hz, highest_hz, hz[-1] + np.diff(hz).max(initial=0))
    for low, high in job.inversion.bands_hz or ():
        if high > first_left_out_hz:
            raise InputError(
                f"inversion.bands_hz: the band [{low:g}, {high:g}] goes beyond the "
                f"{highest_hz:.3g} Hz that this grid carries at {LEAST_POINTS_PER_WAVELENGTH} "
                "points per wavelength. End the bands below that, or use a finer grid."
            )
