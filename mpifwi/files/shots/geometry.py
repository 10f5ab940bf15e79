"""Where the model's x and y lie in the headers' map coordinates."""

import logging
from dataclasses import replace

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.shots.coordinates import separations_m
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.stations import Stations
from mpifwi.files.tables.positions import in_frame

log = logging.getLogger("mpifwi")

_LOCAL_M = 100_000  # eastings and northings are larger than this, and models are not
_ALONG_AN_AXIS = 0.9995  # the cosine of about 2°
_SAME_WAY = np.cos(np.radians(10))
_CROOKED_M, _CROOKED = 5.0, 0.02  # an offset lost by projection, or its share of the line


def place_of(sources: Stations, receivers: Stations, options: ShotOptions) -> tuple[Place, int]:
    """The job's keys decide, then the start's own place, then the stations. Also 2-D or 3-D."""
    stations = np.unique(np.concatenate([sources.xy_m, receivers.xy_m]) @ [1, 1j])
    points = np.column_stack([stations.real, stations.imag])
    ndim = options.frame.ndim or 2 + _is_area(*_length_and_width_m(points))
    if ndim == 3:
        return _of_area(points, options), 3
    origin, direction = _of_line(points, separations_m(sources, receivers), options)
    azimuth_deg = _azimuth_deg(direction) if options.azimuth_deg is None else options.azimuth_deg
    return Place((float(origin[0]), float(origin[1])), azimuth_deg), 2


def _length_and_width_m(points: np.ndarray) -> tuple[float, float]:
    direction = _fitted_direction(points - points.mean(axis=0))
    return np.ptp(points @ direction), np.ptp(points @ [-direction[1], direction[0]])


def _is_area(length_m: float, width_m: float) -> bool:
    return bool(width_m > 0.25 * length_m)


def _around(points: np.ndarray, azimuth_deg: float | None) -> Place:
    """The corner and the direction of the smallest rectangle that holds them."""

    def area(angle_deg: float) -> float:
        return np.ptp(in_frame(points, Place(azimuth_deg=angle_deg)), axis=0).prod()

    if azimuth_deg is None:
        azimuth_deg = min((np.arange(90, 270) / 2).tolist(), key=area)
    turned = Place(azimuth_deg=azimuth_deg)
    east_m, north_m = turned.on_map(*in_frame(points, turned).min(axis=0) - 0.01).round(2).tolist()
    log.info(
        f"The grid is laid around the stations: data.origin_m = [{east_m:.2f}, {north_m:.2f}] and "
        f"data.azimuth_deg = {azimuth_deg:g}."
    )
    return Place((east_m, north_m), azimuth_deg)


def _of_area(points: np.ndarray, options: ShotOptions) -> Place:
    stated = options.frame.place or Place()
    azimuth_deg = stated.azimuth_deg if options.azimuth_deg is None else options.azimuth_deg
    if options.origin_m is not None:
        if np.size(options.origin_m) != 2:
            raise InputError(
                f"data.origin_m is {options.origin_m}, and the job is 3-D. Give [X, Y]."
            )
        x_m, y_m = np.ravel(options.origin_m).tolist()
        return Place((x_m, y_m), azimuth_deg, bins=stated.bins)
    if _counted_from_first_node(points, options):
        return Place(bins=stated.bins)
    if not any(stated.origin_m) and np.abs(points).max() >= _LOCAL_M:
        if not options.frame.has_start:
            return _around(points, options.azimuth_deg)
        (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
        raise InputError(
            f"data.shots: the stations lie on a map, at X = {west:.0f} to {east:.0f} m and Y = "
            f"{south:.0f} to {north:.0f} m, and model.start does not say where it lies. Set "
            "data.origin_m to the [X, Y] of its first node, and data.azimuth_deg to the direction "
            "of its x."
        )
    return replace(stated, azimuth_deg=azimuth_deg, datum_m=0.0)


def _counted_from_first_node(points: np.ndarray, options: ShotOptions) -> bool:
    """Whether the stations fit the start only if its place is left out."""
    place, extent_m = options.frame.place, np.array(options.frame.extent_m[:-1])
    if place is None or options.azimuth_deg is not None:
        return False
    placed, bare = (
        (np.abs(each[:, : len(extent_m)] - extent_m / 2) <= 0.501 * extent_m).all()
        for each in (in_frame(points, place), points)
    )
    if bare and not placed:
        _warn_of_unused(place)
    return bool(bare and not placed)


def _of_line(
    points: np.ndarray, apart: np.ndarray, options: ShotOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The origin, and the direction of x."""
    centre = points.mean(axis=0)
    direction = _fitted_direction(points - centre)
    _check_straight(points, direction, apart)
    if options.origin_m is None and (stated := _of_start(points, direction, options)):
        return stated

    axis = int(np.argmax(np.abs(direction)))
    on_axis = abs(direction[axis]) > _ALONG_AN_AXIS
    local = on_axis and np.abs(points[:, axis]).max() < _LOCAL_M
    if options.azimuth_deg is not None:
        way = _direction(options.azimuth_deg)
        if len(points) > 1 and abs(way @ direction) < _SAME_WAY:
            found = _azimuth_deg(direction)
            raise InputError(
                f"data.azimuth_deg is {options.azimuth_deg:g}, but the line runs at {found:.1f}° "
                f"or {(found + 180) % 360:.1f}°, clockwise from the Y axis. Give one of those."
            )
        local, direction = local and way[axis] > 0, way
    elif local:
        direction = np.eye(2)[axis]

    if options.origin_m is not None:
        origin = _stated_origin(options.origin_m, centre, direction)
        if options.azimuth_deg is None and not local and (centre - origin) @ direction < 0:
            direction = -direction
    elif local:
        origin = centre - direction * (centre @ direction)
    else:
        origin = centre + direction * ((points - centre) @ direction).min()
        log.warning(
            "Map coordinates are projected onto their line, with x = 0 at its first station: "
            f"data.origin_m = [{origin[0]:.2f}, {origin[1]:.2f}] and data.azimuth_deg = "
            f"{_azimuth_deg(direction):.3f}. Set those keys if the model starts elsewhere, "
            "or runs the other way."
        )
    return origin, direction


def _of_start(
    points: np.ndarray, direction: np.ndarray, options: ShotOptions
) -> tuple[np.ndarray, np.ndarray] | None:
    """The start's place, if it is given in the coordinates of these stations."""
    place = options.frame.place
    if place is None or replace(place, datum_m=0.0) == Place():
        return None
    if _counted_from_first_node(points, options):
        return None
    origin, way = np.array(place.origin_m), _direction(place.azimuth_deg)
    if options.azimuth_deg is not None and way @ _direction(options.azimuth_deg) < _SAME_WAY:
        return None
    on_map = [np.abs(each).max() >= _LOCAL_M for each in (origin, points)]
    if on_map[0] == on_map[1] and (len(points) == 1 or abs(way @ direction) > _SAME_WAY):
        log.info(
            f"model.start places the shots: data.origin_m = [{origin[0]:.10g}, "
            f"{origin[1]:.10g}] and data.azimuth_deg = {place.azimuth_deg:.6g}."
        )
        return origin, way
    _warn_of_unused(place)
    return None


def _warn_of_unused(place: Place) -> None:
    log.warning(
        f"model.start begins at ({place.origin_m[0]:.10g}, {place.origin_m[1]:.10g}) and runs at "
        f"{place.azimuth_deg:.1f}°, which is not where the shots lie, so its place is not "
        "used. Set data.origin_m to its first column, in the shots' coordinates."
    )


def _direction(azimuth_deg: float) -> np.ndarray:
    return Place(azimuth_deg=azimuth_deg).on_map(np.ones(()))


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


def _check_straight(points: np.ndarray, direction: np.ndarray, apart: np.ndarray) -> None:
    length_m, width_m = _length_and_width_m(points)
    if _is_area(length_m, width_m):
        raise InputError(
            f"data.shots: the stations cover {length_m:.4g} m by {width_m:.4g} m, which is not a "
            "2-D line. Select one line, or give a 3-D model.start. If Y is the depth, set "
            "data.source_depth_byte = 77 and data.receiver_depth_byte = 85."
        )
    lost_m = np.hypot(*apart.T) - np.abs(apart @ direction)
    if lost_m.max() > min(_CROOKED_M, _CROOKED * length_m):
        log.warning(
            f"The line is crooked: projecting it shortens offsets by up to {lost_m.max():.3g} m, "
            f"and by {lost_m.mean():.2g} m on average. Keep to wavelengths well above that."
        )
