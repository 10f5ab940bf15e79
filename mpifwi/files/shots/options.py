"""The job keys that steer the reading of shots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.keys import key, keys_of
from mpifwi.keys.values import Count, FileName, NotNegative, Number, Origin, Positive

_SCALAR = "Positive multiplies, and negative divides"


def _header(name: str, kind: object, help: str) -> Any:
    return key(f"data.{name}", kind, help, unset="From the headers")


def _byte(name: str) -> Any:
    help = "The first byte, from 1, of another four-byte header word"
    return key(f"data.{name}_byte", Count, help, unset="The standard's")


@dataclass(frozen=True)
class Frame:
    """What the rest of a job says of the model that the shots are for."""

    ndim: int | None = 2  # None leaves it to the stations
    has_start: bool = True
    place: Place | None = None  # as the start's file states it
    extent_m: tuple[float, ...] = ()  # of a start that has a place, as a position
    free_top: bool = True
    has_topography: bool = False


@dataclass(frozen=True)
class ShotOptions:
    source_table: str | None = key(
        "data.source_table",
        FileName,
        "A table of the shots: `file` or `record`, `x`, and optionally `y`, `elevation`, `depth`",
        unset="From the headers",
    )
    receiver_table: str | None = key(
        "data.receiver_table",
        FileName,
        "A table of the stations: `channel`, `x`, and optionally `file` or `record`, `y`, "
        "`elevation`, `depth`",
        unset="From the headers",
    )
    sensor: Literal["geophone", "hydrophone"] | None = _header(
        "sensor",
        Literal["geophone", "hydrophone"],
        '`"geophone"`, a vertical one, or `"hydrophone"`',
    )
    origin_m: float | tuple[float, float] | None = _header(
        "origin_m",
        Origin,
        "Where the model's first column lies in the headers' coordinates: `X`, or `[X, Y]`",
    )
    azimuth_deg: float | None = _header(
        "azimuth_deg", Number, "The direction of the model's x, clockwise from the Y axis"
    )
    datum_m: float | None = key(
        "data.datum_m",
        Number,
        "The elevation of the model's top row, where headers hold true elevations",
        unset="On land, the highest station",
    )
    source_depth_m: float | None = _header("source_depth_m", NotNegative, "One depth for all")
    receiver_depth_m: float | None = _header("receiver_depth_m", NotNegative, "One depth for all")
    receiver_side: Literal["+x", "-x"] | None = key(
        "data.receiver_side",
        Literal["+x", "-x"],
        '`"+x"` or `"-x"`: where receivers lie that have only an offset with no sign',
    )

    source_x_byte: int | None = _byte("source_x")
    source_y_byte: int | None = _byte("source_y")
    source_depth_byte: int | None = _byte("source_depth")
    receiver_x_byte: int | None = _byte("receiver_x")
    receiver_y_byte: int | None = _byte("receiver_y")
    receiver_depth_byte: int | None = _byte("receiver_depth")

    coordinate_scalar: float | None = _header("coordinate_scalar", Number, _SCALAR)
    elevation_scalar: float | None = _header("elevation_scalar", Number, _SCALAR)
    units: Literal["m", "ft"] | None = _header("units", Literal["m", "ft"], '`"m"` or `"ft"`')

    interval_s: float | None = _header("interval_s", Positive, "The sample interval")
    samples: int | None = _header("samples", Count, "The sample count")
    sample_format: Literal["ibm", "ieee"] | None = _header(
        "sample_format", Literal["ibm", "ieee"], '`"ibm"` or `"ieee"`, for four-byte floats'
    )
    delay_s: float | None = _header("delay_s", Number, "The first sample's time after the shot")

    frame: Frame = Frame()

    def __post_init__(self) -> None:
        for name in keys_of(self):
            value = getattr(self, name)
            if value is not None and (cure := _cure(name, value)):
                raise InputError(f"data.{name} is {value!r}. Give {cure}.")


def _cure(name: str, value: float | str | Sequence[float]) -> str | None:
    """What to give instead, if the value is not allowed."""
    if name == "units":
        return None if value in ("m", "ft") else '"m" or "ft"'
    if isinstance(value, str):
        return None
    numbers = np.ravel(np.asarray(value, float))
    if not numbers.size or not np.isfinite(numbers).all():
        return "finite numbers"
    least = numbers.min()
    if name.endswith("_byte") and not 1 <= least <= 237:
        return "the first byte of a four-byte word, from 1 to 237"
    if name == "origin_m" and numbers.size > 2:
        return "X, or [X, Y]"
    if name in ("samples", "interval_s") and least <= 0:
        return "more than zero"
    if name.endswith("_depth_m") and least < 0:
        return "zero or more"
    return None
