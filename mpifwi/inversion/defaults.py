"""The presets, and the settings that follow from the data and the grid."""

from typing import Any

import numpy as np

from mpifwi.errors import InputError
from mpifwi.inversion.band import frequencies_in
from mpifwi.inversion.problem import Problem, Settings
from mpifwi.waves import LEAST_POINTS_PER_WAVELENGTH, resolve_backend

BAND_RISE = 1.5  # from one default band's highest frequency to the next one's
BAND_SPAN = 2.0  # from a default band's lowest frequency to its highest
_EITHER = {"fixed_depth_m": None, "seed": 0, "transform": "learned", "threshold": 0.2}


def choose_settings(problem: Problem, **given: Any) -> Settings:
    """Fill in what is not given, and refuse what cannot run."""
    given = {key: value for key, value in given.items() if value is not None}
    preset = given.get("preset", "default")
    start = problem.start_m_s
    chosen = {
        "preset": preset,
        "bounds_m_s": (np.floor(0.8 * start.min()), np.ceil(1.5 * start.max())),
        **_EITHER,
        **(_paper if preset == "paper" else _default)(problem),
        **given,
        "backend": resolve_backend(given.get("backend", "auto")),
    }
    chosen["bands_hz"] = tuple((float(low), float(high)) for low, high in chosen["bands_hz"])
    chosen["bounds_m_s"] = tuple(map(float, chosen["bounds_m_s"]))
    chosen["patch"] = tuple(chosen["patch"])
    settings = Settings(**chosen)
    _check_bands(problem, settings)
    if not (problem.data.survey.offsets_m >= settings.mute_offset_m).any():
        raise InputError(
            f"inversion.mute_offset_m = {settings.mute_offset_m:g} mutes every trace: the longest "
            f"offset is {problem.data.survey.offsets_m.max():g} m. Lower it."
        )
    return settings


def _paper(problem: Problem) -> dict[str, Any]:
    parts = np.array_split(_carried_hz(problem), 5)
    return {
        "bands_hz": [(part[0], part[-1]) for part in parts if part.size],
        "iterations": 20,
        "tolerance": 0.0,
        "supershots": int(np.ceil(len(problem.data.survey.sources_m) / 100)),
        "frequencies": 16,
        "inner_iterations": 20,
        "mute_offset_m": 0.0,
        "offset_power": 0.0,
        "misfit": "l2",
        "points_per_wavelength": 0.0,
        "encoding": "gaussian",
        "patch": (16, 24),
        "overlap": 1,
        "tau_scale": 1.0,
        "stencil": "staggered8",
    }


def _default(problem: Problem) -> dict[str, Any]:
    survey, grid = problem.data.survey, problem.grid
    side = min(8, grid.nz, grid.nx)
    return {
        "bands_hz": _rising_bands(_carried_hz(problem)),
        "iterations": 12,
        "tolerance": 0.0,
        "supershots": min(8, len(survey.sources_m)),
        "frequencies": 6,
        "inner_iterations": 6,
        "mute_offset_m": float(round(min(8 * grid.spacing_m, survey.offsets_m.max() / 4), 3)),
        "offset_power": 0.0,
        "misfit": "l2",
        "points_per_wavelength": 5.0,
        "encoding": "focused",
        "patch": (side, side),
        "overlap": 1,
        "tau_scale": 1.0,
        "stencil": "compact",
    }


def _highest_hz(problem: Problem) -> float:
    return problem.start_m_s.min() / (LEAST_POINTS_PER_WAVELENGTH * problem.grid.spacing_m)


def _carried_hz(problem: Problem) -> np.ndarray:
    """The data's frequencies that the grid can carry; the lowest at least, to be refused later."""
    hz = problem.data.frequencies_hz
    return hz[hz <= max(hz[0], _highest_hz(problem))]


def _rising_bands(hz: np.ndarray) -> list[tuple[float, float]]:
    """Bands of equal rise, each reaching down into the one before."""
    count = max(1, round(np.log(hz[-1] / hz[0]) / np.log(BAND_RISE)))
    aims = np.geomspace(hz[0], hz[-1], count + 1)[1:] * (1 + 1e-9)
    tops = hz[np.unique(np.searchsorted(hz, aims, side="right")) - 1]
    edges = ((max(hz[0], top / BAND_SPAN), top) for top in tops)
    return [(np.floor(100 * low) / 100, np.ceil(100 * high) / 100) for low, high in edges]


def _check_bands(problem: Problem, settings: Settings) -> None:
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
            cure = f"End the bands below {_highest_hz(problem):.1f} Hz, or use a finer grid"
            if inside[-1] == hz[0]:
                cure = "The data have no lower frequency: check the spacing, or use a finer grid"
            raise InputError(
                f"inversion.bands_hz: at {inside[-1]:g} Hz the slowest velocity, "
                f"{slowest:.0f} m/s, has {slowest / inside[-1] / spacing:.1f} points per "
                f"wavelength on model.spacing_m = {spacing:g}, and {LEAST_POINTS_PER_WAVELENGTH} "
                f"are needed. {cure}."
            )
