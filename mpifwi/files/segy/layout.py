"""Finding the traces of a file, whose headers may misstate them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.segy.headers import (
    CODE_PAGES,
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    FileHeader,
    Headers,
)
from mpifwi.files.segy.samples import IEEE, SAMPLE_BYTES
from mpifwi.files.segy.span import Span
from mpifwi.files.segy.traces import TraceFile
from mpifwi.files.text import read_bytes

_LABEL_BYTES = 128  # of the tape label that may come first
_LABEL = re.compile(r".{4}SY\d\.\dRECORD")
_MOST_TEXT_BLOCKS = 1000
_FIXED_POINT, _SWAPPED_PAIRS = 4, (b"\2\1\4\3", b"\3\4\1\2")


def open_traces(path: Path, samples: int | None = None) -> TraceFile:
    """Find the byte order and the length of the traces. `samples` overrides the headers."""
    head = read_bytes(path, _LABEL_BYTES + FILE_HEADER_BYTES)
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
        if other.traces < 2 or (other.is_su and other.uneven is not None):
            raise
        return other


def _segy(path: Path, head: bytes, samples: int | None) -> TraceFile:
    label = _LABEL_BYTES * any(_LABEL.match(head[:20].decode(page)) for page in CODE_PAGES)
    header = _file_header(path, head[label : label + FILE_HEADER_BYTES])
    spans = list(dict.fromkeys(_spans(path, header, label)))
    for span in spans:
        if found := span.even(samples):
            return found
    for span in spans if samples is None else ():
        if found := span.uneven():
            return found
    raise spans[0].misfit(samples)


def _file_header(path: Path, raw: bytes) -> FileHeader:
    if len(raw) < FILE_HEADER_BYTES:
        raise InputError(
            f"{path} is truncated, or is not SEG-Y: it has {len(raw)} bytes, and the file header "
            f"alone takes {FILE_HEADER_BYTES}. Copy it again."
        )
    if raw[3296:3300] in _SWAPPED_PAIRS:
        raise InputError(
            f"{path}: bytes 3297-3300 say that its bytes are swapped in pairs. "
            "Export it as big-endian or little-endian SEG-Y."
        )
    header = min((FileHeader(raw, endian) for endian in "><"), key=lambda each: each.word(3225))
    if (code := header.word(3225)) not in SAMPLE_BYTES:
        meaning = "no known format, so this may not be SEG-Y at all"
        raise InputError(
            f"{path}: the sample format code in bytes 3225-3226 is {code}, which means "
            f"{'fixed point with gain' if code == _FIXED_POINT else meaning}. "
            "Export the file as SEG-Y with IEEE or IBM floats."
        )
    return header


def _spans(path: Path, header: FileHeader, label: int) -> Iterator[Span]:
    """Where the traces may lie: as the header states, and then as in a file of revision 0."""
    size = path.stat().st_size
    plain = Span(path, header, header.word(3225), label + FILE_HEADER_BYTES, size)
    stated = replace(plain, first=plain.first + TEXT_BYTES * _text_blocks(plain))
    if stated.first >= size:
        stated = plain
    if header.is_revision_2:
        stated = replace(stated, extra_headers=header.extra_headers)
        offset, trailers = header.word(3521, "u8"), header.word(3529, "i4")
        firsts = [offset] * (plain.first <= offset < size) + [stated.first]
        for count in [trailers] if trailers >= 0 else _possible_trailers(stated):
            yield from (replace(stated, first=at, end=size - TEXT_BYTES * count) for at in firsts)
    yield from (stated, plain)


def _text_blocks(span: Span) -> int:
    count = span.header.word(3505, "i2")
    if count != -1:
        return max(count, 0)
    more = read_bytes(span.path, span.first + _MOST_TEXT_BLOCKS * TEXT_BYTES)[span.first :]
    return max(more.decode(page).lower().find("endtext))") for page in CODE_PAGES) // TEXT_BYTES + 1


def _possible_trailers(span: Span) -> list[int]:
    """The header leaves their count open, and the first begins with a stanza."""
    most = min(_MOST_TEXT_BLOCKS, (span.end - span.first) // TEXT_BYTES)
    marks = ["((".encode(page) for page in CODE_PAGES]
    with span.path.open("rb") as file:
        counts = range(most, 0, -1)
        return [n for n in counts if _two_bytes(file, span.end - n * TEXT_BYTES) in marks]


def _two_bytes(file: BinaryIO, at: int) -> bytes:
    file.seek(at)
    return file.read(2)


def _su(path: Path, head: bytes, samples: int | None) -> TraceFile:
    spans = [Span(path, FileHeader(b"", endian), IEEE, 0, path.stat().st_size) for endian in "<>"]
    files = [found for span in spans if (found := span.even(samples))]
    if not files and samples is None:
        files = [found for span in spans if (found := span.uneven())]
    if files:
        return min(files, key=_wildness) if len(files) > 1 else files[0]
    first = np.frombuffer(head.ljust(TRACE_HEADER_BYTES, b"\0"), np.uint8, TRACE_HEADER_BYTES)
    counts = {span: int(Headers(first[None], span.header.endian).samples[0]) for span in spans}
    raise min(spans, key=lambda span: (not span.steady(counts[span]), counts[span])).misfit(samples)


def _wildness(file: TraceFile) -> float:
    """Floats read in the wrong byte order are spread over every power of two."""
    _, samples = next(file.blocks())
    live = samples[np.isfinite(samples) & (samples != 0)]
    return float(np.abs(np.diff(np.log2(np.abs(live)))).mean()) if live.size > 1 else 0.0
