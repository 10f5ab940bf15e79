"""The settings that suit the early arrivals of a land line. A job's own keys override them."""

from typing import Any

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion import Problem
from mpifwi.job import KEYS, Job
from mpifwi.plan.inputs import highest_hz

CHOSEN = "chosen/"  # findings under this name are the values of job keys
NEAR_STATIONS = 2  # nearer than this, ground roll has not yet fallen behind the first arrival


def land_settings(job: Job, problem: Problem) -> dict[str, Any]:
    """Nothing, unless the data were imported as a land line."""
    if "picks/time_s" not in problem.data.findings:
        return {}
    settings = {
        "misfit": "phase",
        "per_shot": True,
        "density": "constant",
        "q": "none",
        "source_kind": "line",
        "screening": False,
        "background": "none",
        "supershots": "all",
        "mute_offset_m": near_field_m(problem.data.survey),
    }
    if not _is_smooth(job):
        return settings
    hz = problem.data.frequencies_hz
    hz = hz[hz <= max(hz[0], highest_hz(problem.grid, problem.start_m_s))]
    low, middle, high = (
        rounding(100 * each) / 100
        for rounding, each in ((np.floor, hz[0]), (np.ceil, hz[len(hz) // 2]), (np.ceil, hz[-1]))
    )
    return settings | {
        "smoothing": 1.0,
        "picks_weight": 1.0,
        "bands_hz": [(float(low), float(middle)), (float(low), float(high))],
        "iterations": 4,
        "tolerance": 0.0,
        "frequencies": 4,
        "inner_iterations": 3,
        "points_per_wavelength": 5.0,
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
