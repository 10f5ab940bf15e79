"""What is done about a poor start."""

from dataclasses import dataclass
from typing import Literal

from mpifwi.keys import key


@dataclass(frozen=True)
class StartSettings:
    background: str | None = key(
        "inversion.background",
        Literal["none", "blur", "flood"],
        'How the background is built before the bands: `"blur"`, `"flood"`, which suits salt, or '
        '`"none"`',
        unset="None if the start is within half a cycle, and else the one that fits withheld "
        'traces best (paper: `"none"`)',
        paper="none",
    )
