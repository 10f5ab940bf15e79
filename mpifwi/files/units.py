"""Units as files and headings spell them, in lower case, with their size in SI."""

import re

FOOT_M = 0.3048


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


def _metric(short: str, prefix: str) -> str:
    return " ".join([short, *(prefix + end for end in ("metre", "metres", "meter", "meters"))])


METRES = _spellings(
    {
        _metric("m masl", ""): 1.0,
        _metric("km", "kilo"): 1e3,
        _metric("dm", "deci"): 0.1,
        _metric("cm", "centi"): 1e-2,
        _metric("mm", "milli"): 1e-3,
        _metric("um µm μm micron microns", "micro"): 1e-6,
        "ft foot feet": FOOT_M,
        "usft ftus": 1200 / 3937,
        "kft": 1000 * FOOT_M,
        "inch inches": FOOT_M / 12,
        "yd yard yards": 3 * FOOT_M,
        "mi mile miles": 5280 * FOOT_M,
    }
)
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us µs μs usec microsecond microseconds": 1e-6,
        "ns nsec nanosecond nanoseconds": 1e-9,
    }
)

_SPEED = re.compile(
    rf"(?<![^\W_])({'|'.join(METRES)})(?:\s*/\s*|[ _]per[ _]|[ _.·])({'|'.join(SECONDS)})(?![^\W_])"
)


def speed_unit(text: str) -> str | None:
    """The one unit of speed that a heading or a title names, such as "ft/s", unless it is m/s."""
    text = re.sub(r"\b(?:fps|ftps)\b", "ft/s", text.lower())
    units = {metres_per_second(unit): unit for unit in map("/".join, _SPEED.findall(text))}
    return units.popitem()[1] if len(units) == 1 and 1.0 not in units else None


def metres_per_second(unit: str) -> float:
    length, time = unit.split("/")
    return METRES[length] / SECONDS[time]
