"""What the making of a marine start chose. A job's own keys override it."""

from typing import Any

from mpifwi.inversion import Problem
from mpifwi.plan.land.choices import CHOSEN


def sea_keys(problem: Problem) -> dict[str, Any]:
    """As job keys. There are none unless the start was made at sea."""
    if f"{CHOSEN}model.water_m_s" not in problem.findings:
        return {}
    found = problem.findings.items()
    return {name.removeprefix(CHOSEN): v.tolist() for name, v in found if name.startswith(CHOSEN)}


def sea_settings(problem: Problem) -> dict[str, Any]:
    """A start that was guessed says nothing of the bounds."""
    bounds_m_s = sea_keys(problem).get("model.bounds_m_s")
    return {"bounds_m_s": [*map(float, bounds_m_s)]} if bounds_m_s else {}
