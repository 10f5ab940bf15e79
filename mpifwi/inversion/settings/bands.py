"""The bands, and the work of an iteration."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mpifwi.errors import InputError
from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import Bands, Count, CountOrAll, NotNegative
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

POINTS_PER_WAVELENGTH = 4.0
BAND_RISE = 1.5  # from one default band's highest frequency to the next one's
BAND_SPAN = 2.0  # from a default band's lowest frequency to its highest
# In 3-D the cost grows as the fifth power of the frequency. So each band is narrow, brings the
# model as near as it can for the next, and leaves that one fewer iterations to do.
CUBE_RISE = 1.3
CUBE_ITERATIONS = (4, 3, 3, 2, 2)
CUBE_LAST_POINTS = 3.7  # per wavelength. On the model's own grid, a little more costs nothing
CUBE_SHOTS = 128  # solves for more than so many would cost far more than the factors do

CountOrEach = Annotated[
    Count | Annotated[list[Count], Field(min_length=1)],
    Field(description="a whole number, 1 or more, or a list with one for each band"),
]


def frequencies_in(frequencies_hz: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    low, high = band_hz[0] * (1 - 1e-9), band_hz[1] * (1 + 1e-9)
    return np.flatnonzero((frequencies_hz >= low) & (frequencies_hz <= high))


def _highest_hz(problem: Problem, points: float = LEAST_POINTS_PER_WAVELENGTH) -> float:
    return problem.start_m_s.min() / (points * problem.grid.spacing_m)


def _carried_hz(problem: Problem, points: float = LEAST_POINTS_PER_WAVELENGTH) -> np.ndarray:
    """The data's frequencies that the grid can carry; the lowest at least, to be refused later."""
    hz = problem.data.frequencies_hz
    return hz[hz <= max(hz[0], _highest_hz(problem, points) * (1 + 1e-9))]


def _rising_bands(problem: Problem) -> list[tuple[float, float]]:
    """Bands of equal rise, each reaching down into the one before."""
    hz = _carried_hz(problem)
    count = max(1, round(np.log(hz[-1] / hz[0]) / np.log(BAND_RISE)))
    tops = _at_or_below(hz, np.geomspace(hz[0], hz[-1], count + 1)[1:])
    return _rounded(((max(hz[0], top / BAND_SPAN), top) for top in tops), hz[0])


def _narrow_bands(problem: Problem) -> list[tuple[float, float]]:
    """Bands that follow one another, after a first one that spans about an octave."""
    hz = _carried_hz(problem, POINTS_PER_WAVELENGTH)
    later = max(0, round(np.log(hz[-1] / hz[0] / BAND_SPAN) / np.log(CUBE_RISE)))
    tops = _at_or_below(hz, hz[-1] / CUBE_RISE ** np.arange(later + 1))
    tops[-1] = _carried_hz(problem, CUBE_LAST_POINTS)[-1]
    lows = [hz[0], *hz[np.searchsorted(hz, tops[:-1], side="right")]]
    return _rounded(zip(lows, tops, strict=True), hz[0])


def _at_or_below(hz: np.ndarray, aims_hz: np.ndarray) -> np.ndarray:
    return hz[np.unique(np.searchsorted(hz, aims_hz * (1 + 1e-9), side="right")) - 1]


def _rounded(edges: Iterable[tuple[float, float]], lowest_hz: float) -> list[tuple[float, float]]:
    parts = 10 ** max(2, 2 - math.floor(math.log10(lowest_hz)))  # of a hertz: three digits or more
    return [(math.floor(parts * a) / parts, math.ceil(parts * b) / parts) for a, b in edges]


def _equal_bands(problem: Problem) -> list[tuple[float, float]]:
    parts = np.array_split(_carried_hz(problem), 5)
    return [(float(part[0]), float(part[-1])) for part in parts if part.size]


def _shots(problem: Problem) -> int:
    return len(problem.data.survey.sources_m)


def _has_many_shots(problem: Problem) -> bool:
    """Whether a 3-D survey has too many shots to solve for each, even if it is turned round."""
    survey = problem.data.survey
    turned = len(survey.receivers_m) if survey.sensor == "hydrophone" else math.inf
    return min(_shots(problem), turned) > CUBE_SHOTS


def _falling_iterations(problem: Problem) -> list[int]:
    later, (first, *rest) = len(_narrow_bands(problem)) - 1, CUBE_ITERATIONS
    counts = [first] * (1 + max(0, later - len(rest))) + rest[max(0, len(rest) - later) :]
    return [2 * count for count in counts] if _has_many_shots(problem) else counts


def _by_axes(line: Any, cube: Any) -> Callable[[Problem], Any]:
    """A default for 2-D and one for 3-D. Each is a value, or a function of the problem."""

    def default(problem: Problem) -> Any:
        value = line if problem.grid.ndim == 2 else cube
        return value(problem) if callable(value) else value

    return default


@dataclass(frozen=True)
class BandSettings:
    bands_hz: tuple[tuple[float, float], ...] = key(
        "inversion.bands_hz",
        Bands,
        "`[[lowest, highest], ...]`, inverted in this order. Each takes the data's frequencies "
        "between its edges",
        unset="Each ends about 1.5 times as high as the last, and spans up to an octave. In 3-D "
        "1.3 times, with no overlap (paper: five, of equal counts)",
        default=_by_axes(_rising_bands, _narrow_bands),
        paper=_equal_bands,
    )
    iterations: int | tuple[int, ...] = key(
        "inversion.iterations",
        CountOrEach,
        "The most in each band. A list gives each its own, and its last to any further bands",
        unset="10. In 3-D from 4 in the first band to 2 in the last (paper: 20)",
        default=_by_axes(10, _falling_iterations),
        paper=20,
    )
    tolerance: float | None = key(
        "inversion.tolerance",
        NotNegative,
        "The relative change of the model that ends a band. 0 runs every iteration",
        unset="A band ends once withheld traces stop improving (paper: 0)",
        paper=0.0,
    )
    supershots: int | Literal["all"] = key(
        "inversion.supershots",
        CountOrAll,
        'Sums of shots in each iteration, or `"all"` for each shot on its own',
        unset='8 at most, or 16 from 100 shots on. In 3-D `"all"`, up to 128 '
        "(paper: one for each 100 shots)",
        default=_by_axes(
            lambda problem: min(16 if _shots(problem) >= 100 else 8, _shots(problem)),
            lambda problem: CUBE_SHOTS if _has_many_shots(problem) else "all",
        ),
        paper=lambda problem: math.ceil(_shots(problem) / 100),
    )
    frequencies: int | Literal["all"] = key(
        "inversion.frequencies",
        CountOrAll,
        'Frequencies drawn in each iteration, or `"all"`',
        unset="4, or 2 in 3-D (paper: 16)",
        default=_by_axes(4, 2),
        paper=16,
    )
    inner_iterations: int = key(
        "inversion.inner_iterations",
        Count,
        "The most for each Gauss-Newton step",
        default=5,
        paper=20,
    )
    points_per_wavelength: float = key(
        "inversion.points_per_wavelength",
        NotNegative,
        "Of the coarser grid on which a low band is solved. 0 keeps to the model's grid",
        default=POINTS_PER_WAVELENGTH,
        paper=0.0,
    )
    encoding: str = key(
        "inversion.encoding",
        Literal["focused", "gaussian"],
        '`"gaussian"` sums shots with random weights. `"focused"` turns those weights toward the '
        "residual",
        default="focused",
        paper="gaussian",
    )

    def iterations_in(self, band: int) -> int:
        counts = self.iterations
        return counts if isinstance(counts, int) else counts[min(band, len(counts) - 1)]


def check_bands(problem: Problem, settings: BandSettings) -> None:
    hz, slowest, spacing = (
        problem.data.frequencies_hz,
        problem.start_m_s.min(),
        problem.grid.spacing_m,
    )
    for low, high in settings.bands_hz:
        inside = hz[frequencies_in(hz, (low, high))]
        if not inside.size:
            raise InputError(
                f"inversion.bands_hz: the band [{low:g}, {high:g}] holds none of the data's "
                f"{len(hz)} frequencies, which run from {hz[0]:g} to {hz[-1]:g} Hz. "
                "Move or widen it."
            )
        if inside[-1] > _highest_hz(problem) * 1.001:
            cure = f"End the bands below {_highest_hz(problem):.3g} Hz, or use a finer grid"
            if inside[-1] == hz[0]:
                cure = "The data have no lower frequency: check the spacing, or use a finer grid"
            raise InputError(
                f"inversion.bands_hz: at {inside[-1]:g} Hz the slowest velocity, "
                f"{slowest:.0f} m/s, has {slowest / inside[-1] / spacing:.1f} points per "
                f"wavelength on model.spacing_m = {spacing:g}, and {LEAST_POINTS_PER_WAVELENGTH} "
                f"are needed. {cure}."
            )
