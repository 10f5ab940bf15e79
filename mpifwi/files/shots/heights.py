"""From the headers' elevations and depths to z, and whether the stations stand on land."""

import logging
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import scipy  # loads scipy.spatial at its first use, which most runs never reach

from mpifwi.errors import InputError
from mpifwi.files.shots.options import ShotOptions

log = logging.getLogger("mpifwi")

Sensor = Literal["hydrophone", "geophone"]

_STEEPEST = 0.7  # the slope of ground that a line is laid on
_HEIGHT_BYTES = {41, 45, 77, 85}  # the elevations, and Y


class Heights(NamedTuple):
    source_z_m: np.ndarray
    receiver_z_m: np.ndarray
    sensor: Sensor
    datum_m: float
    # The z of the ground above each source and each receiver, or NaN where that is not known.
    ground_z_m: tuple[np.ndarray, np.ndarray] | None = None


def heights(
    sources: np.ndarray, receivers: np.ndarray, sensor: Sensor | None, options: ShotOptions
) -> Heights:
    """`sensor` is what the job or the files say."""
    sources, receivers = _with_keys(sources, receivers, options)
    options = _with_top_of_start(sources, receivers, options)
    if _on_land(sources, receivers, sensor, options):
        if sensor is None:
            log.info(
                "The stations stand on the ground, and are taken as vertical geophones. "
                'If not, set data.sensor = "hydrophone" and give their depths.'
            )
        return _below_ground(sources, receivers, sensor or "geophone", options)
    source_z, receiver_z = _below_top(sources, receivers, options)
    for kind, z_m in (("source", source_z), ("receiver", receiver_z)):
        if not z_m.any() and getattr(options, f"{kind}_depth_m") is None and sensor != "geophone":
            log.warning(
                f"The headers put every {kind} at z = 0. If they lie deeper, set "
                f"data.{kind}_depth_m."
            )
    return Heights(source_z, receiver_z, sensor or "hydrophone", options.datum_m or 0.0)


def _with_keys(
    sources: np.ndarray, receivers: np.ndarray, options: ShotOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The stations, with each height and depth in its own field."""
    sources, receivers = sources.copy(), receivers.copy()
    named = {options.source_depth_byte, options.receiver_depth_byte}
    if options.datum_m is not None and named <= _HEIGHT_BYTES:
        log.info("With data.datum_m, the words that the two _depth_byte keys name are heights.")
        sources["elevation"], sources["depth"] = sources["depth"].copy(), 0
        return sources, receivers
    if options.source_depth_byte:
        sources["elevation"] = 0
    elif not options.source_table and _holds_depth_twice(sources):
        log.warning(
            "Bytes 45-48 and 49-52 hold one depth for every source, and it is counted once. If "
            "the first is the ground's elevation, give the sources in data.source_table."
        )
        sources["elevation"] = 0
    sources["depth"] = np.abs(sources["depth"])
    if options.receiver_depth_byte:
        receivers["depth"], receivers["elevation"] = np.abs(receivers["elevation"]), 0
    return sources, receivers


def _with_top_of_start(
    sources: np.ndarray, receivers: np.ndarray, options: ShotOptions
) -> ShotOptions:
    """The start's file gives the datum, if the stations then lie in the model."""
    frame = options.frame
    if options.datum_m is not None or frame.place is None or not frame.place.datum_m:
        return options
    top_m, tall_m = frame.place.datum_m, frame.extent_m[-1]
    z_m = [top_m - each["elevation"] + each["depth"] for each in (sources, receivers)]
    # Those that the headers give no height take it from the others, or from a key.
    stated_m = [z for z in z_m if (z != top_m).any()]
    inside = all(-0.01 * tall_m <= z.min() and z.max() <= tall_m for z in stated_m)
    if inside or frame.has_topography:
        log.info(f"model.start gives the elevation of its top row: data.datum_m = {top_m:.10g}.")
        return replace(options, datum_m=top_m)
    log.warning(
        f"model.start has its top row at an elevation of {top_m:.10g} m, which would put stations "
        "outside it, so that is not used. If the headers hold true elevations, set data.datum_m."
    )
    return options


def _holds_depth_twice(sources: np.ndarray) -> bool:
    depth_m = np.abs(sources["depth"])
    return bool(depth_m.any() and (np.abs(sources["elevation"]) == depth_m).all())


def _on_land(
    sources: np.ndarray, receivers: np.ndarray, sensor: Sensor | None, options: ShotOptions
) -> bool:
    """Whether the elevations are those of the ground. Where they can be depths, they stay so."""
    frame, datum_m = options.frame, options.datum_m
    elevations_m = np.concatenate([sources["elevation"], receivers["elevation"]])
    if frame.has_topography:
        return sensor is not None or not receivers["water_depth"].any()
    if sensor == "geophone":
        uneven = np.ptp(elevations_m) > 0 and _share_a_surface(sources, receivers)
        return bool(elevations_m.max() > 0 or not elevations_m.any() or uneven)
    keys = (options.receiver_depth_m, options.receiver_depth_byte, options.source_depth_byte)
    wet = sources["water_depth"].any() or receivers["water_depth"].any()
    if sensor or wet or any(key is not None for key in keys) or receivers["depth"].any():
        return False
    if not elevations_m.any():
        buried = sources["depth"].any() or options.source_depth_m
        return frame.free_top and not datum_m and not (buried and frame.has_start)
    if not frame.has_start and receivers["elevation"].min() > 0 and not sources["elevation"].any():
        return not sources["depth"].any()
    if not _share_a_surface(sources, receivers):
        return False
    if not frame.has_start:
        return bool(elevations_m.max() > 0 or np.ptp(receivers["elevation"]) > 0)
    if datum_m is None:
        return _cannot_be_depths(sources, [sources["elevation"], receivers["elevation"]])
    if np.ptp(elevations_m) > 0 and elevations_m.max() < datum_m:
        log.warning(
            "The stations follow one surface, and are taken as hydrophones below a flat top. "
            'If they stand on the ground, set data.sensor = "geophone".'
        )
    return frame.free_top and bool(elevations_m.max() >= datum_m)


def _nearest(stations: np.ndarray, others: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The distance to each station's nearest places among the others, and their elevations."""
    places, rows = np.unique(others["x"] + 1j * others["y"], return_index=True)
    tree = scipy.spatial.KDTree(np.column_stack([places.real, places.imag]))
    ranks = list(range(1, min(count, len(places)) + 1))
    apart_m, nearest = tree.query(np.column_stack([stations["x"], stations["y"]]), ranks)
    return apart_m, others["elevation"][rows][nearest]


def _in_wells(stations: np.ndarray) -> bool:
    """Whether they mostly lie above one another."""
    places = np.unique(stations[["x", "y"]])
    return 2 * len(places) < len(np.unique(stations[["x", "y", "elevation"]]))


def _share_a_surface(sources: np.ndarray, receivers: np.ndarray) -> bool:
    """Whether the elevation of each source continues those of the receivers."""
    if _in_wells(sources) or _in_wells(receivers):
        return False
    # Level sources above or below level receivers are two surfaces, however far apart they lie.
    nearest_m, allowed_m = receivers["elevation"][0], np.ptp(receivers["elevation"])
    if allowed_m:
        apart_m, nearby_m = _nearest(sources, receivers, 2)
        nearest_m, allowed_m = nearby_m[:, 0], np.minimum(_STEEPEST * apart_m[:, -1], allowed_m)
    step_m = np.abs(sources["elevation"] - nearest_m)
    return bool(np.mean(step_m <= allowed_m) >= 0.75)


def _below_ground(
    sources: np.ndarray, receivers: np.ndarray, sensor: Sensor, options: ShotOptions
) -> Heights:
    for kind, these, others in (("source", sources, receivers), ("receiver", receivers, sources)):
        if (depth_m := getattr(options, f"{kind}_depth_m")) is not None:
            these["depth"] = depth_m
        if not these["elevation"].any() and others["elevation"].any() and not _in_wells(others):
            if _share_a_surface(these, others) or others["elevation"].max() <= 0:
                continue
            log.info(f"The {kind}s have no elevations, and take those of the stations beside them.")
            apart_m, nearby_m = _nearest(these, others, 2)
            weights = apart_m[:, ::-1] + 1e-12
            these["elevation"] = (weights * nearby_m).sum(axis=1) / weights.sum(axis=1)
    both = (sources, receivers)
    highest_m = max(float(each["elevation"].max()) for each in both)
    datum_m = options.datum_m
    if datum_m is None:
        datum_m = max(highest_m, 0.0) if options.frame.has_start else highest_m
    if not any(each["elevation"].any() for each in both):
        return Heights(sources["depth"], receivers["depth"], sensor, datum_m)
    if options.datum_m is None and datum_m:
        log.info(f"z = 0 is the highest station: data.datum_m = {datum_m:.10g}.")
    source_z, receiver_z = (datum_m - each["elevation"] + each["depth"] for each in both)
    above = [datum_m - each["elevation"] + (np.nan if _in_wells(each) else 0) for each in both]
    return Heights(source_z, receiver_z, sensor, datum_m, (above[0], above[1]))


def _below_top(
    sources: np.ndarray, receivers: np.ndarray, options: ShotOptions
) -> tuple[np.ndarray, np.ndarray]:
    z_m, doubtful = [], []  # the elevations that may be depths
    for kind, stations in (("source", sources), ("receiver", receivers)):
        elevation_m, depth_m = stations["elevation"], stations["depth"]
        if (given_m := getattr(options, f"{kind}_depth_m")) is not None:
            z_m.append(np.full(len(stations), float(given_m)))
        elif options.datum_m is None:
            z_m.append(np.abs(elevation_m) + depth_m)
            doubtful.append(elevation_m)
        elif getattr(options, f"{kind}_depth_byte") and not elevation_m.any():
            z_m.append(depth_m)
        else:
            z_m.append(options.datum_m - elevation_m + depth_m)
    if any((values > 0).any() for values in doubtful):
        if _cannot_be_depths(
            sources[: 0 if options.source_depth_m is not None else None], doubtful
        ):
            raise InputError(
                f"data.shots: the headers hold elevations of {_span(np.concatenate(doubtful))}, "
                "which look like heights on land. Set data.datum_m to the height of the model's "
                "top row, or set data.source_depth_m and data.receiver_depth_m. If they are "
                "depths, name their fields in data.source_depth_byte and data.receiver_depth_byte."
            )
        log.warning(
            f"Positive elevations are read as depths: sources at {_span(z_m[0])} and receivers "
            f"at {_span(z_m[1])}. If they are heights, set data.datum_m to the height of the "
            "model's top row."
        )
    return z_m[0], z_m[1]


def _cannot_be_depths(sources: np.ndarray, elevations_m: list[np.ndarray]) -> bool:
    return bool(
        ((sources["elevation"] > 0) & (sources["depth"] != 0)).any()
        or any(values.min() < 0 < values.max() for values in elevations_m)
        or sum(values.max() > 0 and np.ptp(values) > 0 for values in elevations_m) == 2
    )


def _span(values_m: np.ndarray) -> str:
    low, high = values_m.min() + 0.0, values_m.max() + 0.0
    return f"{low:g} m" if low == high else f"{low:g} to {high:g} m"
