"""SEG-2, the format of engineering seismographs (Pullan, 1990): one shot a file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files.shots import block
from mpifwi.files.shots.block import STATION, Block, Review, Stated
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.text import read_bytes
from mpifwi.files.units import METRES

Strings = dict[str, str]

_FILE_MARKS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK = 0x4422
_FIXED_BYTES = 32  # of a descriptor block, before its pointers or strings
_SAMPLE_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
_TWENTY_BITS = 3
_SENSORS = {"HYDROPHONE": block.HYDROPHONE, "VERTICAL": block.VERTICAL, "HORIZ": block.IN_LINE}
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.I)


def is_seg2(path: Path) -> bool:
    head = read_bytes(path, 4)
    # The revision, 1, follows the mark. Text that starts with "U:" has no zero byte there.
    return head[:2] in _FILE_MARKS and 0 in head[2:]


def read_seg2(path: Path) -> tuple[list[Strings], list[np.ndarray]]:
    """Each trace's strings, with the file's among them, and its samples as they are stored."""
    raw = read_bytes(path)
    endian = _FILE_MARKS[raw[:2]]
    try:
        pointer_bytes, count = struct.unpack_from(f"{endian}HH", raw, 4)
        pointers = struct.unpack_from(f"{endian}{count}I", raw, _FIXED_BYTES)
        if not pointers:
            raise InputError(f"{path} holds no traces. Leave it out of data.shots.")
        shared = _strings(raw[_FIXED_BYTES + pointer_bytes : min(pointers)], endian)
        strings, traces = [], []
        for at in pointers:
            mark, length, _, samples, code = struct.unpack_from(f"{endian}HHIIB", raw, at)
            if mark != _TRACE_MARK or code not in (*_SAMPLE_TYPES, _TWENTY_BITS):
                raise ValueError
            strings.append(shared | _strings(raw[at + _FIXED_BYTES : at + length], endian))
            traces.append(_samples(raw, at + length, samples, code, endian))
    except InputError:
        raise
    except (struct.error, ValueError):
        raise InputError(f"{path} is SEG-2, but is truncated or damaged. Copy it again.") from None
    return strings, traces


def _strings(raw: bytes, endian: str) -> Strings:
    strings, at = {}, 0
    while at + 2 <= len(raw) and (length := struct.unpack_from(f"{endian}H", raw, at)[0]):
        text = raw[at + 2 : at + length].partition(b"\0")[0].decode("latin-1").upper()
        if words := text.split(maxsplit=1):
            strings[words[0]] = "".join(words[1:]).strip()
        at += length
    return strings


def _samples(raw: bytes, at: int, count: int, code: int, endian: str) -> np.ndarray:
    if code != _TWENTY_BITS:
        return np.frombuffer(raw, endian + _SAMPLE_TYPES[code], count, at)
    # Four exponents share a word, before their four mantissas in one's complement.
    groups = np.frombuffer(raw, f"{endian}i2", 5 * -(-count // 4), at).reshape(-1, 5).astype(int)
    exponents = groups[:, :1] >> np.arange(0, 16, 4) & 0xF
    mantissas = groups[:, 1:] + (groups[:, 1:] < 0)
    return (mantissas * 2.0**exponents).ravel()[:count]


def _numbers(strings: Strings, name: str) -> list[float]:
    text = strings.get(name, "")
    if "." not in text:  # a recorder that is set to a language with decimal commas
        text = re.sub(r"(?<!\S)([+-]?\d+),(?=\d+(?:E[+-]?\d+)?(?!\S))", r"\1.", text)
    return [value for value in map(float, _NUMBER.findall(text)) if np.isfinite(value)]


def _column(strings: list[Strings], name: str) -> np.ndarray:
    return np.array([next(iter(_numbers(each, name)), 0.0) for each in strings])


def _code(strings: Strings) -> int:
    if not strings.get("TRACE_TYPE", "SEISMIC").startswith("SEISMIC"):
        return block.DEAD if strings["TRACE_TYPE"] else block.SEISMIC
    sensor = strings.get("RECEIVER", "")
    return next((code for word, code in _SENSORS.items() if word in sensor), block.SEISMIC)


class Seg2Shots:
    from_land_recorder = True

    def __init__(self, path: Path, options: ShotOptions) -> None:
        self.path, self._options = path, options
        strings, traces = read_seg2(path)
        self.samples = max(1, *map(len, traces))
        self._unit = options.units or strings[0].get("UNITS", "").lower()

    def blocks(self) -> Iterator[Block]:
        strings, traces = read_seg2(self.path)
        samples = np.zeros((len(traces), self.samples))
        with np.errstate(invalid="ignore", over="ignore"):
            for row, trace in zip(samples, traces, strict=True):
                row[: len(trace)] = trace
            # In millivolts for one blow, where the recorder says how.
            descaling = _column(strings, "DESCALING_FACTOR")
            gain = np.where(descaling, descaling / _column(strings, "STACK").clip(1), 1)
            samples *= np.where(_column(strings, "POLARITY") < 0, -gain, gain)[:, None]
        yield Block(
            samples,
            np.array([_code(each) for each in strings]),
            _column(strings, "DELAY"),
            self._stations(strings, "SOURCE", "SHOT_SEQUENCE_NUMBER"),
            self._stations(strings, "RECEIVER", "CHANNEL_NUMBER"),
            np.zeros(len(traces)),
            {"interval_s": _column(strings, "SAMPLE_INTERVAL")},
        )

    def review(self, stated: Stated, apart_m: float) -> Review:
        intervals_s, problems, notices = sorted(stated["interval_s"]), [], []
        if not self._options.interval_s and (len(intervals_s) > 1 or intervals_s[0] <= 0):
            listed = " and ".join(f"{each:g}" for each in intervals_s[:3])
            problems.append(f"SAMPLE_INTERVAL is {listed}. Set data.interval_s to the true one.")
        if METRES.get(self._unit, 1) != 1 and not self._options.units:
            notices.append(
                f'lengths are in {self._unit}, and are converted. If not, set data.units = "m".'
            )
        return Review(intervals_s[0], problems, notices)

    def _stations(self, strings: list[Strings], kind: str, number: str) -> np.ndarray:
        stations = np.zeros(len(strings), STATION)
        places = np.array([[*_numbers(each, f"{kind}_LOCATION"), 0, 0, 0][:3] for each in strings])
        unit_m = METRES.get(self._unit, 1.0)
        stations["x"], stations["y"], stations["elevation"] = unit_m * places.T
        for field, name in (("number", number), ("point", f"{kind}_STATION_NUMBER")):
            stations[field] = _column(strings, name).clip(0, 2**31 - 1)
        return stations
