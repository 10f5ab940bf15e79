"""What the headers of SEG-Y and SU say of shots."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mpifwi.files.segy import Headers, open_traces
from mpifwi.files.shots.block import STATION, Block, Review, Stated
from mpifwi.files.shots.options import ShotOptions
from mpifwi.files.units import FOOT_M

_SHORTEST_INTERVAL_US = 20  # below it, whole microseconds are likely milliseconds
_ANGLES = {2, 3, 4}


def _factor(override: float | None, scalars: np.ndarray) -> np.ndarray:
    scalars = scalars.astype(float) if override is None else np.full(len(scalars), float(override))
    size = np.where(scalars == 0, 1, np.abs(scalars))
    return np.where(scalars < 0, 1 / size, size)


class SegyShots:
    from_land_recorder = False

    def __init__(self, path: Path, options: ShotOptions) -> None:
        self._file, self._options = open_traces(path, options.samples), options
        self.path, self.samples = path, self._file.samples
        feet = options.units == "ft" if options.units else self._file.binary_word(3255) == 2
        self._unit_m = FOOT_M if feet else 1.0

    def blocks(self) -> Iterator[Block]:
        for headers, samples in self._file.blocks():
            words = {
                "samples": headers.word(115, "u2"),
                "interval": headers.word(117, "u2"),
                "coordinate_unit": headers.word(89, "i2"),
                "scale": _factor(self._options.coordinate_scalar, headers.word(71, "i2")),
            }
            yield Block(
                samples,
                headers.word(29, "i2"),
                self._delays_s(headers),
                *self._stations(headers, words["scale"]),
                self._unit_m * headers.word(37),
                words,
            )

    def _delays_s(self, headers: Headers) -> np.ndarray:
        scalars = headers.word(215, "i2")
        # SU and revision 0 put these bytes to other uses, so only the allowed values count.
        allowed = np.isin(np.abs(scalars), [10, 100, 1000, 10000]) & (not self._file.is_su)
        return 1e-3 * headers.word(109, "i2") * _factor(None, np.where(allowed, scalars, 0))

    def _stations(self, headers: Headers, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        options = self._options
        across_m = self._unit_m * scale
        up_m = self._unit_m * _factor(options.elevation_scalar, headers.word(69, "i2"))
        sources, receivers = np.zeros((2, len(scale)), STATION)
        for kind, stations, x_byte in (("source", sources, 73), ("receiver", receivers, 81)):
            stations["x"] = across_m * headers.word(getattr(options, f"{kind}_x_byte") or x_byte)
            y_byte = getattr(options, f"{kind}_y_byte") or x_byte + 4
            if y_byte != getattr(options, f"{kind}_depth_byte"):
                stations["y"] = across_m * headers.word(y_byte)
        sources["depth"] = up_m * headers.word(options.source_depth_byte or 49)
        sources["elevation"] = up_m * headers.word(45)
        receivers["elevation"] = up_m * headers.word(options.receiver_depth_byte or 41)
        sources["water_depth"] = up_m * headers.word(61)
        receivers["water_depth"] = up_m * headers.word(65)
        sources["number"], sources["point"] = headers.word(9), headers.word(17)
        receivers["number"] = headers.word(13)
        return sources, receivers

    def review(self, stated: Stated) -> Review:
        file, options, notices = self._file, self._options, []
        counts = {file.binary_word(3221), *stated["samples"]} - {0, file.samples}
        if counts and not options.samples:
            notices.append(
                f"a header states {min(counts)} samples a trace, but the file's size fits "
                f"{file.samples}, which is used."
            )
        if self._unit_m != 1 and not options.units:
            notices.append('lengths are in feet, and are converted. If not, set data.units = "m".')
        intervals = {file.binary_word(3217), *stated["interval"]} - {0}
        problem = None if options.interval_s else self._interval_problem(intervals, stated)
        angles = "" if options.units else min(stated["coordinate_unit"] & _ANGLES, default="")
        return Review(
            1e-6 * max(intervals, default=1),
            [f"{problem}. Set data.interval_s to the true one."] if problem else [],
            notices,
            f"bytes 89-90 hold {angles}, which makes the coordinates angles" if angles else "",
            tuple(stated["scale"]),
        )

    def _interval_problem(self, intervals: set[float], stated: Stated) -> str | None:
        if not intervals:
            return "no header states the sample interval"
        if len(intervals) > 1:
            traces = " and ".join(f"{value:g}" for value in sorted(stated["interval"])[:3])
            binary = f"{self._file.binary_word(3217)} µs in the binary header, "
            return (
                f"the headers disagree on the sample interval: "
                f"{'' if self._file.is_su else binary}{traces} µs in the trace headers"
            )
        if (value := min(intervals)) < _SHORTEST_INTERVAL_US:
            return f"the headers give a sample interval of {value} µs, which cannot be so"
        return None
