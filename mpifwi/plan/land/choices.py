"""The settings that suit the early arrivals of a land line. A job's own keys override them."""

import math
from typing import Any

from mpifwi.earth import Survey
from mpifwi.inversion import Problem
from mpifwi.job import KEYS, Job
from mpifwi.plan.inputs import highest_hz

CHOSEN = "chosen/"  # findings under this name are the values of job keys
NEAR_STATIONS = 2  # nearer than this, ground roll has not yet fallen behind the first arrival
NEAR_NODES = 8  # and nearer than this, a source's nodes overlap a receiver's
POINTS_PER_WAVELENGTH = 8  # damped waves in soil need more than others


def land_settings(job: Job, problem: Problem) -> dict[str, Any]:
    """Nothing, unless the data were imported as a land line."""
    if "picks/time_s" not in problem.data.findings:
        return {}
    survey, spacing_m = problem.data.survey, problem.grid.spacing_m
    mute_m = max(near_field_m(survey), min(NEAR_NODES * spacing_m, survey.offsets_m.max() / 4))
    settings = {
        "misfit": "phase",
        "per_shot": True,
        "density": "constant",
        "q": "none",
        "source_kind": "line",
        "screening": False,
        "background": "none",
        "supershots": "all",
        "mute_offset_m": float(f"{mute_m:.3g}"),
    }
    if not _is_smooth(job):
        return settings
    hz = problem.data.frequencies_hz
    hz = hz[hz <= max(hz[0], highest_hz(problem.grid, problem.start_m_s))]
    low = math.floor(100 * hz[0]) / 100
    middle, high = (math.ceil(100 * each) / 100 for each in (hz[len(hz) // 2], hz[-1]))
    points = NEAR_NODES * problem.start_m_s.min() / middle / mute_m
    return settings | {
        "smoothing": 1.0,
        "picks_weight": 1.0,
        "bands_hz": [(low, middle), (low, high)],
        "iterations": 4,
        "tolerance": 0.0,
        "frequencies": 4,
        "inner_iterations": 10,
        "points_per_wavelength": float(math.ceil(max(POINTS_PER_WAVELENGTH, points))),
    }


def land_keys(job: Job, problem: Problem) -> dict[str, Any]:
    """What the import and the start chose, as job keys. Those that play no part are None."""
    if "picks/time_s" not in problem.data.findings:
        return {}
    found = {**(problem.data.findings if job.data.shots else {}), **problem.findings}
    keys = {k.removeprefix(CHOSEN): v.tolist() for k, v in found.items() if k.startswith(CHOSEN)}
    idle = [key for key in KEYS if key.startswith("sparsity.")] * _is_smooth(job)
    return dict.fromkeys(idle) | keys


def near_field_m(survey: Survey) -> float:
    from mpifwi.traces.agreement import station_spacing_m  # slow to load, and few runs need it

    near_m = min(NEAR_STATIONS * station_spacing_m(survey), survey.offsets_m.max() / 4)
    return float(f"{near_m:.2g}")


def _is_smooth(job: Job) -> bool:
    """Unless the job asks for what only the step of other surveys can do."""
    given = job.given()
    if "inversion.smoothing" in given:
        return bool(given["inversion.smoothing"])
    return not (
        any(key.startswith("sparsity.") for key in given)
        or given.get("inversion.preset") == "paper"
        or given.get("inversion.screening")
        or given.get("inversion.background", "none") != "none"
        or "q" in given.get("inversion.parameters", ())
    )
