"""The headers of the SEG-Y that mpifwi writes: big-endian IEEE floats, in metres."""

from collections.abc import Sequence

import numpy as np

from mpifwi.files.segy.headers import CODE_PAGES, FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from mpifwi.files.segy.samples import IEEE

COLUMNS = 76  # of a line of text, after its number

_LINES, _METRES = 40, 1
_MOST_SIGNED, _MOST_UNSIGNED = 2**15 - 1, 2**16 - 1


def put(headers: np.ndarray, byte: int, values: np.ndarray | float, kind: str = "i4") -> None:
    """Fill the field that starts at this byte, counted from 1, in each row."""
    words = np.ravel(values if kind == "f8" else np.rint(values)).astype(f">{kind}")
    headers[:, byte - 1 : byte - 1 + words.itemsize] = words[:, None].view(np.uint8)


def finest(values: np.ndarray, kind: str = "i4") -> int:
    """The largest of the standard's divisors with which these values fit a word."""
    room = np.iinfo(kind).max / max(np.abs(values).max(), 1e-9)
    return max(10**power for power in range(5) if 10**power <= room or not power)


def file_header(
    lines: Sequence[str], samples: int, interval: float, words: dict[int, int] | None = None
) -> bytes:
    """Revision 1 where it can state the sampling, and else 2. `words` are of two bytes.

    The interval is in microseconds, or in millimetres of depth.
    """
    exact = np.isclose(interval, round(interval), rtol=1e-9, atol=0)
    revision = 1 if exact and max(samples, interval) <= _MOST_SIGNED else 2
    ending = [f"SEG-Y_REV{revision}.0" if revision == 2 else "SEG Y REV1", "END TEXTUAL HEADER"]
    rows = [*lines, *[""] * _LINES][: _LINES - 2] + ending
    text = "".join(f"C{row:2} {line:{COLUMNS}.{COLUMNS}}" for row, line in enumerate(rows, 1))
    header = np.zeros((1, FILE_HEADER_BYTES), np.uint8)
    usual = {3217: _short(interval), 3221: _short(samples), 3225: IEEE, 3255: _METRES}
    for byte, value in (usual | {3501: revision << 8, 3503: 1} | (words or {})).items():
        put(header, byte, value, "u2")
    if revision == 2:
        put(header, 3269, samples)
        put(header, 3273, interval, "f8")
        put(header, 3297, 0x01020304)
    return text.encode(CODE_PAGES[0], "replace") + header[0, TEXT_BYTES:].tobytes()


def trace_headers(first: int, count: int, samples: int, interval: float) -> np.ndarray:
    """Numbered from `first`, with their sampling."""
    headers = np.zeros((count, TRACE_HEADER_BYTES), np.uint8)
    for byte in (1, 5):
        put(headers, byte, first + np.arange(count))
    put(headers, 115, _short(samples), "u2")
    put(headers, 117, _short(interval), "u2")
    return headers


def put_delays(headers: np.ndarray, delays: np.ndarray) -> None:
    """Of the first samples: milliseconds, or metres of depth."""
    per_unit = 1 if np.allclose(delays, np.round(delays)) else finest(delays, "i2")
    put(headers, 109, per_unit * delays, "i2")
    put(headers, 215, -per_unit if per_unit > 1 else 1, "i2")


def records(headers: np.ndarray, samples: np.ndarray) -> bytes:
    return np.hstack([headers, np.ascontiguousarray(samples, ">f4").view(np.uint8)]).tobytes()


def _short(value: float) -> int:
    """Blank if it does not fit, so that no reader takes a wrong one."""
    return round(value) if round(value) <= _MOST_UNSIGNED else 0
