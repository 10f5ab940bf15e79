"""Words of the file's header and of the traces'. Bytes count from 1, as in the standard."""

from dataclasses import dataclass

import numpy as np

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
CODE_PAGES = ("cp037", "latin-1")

_EXTENSION_NAMES = [bytes(8), *("SEG00001".encode(page) for page in CODE_PAGES)]


@dataclass(frozen=True)
class FileHeader:
    """The text and binary headers. SU has none, and every word is then 0."""

    raw: bytes
    endian: str  # as numpy writes it

    def word(self, byte: int, kind: str = "u2") -> int:
        return int(self._value(byte, kind))

    def _value(self, byte: int, kind: str) -> float:
        return np.frombuffer(self.raw, self.endian + kind, 1, byte - 1)[0] if self.raw else 0

    @property
    def text(self) -> str:
        readings = [self.raw[:TEXT_BYTES].decode(page) for page in CODE_PAGES]
        return max(readings, key=lambda text: text.count(" "))

    @property
    def is_revision_2(self) -> bool:
        """Before it, the words that it adds were unassigned, and may hold anything."""
        # Some little-endian writers still treat the two bytes as one word.
        return self.raw[3500:3502] in (b"\2\0", b"\2\1", b"\0\2", b"\1\2")

    @property
    def samples(self) -> int:
        return (self.is_revision_2 and self.word(3269, "u4")) or self.word(3221)

    @property
    def exact_interval(self) -> float:
        """Revision 2's, which overrides the two-byte words, or 0."""
        interval = float(self._value(3273, "f8")) if self.is_revision_2 else 0.0
        return interval if 1e-9 < interval < 1e12 else 0.0

    @property
    def extra_headers(self) -> int:
        """The most that a trace has. Revision 2.1 cut this word from four bytes to two."""
        if not self.is_revision_2:
            return 0
        count = self.word(3507, "u4")
        return self.word(3507) if count >= 2**16 or 1 in self.raw[3500:3502] else count

    @property
    def in_feet(self) -> bool:
        return self.word(3255) == 2


@dataclass(frozen=True)
class Headers:
    """Trace headers, one a row, each followed by its first extra header if the file has any."""

    raw: np.ndarray
    endian: str

    def word(self, byte: int, kind: str = "i4") -> np.ndarray:
        """The field that starts at this byte, in every header."""
        dtype = np.dtype(self.endian + kind)
        field = np.ascontiguousarray(self.raw[:, byte - 1 : byte - 1 + dtype.itemsize])
        values = field.view(dtype)[:, 0]
        if dtype.kind != "f":
            return values.astype(np.int64)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(values) < 1e30, values, 0).astype(float)

    def extended(self, byte: int, otherwise: np.ndarray, kind: str = "f8") -> np.ndarray:
        """A field of revision 2's extension 1, which overrides its shorter twin unless it is 0."""
        if self.raw.shape[1] == TRACE_HEADER_BYTES:
            return otherwise
        names = np.ascontiguousarray(self.raw[:, -8:]).view("S8")[:, 0]
        values = self.word(TRACE_HEADER_BYTES + byte, kind)
        return np.where(np.isin(names, _EXTENSION_NAMES) & (values != 0), values, otherwise)

    @property
    def samples(self) -> np.ndarray:
        return self.extended(137, self.word(115, "u2"), "u4")

    def delays(self, is_su: bool) -> np.ndarray:
        """Of each first sample: milliseconds, or whole units of depth."""
        scalars = self.word(215, "i2")
        # SU and revision 0 put these bytes to other uses, so only the allowed values count.
        allowed = np.isin(np.abs(scalars), [10, 100, 1000, 10000]) & (not is_su)
        return self.word(109, "i2") * scale_of(np.where(allowed, scalars, 0))


def scale_of(scalars: np.ndarray, override: float | None = None) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 is 1."""
    scalars = scalars.astype(float) if override is None else np.full(len(scalars), float(override))
    size = np.where(scalars == 0, 1, np.abs(scalars))
    return np.where(scalars < 0, 1 / size, size)
