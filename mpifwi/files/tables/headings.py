"""What a column's heading says: its quantity and its unit."""

import re

from mpifwi.files.units import METRES, SECONDS


def _of_stations(axis: str) -> set[str]:
    kinds = ("", "s", "r", "g", "src", "rec", "source", "receiver", "utm")
    return {name for kind in kinds for name in (kind + axis, axis + kind)}


X = _of_stations("x") | {"distance", "dist", "easting", "east", "chainage"}
Y = _of_stations("y") | {"northing", "north"}
DEPTH = {"depth", "tvd"}
Z = _of_stations("z") | DEPTH
ELEVATION = {"elevation", "elev", "height", "altitude", "alt", "topography", "topo"}
VERTICAL = Z | ELEVATION
TIME = {"t", "time", "times", "seconds", "twt"}
AMPLITUDE = {"a", "amp", "amplitude", "value", "wavelet", "pressure", "signal"}
NUMBERING = {"id", "index", "number", "no", "nr", "num", "n"}
COUNTER = NUMBERING | {"station", "shot", "channel", "sample"}
# Words that may stand beside a quantity, and are no unit.
_ASIDES = {"in", "of", "above", "below", "sea", "level", "asl", "msl", "down", "up", "positive"}
_NO_LENGTHS = {"deg", "degree", "degrees", "rad", "px", "pixels", "nodes", "cells", "samples"}


def words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", heading))


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, or is blank."""
    known = METRES.keys() | SECONDS.keys() | _NO_LENGTHS | {"pa", "per", "v", "mv", "in"}
    return words(cell) <= known and not re.search(r"\d", cell)


def unit(heading: str, sizes: dict[str, float]) -> str | None:
    """The unit that a heading names, which may be none of `sizes`."""
    if sizes is METRES and re.search(r"[(\[_ ]in[)\]]?$", heading):
        return "inch"
    if known := sorted(words(heading) & sizes.keys(), key=lambda name: (sizes[name] == 1, name)):
        return known[0]
    bracketed = words(" ".join(re.findall(r"[(\[]([^)\]]*)", heading))) - _ASIDES
    quantities = X | Y | Z | ELEVATION | TIME
    return min((bracketed - quantities) | (words(heading) & _NO_LENGTHS), default=None)
