"""The job keys that steer the import of a land line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from mpifwi.keys import key
from mpifwi.keys.values import Flag, NotNegative, Positive

Flaws = Annotated[
    list[Literal["time zero", "triggers", "polarity", "bias", "clipped", "noisy"]],
    Field(
        description='a list of any of "time zero", "triggers", "polarity", "bias", "clipped" '
        'and "noisy"'
    ),
]


@dataclass(frozen=True)
class LandOptions:
    early_arrivals: bool | None = key(
        "data.early_arrivals",
        Flag,
        "Whether the shots are a [land line](land.md), whose first breaks are picked and whose "
        "early arrivals alone are fitted",
        unset="`true` for a line of geophones",
    )
    window_s: float | None = key(
        "data.window_s",
        Positive,
        "How much of a geophone's trace is kept after its first break",
        unset="About two periods of the first arrival",
    )
    mains_hz: float | None = key(
        "data.mains_hz",
        NotNegative,
        "The frequency of the hum that is taken out of geophones' traces. 0 takes none out",
        unset="Found in the traces",
    )
    leave_alone: Sequence[str] | None = key(
        "data.leave_alone",
        Flaws,
        "Flaws of a [land line](land.md) that are neither mended nor left out, such as "
        '`["triggers", "clipped"]`',
    )
    undamped: bool = False  # a damping of 0 was asked for, where silence lets the data choose

    def mends(self, flaw: str) -> bool:
        return flaw not in (self.leave_alone or ())
