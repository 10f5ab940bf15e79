"""From the headers' map positions and elevations to the model's x and z."""

import logging

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.shots.options import ShotOptions

log = logging.getLogger("mpifwi")

_LOCAL_M = 100_000  # eastings and northings are larger than this, and 2-D models are not
_ALONG_AN_AXIS = 0.9995  # the cosine of about 2°


def along_line(
    sources_xy_m: np.ndarray, receivers_xy_m: np.ndarray, options: ShotOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The x of each trace's source and receiver."""
    stations = np.unique(np.concatenate([_distinct(sources_xy_m), _distinct(receivers_xy_m)]))
    points = np.column_stack([stations.real, stations.imag])
    centre = points.mean(axis=0)
    direction = _fitted_direction(points - centre)
    _check_straight(points - centre, direction, receivers_xy_m - sources_xy_m)

    axis = int(np.argmax(np.abs(direction)))
    on_axis = abs(direction[axis]) > _ALONG_AN_AXIS
    local = on_axis and np.abs(points[:, axis]).max() < _LOCAL_M
    if options.azimuth_deg is not None:
        stated = np.array([np.sin(a := np.radians(options.azimuth_deg)), np.cos(a)]).round(15)
        if abs(stated @ direction) < np.cos(np.radians(10)):
            found = _azimuth_deg(direction)
            raise InputError(
                f"data.azimuth_deg is {options.azimuth_deg:g}, but the line runs at {found:.1f}° "
                f"or {(found + 180) % 360:.1f}°, clockwise from the Y axis. Give one of those."
            )
        local, direction = local and stated[axis] > 0, stated
    elif local:
        direction = np.eye(2)[axis]

    if options.origin_m is not None:
        origin = _stated_origin(options.origin_m, centre, direction)
        if options.azimuth_deg is None and not local and (centre - origin) @ direction < 0:
            direction = -direction
    elif local:
        origin = np.zeros(2)
    else:
        origin = centre + direction * ((points - centre) @ direction).min()
        log.warning(
            "Map coordinates are projected onto their line, with x = 0 at its first station: "
            f"data.origin_m = [{origin[0]:.2f}, {origin[1]:.2f}] and data.azimuth_deg = "
            f"{_azimuth_deg(direction):.3f}. Set those keys if the model starts elsewhere, "
            "or runs the other way."
        )
    return (sources_xy_m - origin) @ direction, (receivers_xy_m - origin) @ direction


def _distinct(xy: np.ndarray) -> np.ndarray:
    return np.unique(xy[:, 0] + 1j * xy[:, 1])


def _fitted_direction(centred: np.ndarray) -> np.ndarray:
    """The line's axis, pointing east, or north if it runs within 2° of that."""
    direction = np.linalg.eigh(centred.T @ centred)[1][:, 1] if centred.any() else np.eye(2)[0]
    leading = direction[1] if abs(direction[1]) > _ALONG_AN_AXIS else direction[0]
    return direction * np.sign(leading)


def _azimuth_deg(direction: np.ndarray) -> float:
    return float(np.degrees(np.arctan2(*direction)) % 360)


def _stated_origin(
    origin_m: float | tuple[float, float], centre: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    origin = np.ravel(origin_m).astype(float)
    if len(origin) == 2:
        return origin
    if abs(direction[0]) < 0.5:
        raise InputError(
            f"data.origin_m is {origin[0]:g}, but the line runs mostly along Y. Give [X, Y]."
        )
    return centre + direction * (origin[0] - centre[0]) / direction[0]


def _check_straight(centred: np.ndarray, direction: np.ndarray, apart: np.ndarray) -> None:
    length_m = np.ptp(centred @ direction)
    width_m = np.ptp(centred @ [-direction[1], direction[0]])
    if width_m > 0.25 * length_m:
        raise InputError(
            f"data.shots: the stations cover {length_m:.0f} m by {width_m:.0f} m, which is not a "
            "2-D line. Select one line, or check the coordinates in the trace headers."
        )
    lost_m = np.hypot(*apart.T) - np.abs(apart @ direction)
    if lost_m.max() > 5:
        log.warning(
            f"The line is crooked: projecting it shortens offsets by up to {lost_m.max():.0f} m, "
            f"and by {lost_m.mean():.1f} m on average. Keep to wavelengths well above that."
        )


def depths(heights_m: dict[str, np.ndarray], options: ShotOptions) -> tuple[np.ndarray, np.ndarray]:
    """The z of each trace's source and receiver."""
    hole_m, surface_m = heights_m["source_depth"], heights_m["source_elevation"]
    receiver_m = heights_m["receiver_elevation"]
    elevations = []  # those that no key has replaced

    if options.source_depth_m is not None:
        source_z = np.full(len(hole_m), float(options.source_depth_m))
    elif options.source_depth_byte:
        source_z = np.abs(hole_m)
    elif options.datum_m is not None:
        source_z = options.datum_m - surface_m + np.abs(hole_m)
    else:
        # Some writers put the one depth into both fields.
        surface_m = np.where(np.abs(surface_m) == np.abs(hole_m), 0, surface_m)
        source_z = np.abs(surface_m) + np.abs(hole_m)
        elevations.append(surface_m)
        if ((surface_m > 0) & (hole_m != 0)).any():
            raise _needs_datum(surface_m, receiver_m)

    if options.receiver_depth_m is not None:
        receiver_z = np.full(len(receiver_m), float(options.receiver_depth_m))
    elif options.datum_m is not None and not options.receiver_depth_byte:
        receiver_z = options.datum_m - receiver_m
    else:
        receiver_z = np.abs(receiver_m)
        if not options.receiver_depth_byte:
            elevations.append(receiver_m)

    if any((values > 0).any() for values in elevations):
        both_signs = any(values.min() < 0 < values.max() for values in elevations)
        if both_signs or sum(values.max() > 0 and np.ptp(values) > 0 for values in elevations) == 2:
            raise _needs_datum(*elevations)
        log.warning(
            f"Positive elevations are read as depths: sources at {_span(source_z)} and receivers "
            f"at {_span(receiver_z)}. If they are heights, set data.datum_m to the height of the "
            "model's top row."
        )
    return source_z, receiver_z


def _needs_datum(*elevations_m: np.ndarray) -> InputError:
    return InputError(
        f"data.shots: the headers hold elevations of {_span(np.concatenate(elevations_m))}, which "
        "look like heights on land. Set data.datum_m to the height of the model's top row, or set "
        "data.source_depth_m and data.receiver_depth_m. If they are depths, name their fields in "
        "data.source_depth_byte and data.receiver_depth_byte."
    )


def _span(values_m: np.ndarray) -> str:
    low, high = values_m.min() + 0.0, values_m.max() + 0.0
    return f"{low:g} m" if low == high else f"{low:g} to {high:g} m"


def survey_of(sources_m: np.ndarray, receivers_m: np.ndarray) -> tuple[Survey, np.ndarray]:
    """The survey of these traces, and each one's place in it.

    Pairs keep the order in which they first appear, and a pair that repeats has one place.
    """
    sources_m, source_index = _stations(sources_m)
    receivers_m, receiver_index = _stations(receivers_m)
    pairs = source_index * len(receivers_m) + receiver_index
    _, first, inverse = np.unique(pairs, return_index=True, return_inverse=True)
    kept = np.sort(first)
    survey = Survey(sources_m, receivers_m, source_index[kept], receiver_index[kept])
    return survey, np.searchsorted(kept, first)[inverse]


def _stations(positions_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions that agree to a millimetre share a row."""
    x_m, z_m = positions_m.round(3).T + 0.0
    distinct, index = np.unique(x_m + 1j * z_m, return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index
