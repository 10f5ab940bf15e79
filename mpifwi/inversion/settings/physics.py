"""The physics of the earth and the source."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from mpifwi.keys import key
from mpifwi.keys.values import NumberOrName, Positive, Power


def _with_velocity(names: list[str]) -> list[str]:
    if "velocity" not in names:
        raise ValueError("no velocity")
    return sorted(set(names), reverse=True)


Parameters = Annotated[
    list[Literal["velocity", "q"]],
    AfterValidator(_with_velocity),
    Field(description='["velocity"], or ["velocity", "q"]'),
]


@dataclass(frozen=True)
class PhysicsSettings:
    """Where a key names a model, the plan has put that model in the Problem."""

    density: str | float | None = key(
        "model.density",
        NumberOrName,
        '`"constant"`, `"gardner"`, a number in kg/m³ for the rock, or a model',
        unset='Chosen by the data (paper: `"constant"`)',
        paper="constant",
    )
    q: str | float | None = key(
        "model.q",
        NumberOrName,
        '`"none"`, a number, or a model',
        unset='Chosen by the data (paper: `"none"`)',
        paper="none",
    )
    q_power: float | None = key(
        "model.q_power",
        Power,
        "In an inversion, a number for `model.q` is that at the rock's mean slowness, and Q rises "
        "as this power of the start's velocity",
        unset="0, unless the data choose `model.q`: then they choose 0 or 1.5",
    )
    q_reference_hz: float = key(
        "model.q_reference_hz",
        Positive,
        "The frequency at which the velocity is stated",
        unset="The geometric mean of the data's lowest and highest",
        default=lambda problem: float(f"{problem.data.frequencies_hz[[0, -1]].prod() ** 0.5:.2g}"),
    )
    source_kind: str | None = key(
        "source.kind",
        Literal["point", "line"],
        '`"point"`, as in the field, or `"line"`, as in a 2-D simulation. In 3-D it is a point',
        unset='Chosen by the data (paper: `"line"`). `mpifwi model` takes a line',
        paper="line",
    )
    parameters: tuple[str, ...] = key(
        "inversion.parameters",
        Parameters,
        'Or `["velocity", "q"]`, which also inverts a smooth Q, from `model.q`',
        default=("velocity",),
    )
