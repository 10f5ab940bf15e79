"""What the headers of SEG-Y and SU say of shots. docs/formats.md lists the words by meaning."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.files.segy import Headers, open_traces, scale_of
from mpifwi.files.segy.samples import IBM, IEEE, true_float_format
from mpifwi.files.shots.block import HYDROPHONE, STATION, VERTICAL, Block, Review, Stated
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.shots.processing import processing_notices, processing_words
from mpifwi.files.units import FOOT_M

_FLOATS = {"ibm": IBM, "ieee": IEEE}
_ANGLES = {2, 3, 4}  # seconds of arc, degrees, and degrees with minutes and seconds
_FASTEST_M_S = 10_000
_PRESSURE_NEGATIVE, _UPWARD_POSITIVE = 1, 2  # the codes of polarity
# A station's field: the byte of its word, and of its twin in revision 2's extension.
_SOURCE = {"x": (73, 97), "y": (77, 105), "elevation": (45, 49), "depth": (49, 57)}
_RECEIVER = {"x": (81, 113), "y": (85, 121), "elevation": (41, 33)}
_WATER = {"source": (61, 81), "receiver": (65, 89)}


class SegyShots:
    from_land_recorder = False

    def __init__(self, path: Path, options: ShotOptions) -> None:
        file, self._options, self._notices = open_traces(path, options.samples), options, []
        if (stated := file.sample_format) in _FLOATS.values():
            raw = next(file.raw_blocks())[1]
            if options.sample_format:
                file = replace(file, sample_format=_FLOATS[options.sample_format])
            elif (true := true_float_format(raw, stated, file.header.endian)) != stated:
                said, found = ("ibm", "ieee") if true == IEEE else ("ieee", "ibm")
                self._notices.append(
                    f"the samples are called {said.upper()} floats, but their bits are those of "
                    f"{found.upper()} floats, and are read so. If not, set "
                    f'data.sample_format = "{said}".'
                )
                file = replace(file, sample_format=true)
        self._file, self.path, self.samples = file, path, file.samples
        feet = options.units == "ft" if options.units else file.header.in_feet
        self._unit_m = FOOT_M if feet else 1.0

    def blocks(self) -> Iterator[Block]:
        file = self._file
        for headers, samples in file.blocks():
            codes, gains = headers.word(29, "i2"), file.gains(headers)
            signs = self._signs(codes)
            with np.errstate(invalid="ignore", over="ignore"):
                if (gains * signs != 1).any():
                    samples *= (gains * signs)[:, None]
            words = {
                "samples": headers.samples,
                "interval": headers.word(117, "u2"),
                "exact_interval": headers.extended(145, np.zeros(len(codes))),
                "coordinate_unit": headers.word(89, "i2"),
                "scale": scale_of(headers.word(71, "i2"), self._options.coordinate_scalar),
                "weighted": gains != 1,
                "reversed": signs < 0,
                "code": codes,
                **processing_words(headers),
            }
            yield Block(
                samples,
                codes,
                1e-3 * headers.delays(file.is_su),
                self._stations(headers, "source", words["scale"]),
                self._stations(headers, "receiver", words["scale"]),
                self._unit_m * headers.extended(129, headers.word(37)),
                words,
            )

    def _signs(self, codes: np.ndarray) -> np.ndarray:
        """Ours are a rise in pressure, and motion along z, which points down."""
        polarity, sensor = self._file.header.word(3257), self._options.sensor
        moves = codes >= VERTICAL if sensor is None else np.full(len(codes), sensor == "geophone")
        presses = codes == HYDROPHONE if sensor is None else ~moves
        flipped = (
            moves if polarity == _UPWARD_POSITIVE else presses & (polarity == _PRESSURE_NEGATIVE)
        )
        return np.where(flipped, -1.0, 1.0)

    def _stations(self, headers: Headers, kind: str, scale: np.ndarray) -> np.ndarray:
        options, is_source = self._options, kind == "source"
        up = scale_of(headers.word(69, "i2"), options.elevation_scalar)
        given = {name: getattr(options, f"{kind}_{name}_byte") for name in ("x", "y", "depth")}
        depth_byte = given["depth" if is_source else "elevation"] = given.pop("depth")
        fields = (_SOURCE if is_source else _RECEIVER) | {"water_depth": _WATER[kind]}
        stations = np.zeros(len(scale), STATION)
        for name, (byte, long_byte) in fields.items():
            at = given.get(name) or byte
            if name == "y" and at == depth_byte:
                continue
            # A coordinate that serves as a depth has the coordinates' scalar, if it lacks its own.
            borrows = 73 <= at <= 85 and (up == 1).all() and not options.elevation_scalar
            values = headers.word(at) * (scale if name in "xy" or borrows else up)
            if at == byte:
                values = headers.extended(long_byte, values)
            stations[name] = self._unit_m * values
        if is_source:
            stations["number"] = headers.extended(17, headers.word(9), "i8")
            stations["point"] = headers.word(17)
        else:
            stations["number"] = headers.word(13)
            depth_m = self._unit_m * headers.extended(41, np.zeros(len(scale)))
            # Under water, the receiver's own elevation says the same.
            stations["depth"] = np.where(np.isclose(depth_m, -stations["elevation"]), 0, depth_m)
        return stations

    def review(self, stated: Stated, apart_m: float) -> Review:
        file, options, header = self._file, self._options, self._file.header
        notices = [*self._notices, *processing_notices(header, stated)]
        counts = {header.samples, *stated["samples"]} - {0, file.samples}
        if file.uneven is not None and counts:
            notices.append(f"traces vary in length, and are padded to {file.samples} samples.")
        elif counts and not options.samples and file.samples < 2**16:
            notices.append(
                f"a header states {min(counts)} samples a trace, but the file's size fits "
                f"{file.samples}, which is used."
            )
        if header.is_revision_2 and (promised := header.word(3513, "u8")) > file.traces:
            notices.append(
                f"bytes 3513-3520 state {promised} traces, and it holds {file.traces}. "
                "If it was cut short, copy it again."
            )
        if self._unit_m != 1 and not options.units:
            notices.append('lengths are in feet, and are converted. If not, set data.units = "m".')
        if header.is_revision_2 and header.word(3505, "i2") and file.has_own_layout:
            notices.append(
                "a stanza lays out the trace headers in its own way, and is not read. If it moves "
                "the positions, name their words with data.source_x_byte and the keys like it."
            )
        if True in stated["weighted"]:
            notices.append("the traces are scaled as bytes 169-170 and 203-210 say.")
        if True in stated["reversed"]:
            notices.append("the traces are reversed, as the polarity in bytes 3257-3258 asks.")
        elif header.word(3257) == _PRESSURE_NEGATIVE and not options.sensor and 1 in stated["code"]:
            notices.append(
                "by the polarity in bytes 3257-3258, a rise in pressure is negative. If these are "
                'hydrophones, set data.sensor = "hydrophone" to reverse them.'
            )
        exact = stated["exact_interval"] - {0} or {header.exact_interval} - {0}
        exact = {value for value in exact if 1e-9 < value < 1e12}
        intervals = exact or {header.word(3217), *stated["interval"]} - {0}
        problem = None if options.interval_s else self._interval_problem(intervals, stated, apart_m)
        angles = "" if options.units else min(stated["coordinate_unit"] & _ANGLES, default="")
        return Review(
            1e-6 * max(intervals, default=1),
            [f"{problem}. Set data.interval_s to the true one."] if problem else [],
            notices,
            f"bytes 89-90 hold {angles}, which makes the coordinates angles" if angles else "",
            tuple(stated["scale"]),
        )

    def _interval_problem(
        self, intervals: set[float], stated: Stated, apart_m: float
    ) -> str | None:
        if not intervals:
            return "no header states the sample interval"
        if len(intervals) > 1:
            traces = sorted(stated["exact_interval"] - {0} or stated["interval"])
            binary = f"{self._file.header.word(3217)} µs in the binary header, "
            return (
                f"the headers disagree on the sample interval: {'' if self._file.is_su else binary}"
                f"{' and '.join(f'{value:g}' for value in traces[:3])} µs in the trace headers"
            )
        if _FASTEST_M_S * 1e-6 * (value := min(intervals)) * self.samples < apart_m:
            return (
                f"the headers give a sample interval of {value:g} µs, so that the record ends "
                f"before a wave could reach the receivers, {apart_m:.3g} m away"
            )
        return None
