"""Markdown tables."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

NOT_AVAILABLE = "not available"


class Target(NamedTuple):
    """`met` is None where nothing was measured, or where the target names no bound."""

    what: str
    wanted: str
    measured: str
    met: bool | None


def at_least(what: str, value: float | None, bound: float, unit: str) -> Target:
    met = None if value is None else bool(value >= bound)
    return Target(what, f"at least {bound:g} {unit}", _figure(value, unit), met)


def under(what: str, value: float | None, bound: float, unit: str) -> Target:
    met = None if value is None else bool(value < bound)
    return Target(what, f"under {bound:g} {unit}", _figure(value, unit), met)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def targets(*rows: Target) -> str:
    verdict = {True: "yes", False: "**no**", None: ""}
    header = ["", "Target", "Measured", "Met"]
    return table(header, [(*row[:3], verdict[row.met]) for row in rows])


def paragraphs(*parts: str) -> str:
    return "\n\n".join(parts)


def _figure(value: float | None, unit: str) -> str:
    return NOT_AVAILABLE if value is None else f"{value:.2f} {unit}"
