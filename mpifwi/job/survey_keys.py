"""The keys of [survey], which only `mpifwi model` reads."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mpifwi.keys import Key
from mpifwi.keys.values import (
    Count,
    Decibels,
    Frequencies,
    Number,
    Positions,
    Positive,
    Table,
    Whole,
)

_Side = Annotated[Count, Field(le=3000)]


class Area(Table):
    """A grid of positions at one depth, with x fastest."""

    x_first: Number
    x_step: Number
    x_count: _Side
    y_first: Number
    y_step: Number
    y_count: _Side
    z: Number

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        y, x = np.indices((self.y_count, self.x_count)).reshape(2, -1)
        x_m, y_m = self.x_first + self.x_step * x, self.y_first + self.y_step * y
        return np.column_stack([x_m, y_m, np.full(len(x), self.z)])


Stations = Annotated[
    Positions | Area,
    Field(
        description="{ x_first = 0, x_step = 10, count = 100, z = 10 }, or [[x, z], ...], or the "
        "path of a table. In 3-D give [[x, y, z], ...], or a grid with x_first, x_step, x_count, "
        "y_first, y_step, y_count and z"
    ),
]

_STATIONS = (
    "An even line as above, a list `[[x, z], ...]`, or a table with columns x and z. 3-D adds y, "
    "and the grid `{ x_first, x_step, x_count, y_first, y_step, y_count, z }`"
)

SURVEY_KEYS = [
    Key("survey.sources_m", Stations, _STATIONS),
    Key("survey.receivers_m", Stations, _STATIONS),
    Key(
        "survey.frequencies_hz",
        Frequencies,
        "An even range as above, or a list. The slowest wave needs 3 points per wavelength. "
        "SEG-Y needs none, and goes no higher than the last",
    ),
    Key(
        "survey.duration_s",
        Positive,
        "The length of the traces, where `data.file` is SEG-Y",
        unset="Long enough for the slowest direct wave, and an echo from the bottom",
    ),
    Key(
        "survey.interval_s",
        Positive,
        "The time between their samples",
        unset="A round one, with four samples or more to the shortest period",
    ),
    Key(
        "survey.snr_db",
        Decibels,
        "Adds white Gaussian noise, at this ratio in each frequency",
        unset="No noise",
    ),
    Key(
        "survey.noise_seed",
        Whole,
        "Chooses that noise, which does not depend on the ranks",
        unset="0",
    ),
]
