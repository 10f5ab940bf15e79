"""The bands, and the work of an iteration."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpifwi.errors import InputError
from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import Bands, Count, CountOrAll, NotNegative
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH

BAND_RISE = 1.5  # from one default band's highest frequency to the next one's
BAND_SPAN = 2.0  # from a default band's lowest frequency to its highest


def frequencies_in(frequencies_hz: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    low, high = band_hz[0] * (1 - 1e-9), band_hz[1] * (1 + 1e-9)
    return np.flatnonzero((frequencies_hz >= low) & (frequencies_hz <= high))


def _highest_hz(problem: Problem) -> float:
    return problem.start_m_s.min() / (LEAST_POINTS_PER_WAVELENGTH * problem.grid.spacing_m)


def _carried_hz(problem: Problem) -> np.ndarray:
    """The data's frequencies that the grid can carry; the lowest at least, to be refused later."""
    hz = problem.data.frequencies_hz
    return hz[hz <= max(hz[0], _highest_hz(problem))]


def _rising_bands(problem: Problem) -> list[tuple[float, float]]:
    """Bands of equal rise, each reaching down into the one before."""
    hz = _carried_hz(problem)
    count = max(1, round(np.log(hz[-1] / hz[0]) / np.log(BAND_RISE)))
    aims = np.geomspace(hz[0], hz[-1], count + 1)[1:] * (1 + 1e-9)
    tops = hz[np.unique(np.searchsorted(hz, aims, side="right")) - 1]
    edges = ((max(hz[0], top / BAND_SPAN), top) for top in tops)
    parts = 10 ** max(2, 2 - math.floor(math.log10(hz[0])))  # of a hertz: three digits or more
    return [(math.floor(parts * a) / parts, math.ceil(parts * b) / parts) for a, b in edges]


def _equal_bands(problem: Problem) -> list[tuple[float, float]]:
    parts = np.array_split(_carried_hz(problem), 5)
    return [(float(part[0]), float(part[-1])) for part in parts if part.size]


def _shots(problem: Problem) -> int:
    return len(problem.data.survey.sources_m)


@dataclass(frozen=True)
class BandSettings:
    bands_hz: tuple[tuple[float, float], ...] = key(
        "inversion.bands_hz",
        Bands,
        "`[[lowest, highest], ...]`, inverted in this order. Each takes the data's frequencies "
        "between its edges",
        unset="Each ends about 1.5 times as high as the last, and spans up to an octave "
        "(paper: five, of equal counts)",
        default=_rising_bands,
        paper=_equal_bands,
    )
    iterations: int = key(
        "inversion.iterations", Count, "The most in each band", default=12, paper=20
    )
    tolerance: float = key(
        "inversion.tolerance",
        NotNegative,
        "The relative change of the model that ends a band. 0 runs every iteration",
        default=0.0,
    )
    supershots: int | Literal["all"] = key(
        "inversion.supershots",
        CountOrAll,
        'Sums of shots in each iteration, or `"all"` for each shot on its own',
        unset="8, or the number of shots if less (paper: one for each 100 shots)",
        default=lambda problem: min(8, _shots(problem)),
        paper=lambda problem: math.ceil(_shots(problem) / 100),
    )
    frequencies: int | Literal["all"] = key(
        "inversion.frequencies",
        CountOrAll,
        'Frequencies drawn in each iteration, or `"all"`',
        default=6,
        paper=16,
    )
    inner_iterations: int = key(
        "inversion.inner_iterations",
        Count,
        "The most for each Gauss-Newton step",
        default=6,
        paper=20,
    )
    points_per_wavelength: float = key(
        "inversion.points_per_wavelength",
        NotNegative,
        "Of the coarser grid on which a low band is solved. 0 keeps to the model's grid",
        default=5.0,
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
