"""How modelled traces are compared with the data."""

from dataclasses import dataclass
from typing import Literal

from mpifwi.errors import InputError
from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import Flag, NotNegative, Power

MUTED_NODES = {2: 8, 3: 6}  # an area has few short offsets, and they see the thinnest beds


def was_scaled(problem: Problem) -> bool:
    """Whether the import found each trace scaled to its own peak."""
    return "traces/scaled_to_peak" in problem.data.findings


def _mute_offset_m(problem: Problem) -> float:
    longest_m = problem.data.survey.offsets_m.max()
    offset_m = float(min(MUTED_NODES[problem.grid.ndim] * problem.grid.spacing_m, longest_m / 4))
    return round(offset_m, 3) if offset_m >= 1 else float(f"{offset_m:.4g}")


@dataclass(frozen=True)
class MisfitSettings:
    mute_offset_m: float = key(
        "inversion.mute_offset_m",
        NotNegative,
        "Nearer traces are left out. 0 keeps all",
        unset="8 nodes (6 in 3-D), or a quarter of the longest offset if less (paper: 0)",
        default=_mute_offset_m,
        paper=0.0,
    )
    offset_power: float = key(
        "inversion.offset_power",
        Power,
        "Weighs each trace by its offset to this power, from 0 to 4",
        default=0.0,
    )
    misfit: str = key(
        "inversion.misfit",
        Literal["l2", "huber", "phase"],
        'Or `"huber"`, which gives outlier traces less weight, or `"phase"`, for data whose '
        "amplitudes cannot be trusted",
        unset='`"l2"`, or `"phase"` where each trace was scaled to its own peak',
        default=lambda problem: "phase" if was_scaled(problem) else "l2",
        paper="l2",
    )
    per_shot: bool | None = key(
        "source.per_shot",
        Flag,
        "Whether each shot has a source of its own",
        unset="Chosen by the data (paper: `false`)",
        paper=False,
    )
    screening: bool = key(
        "inversion.screening",
        Flag,
        "Whether to weigh down loud, noisy and dead traces, and to find each channel's gain and "
        "polarity",
        default=True,
        paper=False,
    )


def check_misfit(problem: Problem, settings: MisfitSettings) -> None:
    if not (problem.data.survey.offsets_m >= settings.mute_offset_m).any():
        raise InputError(
            f"inversion.mute_offset_m = {settings.mute_offset_m:g} mutes every trace: the longest "
            f"offset is {problem.data.survey.offsets_m.max():g} m. Lower it."
        )
