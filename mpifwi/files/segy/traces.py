"""A file whose traces have been found."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.segy.headers import (
    CODE_PAGES,
    FILE_HEADER_BYTES,
    TRACE_HEADER_BYTES,
    FileHeader,
    Headers,
)
from mpifwi.files.segy.samples import SAMPLE_BYTES, decoded
from mpifwi.files.text import read_bytes

_BLOCK_BYTES = 2**21
_LARGEST_POWER = 100  # a weighting or an exponent beyond it is a word put to another use
_MILLIVOLTS = 3  # as a code of the samples' unit


@dataclass(frozen=True, eq=False)
class TraceFile:
    path: Path
    header: FileHeader
    sample_format: int
    first_byte: int
    samples: int  # of the longest trace; shorter ones are padded with zeros
    traces: int
    extra_headers: int = 0
    # Where traces vary: a row for each, with its own count of extra headers and of samples.
    uneven: np.ndarray | None = None

    @property
    def is_su(self) -> bool:
        return not self.header.raw

    @property
    def has_own_layout(self) -> bool:
        """Whether an extended text header of revision 2 redefines the trace headers."""
        text = read_bytes(self.path, self.first_byte)[FILE_HEADER_BYTES:]
        return any("seg:layout" in text.decode(p).lower().replace(" ", "") for p in CODE_PAGES)

    @property
    def _head_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extra_headers)

    def gains(self, headers: Headers) -> np.ndarray:
        """The weighting factor, then the unit and the transduction constant of revision 1."""
        weighting = headers.word(169, "i2")
        if self.is_su:  # whose reader has applied the first, and has other uses for the rest
            return np.ones(len(weighting))
        gains = 2.0 ** -np.where(np.abs(weighting) < _LARGEST_POWER, weighting, 0)
        if not self.header.word(3501):
            return gains
        mantissa, power = headers.word(205), headers.word(209, "i2")
        stated = (mantissa != 0) & (np.abs(power) < _LARGEST_POWER / 4)
        unit = np.where(headers.word(203, "i2") == _MILLIVOLTS, 1e-3, 1)
        return gains * np.where(stated, mantissa * 10.0 ** (stated * power), unit)

    def interval(self, headers: Headers) -> float:
        """The first that is stated, in the order in which they override one another, or 0."""
        stated = [
            headers.extended(145, np.zeros(len(headers.raw)))[0],
            self.header.exact_interval,
            self.header.word(3217),
            headers.word(117, "u2")[0],
        ]
        return float(next((value for value in stated if value > 0), 0))

    def blocks(self) -> Iterator[tuple[Headers, np.ndarray]]:
        """The headers and the samples, (traces, samples), of a few traces at a time."""
        for headers, raw in self.raw_blocks():
            yield headers, decoded(raw, self.sample_format, self.header.endian)

    def raw_blocks(self) -> Iterator[tuple[Headers, np.ndarray]]:
        length = self._head_bytes + self.samples * SAMPLE_BYTES[self.sample_format]
        step = max(1, _BLOCK_BYTES // length)
        kept = min(self._head_bytes, 2 * TRACE_HEADER_BYTES)
        with self.path.open("rb") as file:
            file.seek(self.first_byte)
            for first in range(0, self.traces, step):
                block = np.zeros((min(step, self.traces - first), length), np.uint8)
                if self.uneven is None:
                    self._fill(file, block)
                else:
                    for row, (extra, samples) in zip(block, self.uneven[first:], strict=False):
                        self._fill(file, row[: TRACE_HEADER_BYTES * (1 + extra)])
                        body = row[self._head_bytes :]
                        self._fill(file, body[: samples * SAMPLE_BYTES[self.sample_format]])
                yield Headers(block[:, :kept], self.header.endian), block[:, self._head_bytes :]

    def _fill(self, file: BinaryIO, part: np.ndarray) -> None:
        if file.readinto(part.data) < part.size:  # type: ignore[attr-defined]
            raise InputError(f"{self.path} shrank while it was read. Run again.")
