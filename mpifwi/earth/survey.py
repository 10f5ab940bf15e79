"""Where the sources and receivers are, and which pairs were recorded."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Concatenate, Literal, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mpifwi.earth.grid import Place

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Survey:
    """Positions are rows of (x, z) or (x, y, z), in the frame that `place` puts on the map.

    Trace t joins `source_index[t]` to `receiver_index[t]`. What is None was not stated.
    """

    sources_m: np.ndarray
    receivers_m: np.ndarray
    source_index: np.ndarray
    receiver_index: np.ndarray
    sensor: Literal["hydrophone", "geophone"] = "hydrophone"
    place: Place = field(default_factory=Place)
    channels: np.ndarray | None = None  # the recorder's number for each trace
    records: np.ndarray | None = None  # the field record's number for each source
    sea_floor_m: np.ndarray | None = None  # points on it, as positions
    ground_m: np.ndarray | None = None  # likewise

    @classmethod
    def fixed_spread(cls, sources_m: np.ndarray, receivers_m: np.ndarray) -> "Survey":
        """Every receiver hears every source. Traces are ordered by source, then receiver."""
        source_index, receiver_index = np.indices((len(sources_m), len(receivers_m)))
        return cls(
            np.asarray(sources_m, float),
            np.asarray(receivers_m, float),
            source_index.ravel(),
            receiver_index.ravel(),
        )

    @property
    def traces(self) -> int:
        return len(self.source_index)

    @cached_property
    def reciprocal(self) -> "Survey":
        """The same traces, in the same order, with sources and receivers swapped."""
        return replace(
            self,
            sources_m=self.receivers_m,
            receivers_m=self.sources_m,
            source_index=self.receiver_index,
            receiver_index=self.source_index,
            records=None,
        )

    @cached_property
    def offsets_m(self) -> np.ndarray:
        """The distance from source to receiver, for each trace."""
        apart = self.receivers_m[self.receiver_index] - self.sources_m[self.source_index]
        return np.hypot.reduce(apart, axis=1)


def once_per_survey(
    function: Callable[Concatenate[Survey, P], T],
) -> Callable[Concatenate[Survey, P], T]:
    """Keep each answer for as long as its survey lives. Callers share it, and may not change it."""
    known: WeakKeyDictionary[Survey, dict[Hashable, T]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(survey: Survey, /, *args: P.args, **kwargs: P.kwargs) -> T:
        answers, key = known.setdefault(survey, {}), (*args, *kwargs.items())
        if key not in answers:
            answers[key] = function(survey, *args, **kwargs)
        return answers[key]

    return remembering
