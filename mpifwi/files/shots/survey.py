"""The stations of all files, as one survey."""

import logging
from dataclasses import replace

import numpy as np

from mpifwi.earth import Survey
from mpifwi.errors import InputError
from mpifwi.files.shots.block import HYDROPHONE
from mpifwi.files.shots.geometry import place_of
from mpifwi.files.shots.heights import Sensor, heights
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.recording import Recording
from mpifwi.files.shots.stations import first_appearances, joined
from mpifwi.files.tables.positions import in_frame

log = logging.getLogger("mpifwi")

# Positions agree to a millimetre, or to this many digits of a small survey.
_DECIMALS, _DIGITS = 3, 5


def survey_of(recordings: list[Recording], options: ShotOptions) -> tuple[Survey, np.ndarray]:
    """The survey of the live traces, and each one's place in it.

    Pairs keep the order in which they first appear, and a pair that repeats has one place.
    """
    sources = joined([each.sources for each in recordings])
    receivers = joined([each.receivers for each in recordings])
    place, ndim = place_of(sources, receivers, options)
    z = heights(sources.rows, receivers.rows, _stated_sensor(recordings, options), options)
    if ndim == 3 and z.sensor == "geophone" and not options.frame.has_start:
        raise InputError(
            "data.shots: the geophones cover an area, which is not a 2-D line, and a start is made "
            "only for a line. Select one line, or give a 3-D model.start."
        )
    across = [in_frame(each.xy_m, place)[:, : ndim - 1] for each in (sources, receivers)]
    positions = [np.column_stack(each) for each in zip(across, z[:2], strict=True)]
    decimals = _decimals(np.concatenate(positions))
    sources_m, first_row, source_of_row = _distinct(positions[0], decimals)
    receivers_m, _, receiver_of_row = _distinct(positions[1], decimals)

    source_index, receiver_index = source_of_row[sources.index], receiver_of_row[receivers.index]
    kept, places = _first_of_each_pair(source_index, receiver_index)
    channels, records = receivers.rows["number"], sources.rows["number"]
    water_m = np.concatenate([each.rows["water_depth"] for each in (sources, receivers)])
    everyone = np.concatenate(across).round(decimals) + 0.0
    ground_z_m = z.ground_z_m and np.concatenate(z.ground_z_m).round(decimals)
    survey = Survey(
        sources_m,
        receivers_m,
        source_index[kept],
        receiver_index[kept],
        z.sensor,
        replace(place, datum_m=z.datum_m),
        channels=channels[receivers.index[kept]] if channels.any() else None,
        records=records[first_row] if records.any() else None,
        sea_floor_m=_surface(everyone, np.where(water_m, np.abs(water_m), np.nan)),
        ground_m=None if ground_z_m is None else _surface(everyone, ground_z_m),
    )
    return survey, places


def _first_of_each_pair(
    source_index: np.ndarray, receiver_index: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray]:
    """Those traces, and each trace's place among them."""

    def pairs() -> np.ndarray:
        return source_index * np.int64(receiver_index.max() + 1) + receiver_index

    # A sort in place takes a fifth of the memory, and most surveys repeat nothing.
    ordered = pairs()
    ordered.sort()
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    del ordered
    if not repeats:
        return slice(None), np.arange(len(source_index), dtype=np.int32)
    log.warning(f"{repeats} traces repeat a source and receiver pair, and are averaged in.")
    return first_appearances(pairs())


def _stated_sensor(recordings: list[Recording], options: ShotOptions) -> Sensor | None:
    if options.sensor:
        return options.sensor
    coded = {each.component == HYDROPHONE: each for each in recordings if each.component}
    if len(coded) == 2:
        raise InputError(
            f"data.shots: {coded[True].file.path} holds hydrophones, and {coded[False].file.path} "
            "geophones. Name the files of one kind."
        )
    if True in coded:
        return "hydrophone"
    if coded:
        log.warning(
            f"The traces have code {coded[False].component}, and are modelled as vertical "
            'geophones. If they hold pressure, set data.sensor = "hydrophone".'
        )
    elif any(each.file.from_land_recorder for each in recordings):
        log.info(
            'SEG-2 is taken to hold vertical geophones. If not, set data.sensor = "hydrophone".'
        )
    else:
        return None
    return "geophone"


def _decimals(positions_m: np.ndarray) -> int:
    extent_m = np.ptp(positions_m, axis=0).max()
    return max(_DECIMALS, _DIGITS - int(np.floor(np.log10(extent_m)))) if extent_m else _DECIMALS


def _distinct(positions_m: np.ndarray, decimals: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct positions by rising x, the first row that has each, and each row's position."""
    distinct, first, index = np.unique(
        positions_m.round(decimals) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return distinct, first, index.ravel().astype(np.int32)


def _surface(across_m: np.ndarray, z_m: np.ndarray) -> np.ndarray | None:
    """One point for each place at which z is known."""
    known = np.isfinite(z_m)
    if not known.any():
        return None
    places, index = np.unique(across_m[known], axis=0, return_inverse=True)
    means = np.bincount(index.ravel(), z_m[known]) / np.bincount(index.ravel())
    return np.column_stack([places, means])
