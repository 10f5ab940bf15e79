"""All the traces of a land line in time, held at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpifwi.earth import Survey
from mpifwi.traces.gather import Gather


@dataclass(frozen=True, eq=False)
class Line:
    """A row of samples for each trace of the survey."""

    survey: Survey
    samples: np.ndarray
    interval_s: float
    delays_s: np.ndarray  # of each row's first sample, after the shot

    @classmethod
    def of(cls, survey: Survey, gathers: Iterable[Gather]) -> "Line":
        """At the finest sampling of any gather. A pair that was shot again is stacked."""
        gathers = [each._replace(samples=each.samples.astype(np.float32)) for each in gathers]
        interval_s = min(each.interval_s for each in gathers)
        length_s = max((each.samples.shape[1] - 1) * each.interval_s for each in gathers)
        times_s = interval_s * np.arange(round(length_s / interval_s) + 1)
        samples = np.zeros((survey.traces, len(times_s)), np.float32)
        delays_s, folds = np.zeros(survey.traces), np.zeros(survey.traces, np.float32)
        for gather in gathers:
            own_s = gather.interval_s * np.arange(gather.samples.shape[1])
            for trace, row, delay_s in zip(
                gather.traces, gather.samples, gather.delays_s, strict=True
            ):
                if not folds[trace]:
                    delays_s[trace] = delay_s
                samples[trace] += np.interp(times_s + (delays_s[trace] - delay_s), own_s, row)
                folds[trace] += 1
        samples /= folds.clip(1)[:, None]
        return cls(survey, samples, interval_s, delays_s)

    @property
    def length_s(self) -> float:
        return self.samples.shape[1] * self.interval_s

    def around(self, times_s: np.ndarray, before_s: float, after_s: float) -> "Line":
        """Each trace about its own time, with zeros where the record does not reach."""
        first = np.round((times_s - before_s - self.delays_s) / self.interval_s).astype(int)
        columns = first[:, None] + np.arange(round((before_s + after_s) / self.interval_s) + 1)
        inside = (columns >= 0) & (columns < self.samples.shape[1])
        samples = np.take_along_axis(self.samples, columns * inside, axis=1) * inside
        return Line(self.survey, samples, self.interval_s, self.delays_s + first * self.interval_s)

    @cached_property
    def times_s(self) -> np.ndarray:
        """Of every sample."""
        return self.delays_s[:, None] + self.interval_s * np.arange(self.samples.shape[1])


def flanks(survey: Survey) -> list[np.ndarray]:
    """The traces on each side of each shot, from the nearest outward."""
    apart_m = survey.receivers_m[survey.receiver_index] - survey.sources_m[survey.source_index]
    sides = 2 * survey.source_index + (apart_m[:, 0] > 0)
    order = np.lexsort((survey.offsets_m, sides))
    return np.split(order, np.flatnonzero(np.diff(sides[order])) + 1)
