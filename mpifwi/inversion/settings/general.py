"""Settings that every stage heeds."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import Bounds, FileName, NotNegative, Positive, Share, Whole

BoundsOrModels = Annotated[
    Bounds | tuple[FileName, Positive | FileName] | tuple[Positive, FileName],
    Field(description="[slowest, fastest] in m/s, such as [1400, 6000]; either may name a model"),
]
Tolerance = Annotated[NotNegative, Field(le=0.01, description="a number from 0 to 0.01")]


def _bounds_m_s(problem: Problem) -> tuple[float, float]:
    start = problem.start_m_s
    return float(math.floor(0.8 * start.min())), float(math.ceil(1.5 * start.max()))


@dataclass(frozen=True)
class GeneralSettings:
    preset: str = key(
        "inversion.preset",
        Literal["default", "paper"],
        'Or `"paper"`, the algorithm as it was published. A key that is given wins over either',
        default="default",
    )
    bounds_m_s: tuple[float, float] = key(
        "model.bounds_m_s",
        BoundsOrModels,
        "`[slowest, fastest]`, each a number or a model. The start must lie within them",
        unset="From 0.8 times the start's slowest to 1.5 times its fastest",
        default=_bounds_m_s,
    )
    fixed_depth_m: float | None = key(
        "model.fixed_depth_m", NotNegative, "Nodes at or above this depth keep their start value"
    )
    withheld: float = key(
        "inversion.withheld",
        Share,
        "The share of the traces that only scores the result. 0 inverts them all",
        default=0.1,
        paper=0.0,
    )
    seed: int = key("inversion.seed", Whole, "Of every random draw", default=0)
    backend: str = key(
        "solver.backend",
        Literal["auto", "frontal", "mumps", "superlu"],
        '`"frontal"`, `"mumps"` or `"superlu"`. `"auto"` takes the fastest that fits',
        default="auto",
        resumable=True,
    )
    compression: float = key(
        "solver.compression",
        Tolerance,
        "The relative error at which MUMPS keeps blocks of 3-D factors in low rank, such as 1e-4",
        default=0.0,
    )
    stencil: str = key(
        "solver.stencil",
        Literal["compact", "staggered8"],
        'Or `"staggered8"`',
        default="compact",
        paper="staggered8",
    )

    @property
    def as_printed(self) -> bool:
        """Whether to leave out our changes to the paper's algorithm that have no key."""
        return self.preset == "paper"
