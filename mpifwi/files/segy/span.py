"""A stretch of a file, and whether traces fill it."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.segy.headers import TRACE_HEADER_BYTES, FileHeader, Headers
from mpifwi.files.segy.samples import SAMPLE_BYTES
from mpifwi.files.segy.traces import TraceFile

_PROBES = 8  # traces whose headers are looked at, at the start and again over the whole file


@dataclass(frozen=True)
class Span:
    path: Path
    header: FileHeader
    sample_format: int
    first: int
    end: int
    extra_headers: int = 0

    def even(self, samples: int | None) -> TraceFile | None:
        """The traces, if they are of one length."""
        body = self.end - self.first
        for count in sorted(self._counts(samples)):
            traces, rest = divmod(body, self._length(count))
            # Too small a count may divide the size by chance, but will miss the next header.
            if traces > 0 and not rest and (samples or self.steady(count)):
                return self._file(count, traces)
        return None

    def uneven(self) -> TraceFile | None:
        """The traces, if the length that each states leads from one to the next."""
        rows, at = [], self.first
        with self.path.open("rb") as file:
            while at < self.end:
                headers = self._headers(file, at)
                extra = headers.extended(157, np.array([self.extra_headers]), "u2")
                rows.append((int(extra[0]), int(headers.samples[0])))
                if not rows[-1][1] or rows[-1][0] > self.extra_headers:
                    return None
                at += self._length(rows[-1][1], rows[-1][0])
                if len(rows) == _PROBES and self.steady(rows[0][1]):
                    return None  # they are even, and cut short
        if at != self.end or not rows:
            return None
        uneven = np.array(rows)
        return self._file(int(uneven[:, 1].max()), len(rows), uneven)

    def steady(self, samples: int) -> bool:
        """Whether the traces, cut to this length, mostly repeat one sample count."""
        starts = range(self.first, self.end - TRACE_HEADER_BYTES, self._length(samples))
        spread = starts[:: max(1, len(starts) // _PROBES)]
        with self.path.open("rb") as file:
            probed = {*starts[:_PROBES], *spread, *starts[-1:]}
            counts = [int(self._headers(file, at).samples[0]) for at in probed]
        stated = [count for count in counts if count]  # a dead trace may have a blank header
        return len(set(stated)) <= 1 and (not stated or 2 * len(stated) > len(counts))

    def misfit(self, samples: int | None) -> InputError:
        path, body, counts = self.path, self.end - self.first, self._counts(samples)
        if body <= 0:
            return InputError(
                f"{path} is truncated: it ends before its first trace. Copy it again."
            )
        if not counts:
            return InputError(
                f"{path} states no sample count in its headers. For shots, set data.samples."
            )
        length = self._length(counts[0])
        if samples:
            return InputError(
                f"data.samples is {samples}, but {path} then holds {body / length:.2f} traces. "
                "Mend that key, or copy the file again if it is truncated."
            )
        if body % length == 0:
            return InputError(
                f"{path}: the traces do not all have the {counts[0]} samples that its header "
                "states. Export them at one length or, for shots, set data.samples."
            )
        return InputError(
            f"{path} is truncated: at {counts[0]} samples each, it ends {body % length} bytes into "
            f"trace {body // length + 1}. Copy it again. If it is whole, its headers misstate "
            "their sample count, which data.samples overrides for shots."
        )

    def _counts(self, samples: int | None) -> list[int]:
        if samples:
            return [samples]
        with self.path.open("rb") as file:
            stated = [self.header.samples, int(self._headers(file, self.first).samples[0])]
        return [count for count in dict.fromkeys(stated) if count]

    def _length(self, samples: int, extra_headers: int | None = None) -> int:
        extra = self.extra_headers if extra_headers is None else extra_headers
        return TRACE_HEADER_BYTES * (1 + extra) + samples * SAMPLE_BYTES[self.sample_format]

    def _headers(self, file: BinaryIO, at: int) -> Headers:
        count = TRACE_HEADER_BYTES * (2 if self.extra_headers else 1)
        file.seek(at)
        raw = np.frombuffer(file.read(count).ljust(count, b"\0"), np.uint8)
        return Headers(raw[None], self.header.endian)

    def _file(self, samples: int, traces: int, uneven: np.ndarray | None = None) -> TraceFile:
        where = self.path, self.header, self.sample_format, self.first
        return TraceFile(*where, samples, traces, self.extra_headers, uneven)
