"""Whether one file's coordinates are those of shots, and agree with its offsets."""

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots.block import Review
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.stations import Collector, Stations

_MOST_COMPARED = 2**16  # traces
_OFFSET_ROUNDING_M = 1.0  # the word holds whole units
_TABLES = "give the positions in data.source_table and data.receiver_table"


def geometry_problem(
    sources: Stations, receivers: Stations, offsets_m: np.ndarray, options: ShotOptions
) -> str | None:
    cure = (
        f"Use shot gathers from before the stack, or {_TABLES}. If the coordinates lie in other "
        "header fields, set data.source_x_byte and data.receiver_x_byte."
    )
    wells = sources.in_well or receivers.in_well
    placed = options.receiver_table or receivers.xy_m.any() or receivers.in_well
    if not placed and not np.ptp(offsets_m):
        lacking = "receiver" if sources.xy_m.any() else "source or receiver"
        kind = "a stack, or gathers with blank headers"
        return f"it has no shot geometry: no trace has {lacking} coordinates, as in {kind}. {cure}"
    if options.source_table or wells:
        return None
    together = len(offsets_m) > 1 and not distances_m(sources, receivers).any()
    if together and receivers.xy_m.any() and not options.receiver_table:
        return f"it has no shot geometry: each source lies on its receiver, as in a stack. {cure}"
    if not sources.xy_m.any() and (records := len(np.unique(sources.rows["number"]))) > 1:
        return (
            f"it has no shot geometry: none of its {records} field records has source coordinates. "
            "Give them in data.source_table, or set data.source_x_byte to where they are."
        )
    return None


def reconciled(
    sources: Stations,
    receivers: Stations,
    offsets_m: np.ndarray,
    review: Review,
    options: ShotOptions,
    notices: list[str],
) -> tuple[Stations, Stations]:
    """The stations, with what the offsets add to them. Doubts go into `notices`."""
    if options.receiver_table:
        return sources, receivers
    compared_m = np.abs(offsets_m[_some(offsets_m)]).astype(float)
    apart_m = distances_m(sources, receivers)
    varied = np.ptp(offsets_m) > 0
    unplaced = varied and not receivers.xy_m.any() and not receivers.in_well
    if unplaced and np.abs(apart_m - compared_m).max() > _OFFSET_ROUNDING_M:
        return sources, _from_offsets(sources, receivers, offsets_m, options, notices)
    if options.source_table:
        return sources, receivers
    if _depth_is_in_y(sources, receivers) and options.frame.ndim != 3:
        notices.append("Y repeats the depth of every station, and is taken as that alone.")
        sources.rows["y"] = receivers.rows["y"] = 0
    ratio = apart_m.sum() / compared_m.sum() if varied and compared_m.any() else None
    if review.angles:
        if ratio is None or abs(ratio - 1) > 0.05:
            raise InputError(
                f"{review.angles}. Project them onto a map or, if they are lengths after all, "
                'set data.units = "m" or "ft".'
            )
        notices.append(
            f"{review.angles}. They match the offsets as lengths, and are read as lengths."
        )
    elif ratio is not None and options.coordinate_scalar is None and not receivers.in_well:
        # A divisor that the offsets share with the coordinates explains itself.
        scales = [1, *(scale for scale in review.offset_scales if scale < 1)]
        rounded = np.abs(apart_m - compared_m).max() <= _OFFSET_ROUNDING_M
        if not rounded and not any(0.8 < ratio / scale < 1.25 for scale in scales):
            notices.append(
                f"the coordinates put receivers {ratio:.3g} times as far from their sources as the "
                "offsets in bytes 37-40 do. If the offsets are right, set data.coordinate_scalar."
            )
    return sources, receivers


def _some(traces: np.ndarray) -> slice:
    return slice(None, None, len(traces) // _MOST_COMPARED | 1)


def distances_m(sources: Stations, receivers: Stations) -> np.ndarray:
    """On the map, for all traces or an even sample of very many."""
    return np.hypot(*separations_m(sources, receivers).T)


def separations_m(sources: Stations, receivers: Stations) -> np.ndarray:
    some = _some(sources.index)
    return receivers.xy_m[receivers.index[some]] - sources.xy_m[sources.index[some]]


def _depth_is_in_y(sources: Stations, receivers: Stations) -> bool:
    """As 2-D modelling codes such as DENISE write it."""
    down, up = sources.rows, receivers.rows
    source_m = np.where(down["depth"], down["depth"], down["elevation"])
    return bool(
        (down["y"].any() or up["y"].any())
        and np.allclose(np.abs(down["y"]), np.abs(source_m), atol=0)
        and np.allclose(np.abs(up["y"]), np.abs(up["elevation"]), atol=0)
    )


def _from_offsets(
    sources: Stations,
    receivers: Stations,
    offsets_m: np.ndarray,
    options: ShotOptions,
    notices: list[str],
) -> Stations:
    if np.ptp(sources.rows["y"]) > 0 or options.source_table:
        raise InputError(
            "it has no receiver coordinates. Give them in data.receiver_table, or set "
            "data.receiver_x_byte and data.receiver_y_byte to where they are."
        )
    side = options.receiver_side
    if side:
        offsets_m = np.copysign(offsets_m, -1 if side == "-x" else 1)
    notice = "receivers have no coordinates, and are put at source X "
    if side or offsets_m.min() < 0:
        notices.append(notice + ("minus offset." if side == "-x" else "plus offset."))
    else:
        notices.append(
            notice + "plus offset. The offsets have no sign, so the side is unknown: "
            'set data.receiver_side to "+x" or "-x".'
        )
    collector = Collector()
    for first in range(0, len(offsets_m), _MOST_COMPARED):
        some = slice(first, first + _MOST_COMPARED)
        rows, shots = receivers.rows[receivers.index[some]], sources.rows[sources.index[some]]
        rows["x"], rows["y"] = shots["x"] + offsets_m[some], shots["y"]
        collector.add(rows)
    return collector.stations()
