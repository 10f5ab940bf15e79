"""The settings that suit the early arrivals of a land line. A job's own keys override them."""

from typing import Any

from mpifwi.inversion import Problem
from mpifwi.traces.agreement import station_spacing_m


def land_settings(problem: Problem) -> dict[str, Any]:
    """Nothing, unless the data were imported from geophones."""
    if "picks/time_s" not in problem.data.findings:
        return {}
    survey = problem.data.survey
    return {
        "misfit": "phase",
        "per_shot": True,
        "supershots": "all",
        "frequencies": 3,
        "iterations": 5,
        "inner_iterations": 4,
        "density": "constant",
        "q": "none",
        "source_kind": "line",
        "mute_offset_m": float(f"{2 * station_spacing_m(survey):.2g}"),
    }
