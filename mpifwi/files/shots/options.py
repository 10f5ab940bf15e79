"""The job keys that steer an import."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from mpifwi.errors import InputError


@dataclass(frozen=True)
class ShotOptions:
    """Each field is the job key `data.<field>`. None leaves the matter to the headers."""

    # Where the model's first column lies in the headers' coordinates: X, or (X, Y).
    origin_m: float | tuple[float, float] | None = None
    # The direction in which the model's x grows, clockwise from the Y axis (north).
    azimuth_deg: float | None = None
    # The elevation of the model's top row, for headers that hold true elevations.
    datum_m: float | None = None
    source_depth_m: float | None = None
    receiver_depth_m: float | None = None

    # The first byte, counted from 1, of a four-byte word in the trace header.
    source_x_byte: int | None = None
    source_y_byte: int | None = None
    source_depth_byte: int | None = None
    receiver_x_byte: int | None = None
    receiver_y_byte: int | None = None
    receiver_depth_byte: int | None = None

    # As in SEG-Y: a positive scalar multiplies, and a negative one divides.
    coordinate_scalar: float | None = None
    elevation_scalar: float | None = None
    units: Literal["m", "ft"] | None = None

    interval_s: float | None = None
    samples: int | None = None
    # The time of the first sample after the shot.
    delay_s: float | None = None

    damping_per_s: float = 0.0
    frequencies_hz: Sequence[float] | None = None
    min_frequency_hz: float | None = None
    max_frequency_hz: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and (cure := _cure(field.name, value)):
                raise InputError(f"data.{field.name} is {value!r}. Give {cure}.")
        low, high = self.min_frequency_hz, self.max_frequency_hz
        if low is not None and high is not None and low >= high:
            raise InputError(
                f"data.min_frequency_hz is {low:g}. Give less than data.max_frequency_hz, {high:g}."
            )


def _cure(name: str, value: float | str | Sequence[float]) -> str | None:
    """What to give instead, if the value is not allowed."""
    if name == "units":
        return None if value in ("m", "ft") else '"m" or "ft"'
    numbers = np.ravel(np.asarray(value, float))
    if not numbers.size or not np.isfinite(numbers).all():
        return "finite numbers"
    least = numbers.min()
    if name.endswith("_byte") and not 1 <= least <= 237:
        return "the first byte of a four-byte word, from 1 to 237"
    if name == "origin_m" and numbers.size > 2:
        return "X, or [X, Y]"
    if name == "interval_s" and not 0 < least < 0.25:
        return "the sample interval in seconds, such as 0.004 for 4 ms"
    if (name.endswith("_hz") or name == "samples") and least <= 0:
        return "more than zero"
    if (name.endswith("_depth_m") or name == "damping_per_s") and least < 0:
        return "zero or more"
    return None
