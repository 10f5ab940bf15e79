"""What every format of shots is read into."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

# Lengths are in metres, and a zero may be a blank. `depth` is below `elevation`. `number` is a
# source's field record or a receiver's channel, and `point` is the surveyor's station number.
STATION = np.dtype(
    [(name, "f8") for name in ("x", "y", "elevation", "depth", "water_depth")]
    + [("number", "i4"), ("point", "i4")]
)

# SEG-Y's trace identification codes, into which other formats are translated.
SEISMIC, DEAD, HYDROPHONE, VERTICAL, CROSS_LINE, IN_LINE = 1, 2, 11, 12, 13, 14

Stated = dict[str, set[float]]  # the distinct values of some header words


class Block(NamedTuple):
    """Some traces of a file. Every array has one entry a trace."""

    samples: np.ndarray
    codes: np.ndarray
    delays_s: np.ndarray
    sources: np.ndarray  # of STATION
    receivers: np.ndarray
    offsets_m: np.ndarray
    words: dict[str, np.ndarray]  # those that the file's `review` wants to see


class Review(NamedTuple):
    """What a file's headers say, taken together."""

    interval_s: float
    problems: list[str]
    notices: list[str]
    angles: str = ""  # the claim that the coordinates are no lengths, if the headers make it
    offset_scales: tuple[float, ...] = ()  # what a writer may have left off its offsets


class ShotFile(Protocol):
    path: Path
    samples: int  # shorter traces are padded with zeros
    from_land_recorder: bool

    def blocks(self) -> Iterator[Block]: ...

    def review(self, stated: Stated, apart_m: float) -> Review:
        """`apart_m` is how far the nearer receivers lie from their sources."""
        ...
