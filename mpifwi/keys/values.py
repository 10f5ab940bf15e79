"""The kinds of value that a job key takes.

Each description ends the sentence "Give ...", which is the cure in a message about the key.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("not rising")
    return pair


def _not_falling(pair: tuple[float, float]) -> tuple[float, float]:
    return pair if pair[0] == pair[1] else _rising(pair)


# Strict, so that `true` is not taken for 1, nor "1.000" for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, description="a number")]
Positive = Annotated[Number, Field(gt=0, description="a number above zero")]
NotNegative = Annotated[Number, Field(ge=0, description="a number, zero or more")]
Whole = Annotated[int, Field(strict=True, ge=0, lt=2**63, description="a whole number, 0 or more")]
Count = Annotated[int, Field(strict=True, ge=1, lt=2**31, description="a whole number, 1 or more")]
CountOrAll = Annotated[
    Count | Literal["all"], Field(description='a whole number, 1 or more, or "all"')
]
Decibels = Annotated[Number, Field(ge=-100, le=200, description="a number from -100 to 200")]
Share = Annotated[Number, Field(ge=0, le=0.5, description="a number from 0 to 0.5")]
Power = Annotated[Number, Field(ge=0, le=4, description="a number from 0 to 4")]
Tilings = Annotated[Count, Field(le=64, description="a whole number from 1 to 64")]
Flag = Annotated[bool, Field(strict=True, description="true or false")]
Name = Annotated[str, Field(strict=True, min_length=1, description="a name in quotes")]
# In "runs\test", TOML reads \t as a tab.
FileName = Annotated[
    Name,
    Field(pattern=r"^[^\x00-\x1f]+$", description="a path in quotes, with / between folders"),
]
NumberOrName = Annotated[
    Positive | FileName, Field(description="a number above zero, or a name or a path in quotes")
]
FileNames = Annotated[
    FileName | Annotated[list[FileName], Field(min_length=1)],
    Field(description='a path or a pattern such as "line12/*.sgy", or a list of them'),
]
Shape = Annotated[
    tuple[Count, Count] | tuple[Count, Count, Count],
    Field(description="two whole numbers, [nz, nx], or three in 3-D"),
]
Bounds = Annotated[
    tuple[Positive, Positive],
    AfterValidator(_rising),
    Field(description="[slowest, fastest] in m/s, such as [1400, 6000]"),
]
Bands = Annotated[
    list[Annotated[tuple[NotNegative, Positive], AfterValidator(_not_falling)]],
    Field(min_length=1, description="a list of [lowest, highest] in Hz, such as [[3, 6], [5, 9]]"),
]
Origin = Annotated[Number | tuple[Number, Number], Field(description="X, or [X, Y]")]


class Line(Table):
    """Evenly spaced positions at one depth."""

    x_first: Number
    x_step: Number
    count: Annotated[Count, Field(le=10**6)]
    z: Number

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        x_m = self.x_first + self.x_step * np.arange(self.count)
        return np.column_stack([x_m, np.full(self.count, self.z)])


class Sweep(Table):
    """Evenly spaced frequencies, with both ends."""

    first: Positive
    last: Positive
    count: Annotated[Count, Field(le=10**6)]

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        return np.linspace(self.first, self.last, self.count)


Positions = Annotated[
    Line
    | Annotated[list[tuple[Number, Number]], Field(min_length=1)]
    | Annotated[list[tuple[Number, Number, Number]], Field(min_length=1)]
    | FileName,
    Field(
        description="{ x_first = 0, x_step = 10, count = 100, z = 10 }, "
        "or [[x, z], ...], with y between in 3-D, or the path of a table"
    ),
]
Frequencies = Annotated[
    Sweep | Annotated[list[Positive], Field(min_length=1)],
    Field(description="{ first = 3, last = 20, count = 35 }, or a list of frequencies above zero"),
]
