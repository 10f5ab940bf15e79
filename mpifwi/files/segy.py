"""The traces of a SEG-Y or SU file, a block at a time.

segyio opens a file only if its binary header is right, and cannot say what is wrong when it is
not. So the file is cut into traces here, and segyio names the fields and decodes IBM floats.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import segyio._segyio  # segyio.tools.native needs this, and does not load it
from segyio import BinField, TraceField

from mpifwi.errors import InputError
from mpifwi.files.text import read_bytes

_TEXT_BYTES, _FILE_HEADER_BYTES, _TRACE_HEADER_BYTES = 3200, 3600, 240
_BLOCK_BYTES = 2**21
_IBM, _IEEE = 1, 5
_SAMPLE_TYPES = {
    **{_IBM: "u4", _IEEE: "f4", 6: "f8"},
    **{8: "i1", 3: "i2", 2: "i4", 9: "i8"},
    **{16: "u1", 11: "u2", 10: "u4", 12: "u8"},
}
_OBSOLETE = {4: "fixed point with gain", 7: "3-byte integers", 15: "3-byte integers"}


@dataclass(frozen=True)
class Headers:
    """Raw headers, one a row."""

    raw: np.ndarray
    endian: str

    def word(self, byte: int, kind: str = "i4") -> np.ndarray:
        """The field that starts at this byte, counted from 1, in every header."""
        dtype = np.dtype(self.endian + kind)
        field = np.ascontiguousarray(self.raw[:, byte - 1 : byte - 1 + dtype.itemsize])
        return field.view(dtype)[:, 0].astype(np.int64)


@dataclass(frozen=True)
class TraceFile:
    path: Path
    endian: str  # as numpy writes it
    sample_format: int
    first_byte: int
    samples: int
    traces: int
    file_header: bytes = b""  # SU has none

    @property
    def is_su(self) -> bool:
        return not self.file_header

    def binary_word(self, byte: int) -> int:
        """A two-byte field of the binary header, or 0 where there is no such header."""
        return _short(self.file_header, byte, self.endian)

    def blocks(self) -> Iterator[tuple[Headers, np.ndarray]]:
        """The headers and the samples, (traces, samples), of a few traces at a time."""
        sample = self.endian + _SAMPLE_TYPES[self.sample_format]
        trace = np.dtype([("head", "u1", _TRACE_HEADER_BYTES), ("body", sample, (self.samples,))])
        step = max(1, _BLOCK_BYTES // trace.itemsize)
        with self.path.open("rb") as file:
            file.seek(self.first_byte)
            for first in range(0, self.traces, step):
                count = min(step, self.traces - first)
                block = np.fromfile(file, trace, count)
                if len(block) < count:
                    raise InputError(f"{self.path} shrank while it was read. Run again.")
                yield Headers(block["head"], self.endian), self._decode(block["body"])

    def _decode(self, samples: np.ndarray) -> np.ndarray:
        if self.sample_format == _IBM:
            samples = segyio.tools.native(samples.astype(">u4"), _IBM, copy=False)
        with np.errstate(invalid="ignore"):
            return samples.astype(float)


def open_traces(path: Path, samples: int | None = None) -> TraceFile:
    """Find the byte order and the length of the traces. `samples` overrides the headers."""
    head = read_bytes(path, _FILE_HEADER_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Copy it again.")
    if head.startswith((b"\x1f\x8b\x08", b"PK\x03\x04")):
        raise InputError(f"{path} is compressed. Unpack it first.")
    # The suffix says which to try first, and whose complaint to pass on.
    first, second = (_su, _segy) if path.suffix.lower() == ".su" else (_segy, _su)
    try:
        return first(path, head, samples)
    except InputError as error:
        try:
            other = second(path, head, samples)
        except InputError:
            raise error from None
        if other.traces < 2:
            raise
        return other


def _segy(path: Path, head: bytes, samples: int | None) -> TraceFile:
    if len(head) < _FILE_HEADER_BYTES:
        raise InputError(
            f"{path} is truncated, or is not SEG-Y: it has {len(head)} bytes, and the file header "
            f"alone takes {_FILE_HEADER_BYTES}. Copy it again."
        )
    endian = min("><", key=lambda endian: _short(head, BinField.Format, endian))
    code = _short(head, BinField.Format, endian)
    if code not in _SAMPLE_TYPES:
        meaning = _OBSOLETE.get(code, "no known format, so this may not be SEG-Y at all")
        raise InputError(
            f"{path}: the sample format code in bytes 3225-3226 is {code}, which means {meaning}. "
            "Export the file as SEG-Y with IEEE or IBM floats."
        )
    sample_bytes = np.dtype(_SAMPLE_TYPES[code]).itemsize
    stated = _short(head, BinField.Samples, endian)
    complaints = []
    # Before revision 1 the count of extended text headers was unassigned, and may hold anything.
    for first_byte in dict.fromkeys([_after_text_headers(path, head, endian), len(head)]):
        in_trace = _trace_samples(path, first_byte, endian)
        counts = [n for n in dict.fromkeys([samples] if samples else [stated, in_trace]) if n]
        body = path.stat().st_size - first_byte
        lengths = {n: _TRACE_HEADER_BYTES + n * sample_bytes for n in counts}
        fitting = [n for n in counts if body > 0 and body % lengths[n] == 0]
        for n in sorted(fitting):
            # Too small a count may divide the size by chance, but will miss the next header.
            if samples or _steady(path, first_byte, lengths[n], endian):
                return TraceFile(path, endian, code, first_byte, n, body // lengths[n], head)
        complaints.append(_misfit(path, body, lengths, samples))
    raise complaints[0]


def _su(path: Path, head: bytes, samples: int | None) -> TraceFile:
    size = path.stat().st_size
    counts = {e: samples or _short(head, TraceField.TRACE_SAMPLE_COUNT, e) for e in "<>"}
    lengths = {n: _TRACE_HEADER_BYTES + 4 * n for n in counts.values() if n}
    steady = [e for e, n in counts.items() if n and _steady(path, 0, lengths[n], e)]
    fitting = [e for e in steady if size % lengths[counts[e]] == 0]
    if not fitting:
        likely = min((counts[e] for e in steady or "<>" if counts[e]), default=0)
        raise _misfit(path, size, {likely: lengths[likely]} if likely else {}, samples)
    files = [TraceFile(path, e, _IEEE, 0, counts[e], size // lengths[counts[e]]) for e in fitting]
    return min(files, key=_wildness) if len(files) > 1 else files[0]


def _wildness(file: TraceFile) -> float:
    """Floats read in the wrong byte order are spread over every power of two."""
    _, samples = next(file.blocks())
    live = samples[np.isfinite(samples) & (samples != 0)]
    return float(np.abs(np.diff(np.log2(np.abs(live)))).mean()) if live.size > 1 else 0.0


def _after_text_headers(path: Path, head: bytes, endian: str) -> int:
    count = _short(head, BinField.ExtendedHeaders, endian)
    if count == 0xFFFF:  # as many as come before an end stanza
        more = read_bytes(path, len(head) + 1000 * _TEXT_BYTES)[len(head) :]
        end = max(more.decode(page).lower().find("endtext))") for page in ("latin-1", "cp037"))
        count = end // _TEXT_BYTES + 1
    first_byte = len(head) + count * _TEXT_BYTES
    return first_byte if first_byte < path.stat().st_size else len(head)


def _short(header: bytes, byte: int, endian: str) -> int:
    return int.from_bytes(header[byte - 1 : byte + 1], "big" if endian == ">" else "little")


def _trace_samples(path: Path, first_byte: int, endian: str) -> int:
    with path.open("rb") as file:
        file.seek(first_byte)
        return _short(file.read(_TRACE_HEADER_BYTES), TraceField.TRACE_SAMPLE_COUNT, endian)


def _steady(path: Path, first_byte: int, length: int, endian: str) -> bool:
    """Whether the first traces, cut to this length, mostly repeat one sample count."""
    starts = range(first_byte, path.stat().st_size - _TRACE_HEADER_BYTES, length)[:8]
    counts = [_trace_samples(path, start, endian) for start in starts]
    stated = [count for count in counts if count]  # a dead trace may have a blank header
    return len(set(stated)) <= 1 and (not stated or 2 * len(stated) > len(counts))


def _misfit(path: Path, body: int, lengths: dict[int, int], samples: int | None) -> InputError:
    if body <= 0:
        return InputError(f"{path} is truncated: it ends before its first trace. Copy it again.")
    if not lengths:
        return InputError(
            f"{path} states no sample count in its headers. For shots, set data.samples."
        )
    count, length = next(iter(lengths.items()))
    if samples:
        return InputError(
            f"data.samples is {samples}, but {path} then holds {body / length:.2f} traces. "
            "Mend that key, or copy the file again if it is truncated."
        )
    if body % length == 0:
        return InputError(
            f"{path}: the traces do not all have the {count} samples that its header states. "
            "Export them at one length or, for shots, set data.samples to the true count."
        )
    return InputError(
        f"{path} is truncated: at {count} samples each, it ends {body % length} bytes into trace "
        f"{body // length + 1}. Copy it again. If it is whole, its traces vary in length or its "
        "headers misstate their sample count, which data.samples overrides for shots."
    )
