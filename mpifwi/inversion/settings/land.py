"""How a land line's waveforms are weighed against its picks and its start."""

from dataclasses import dataclass

from mpifwi.errors import InputError
from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import NotNegative


@dataclass(frozen=True)
class LandSettings:
    smoothing: float | None = key(
        "inversion.smoothing",
        NotNegative,
        "Of what the waveforms of a [land line](land.md) add to its start. More is smoother. "
        "0 takes the step of other surveys, which `[sparsity]` steers",
        unset="1 on a land line",
    )
    picks_weight: float | None = key(
        "inversion.picks_weight",
        NotNegative,
        "How firmly a land line keeps to its first breaks. 0 fits the waveforms alone",
        unset="1 on a land line",
    )


def check_land(problem: Problem, settings: LandSettings) -> None:
    if settings.smoothing and "picks/time_s" not in problem.data.findings:
        raise InputError(
            f"inversion.smoothing is {settings.smoothing:g}, but it serves land lines only, and "
            "these data have no first breaks. Take the key out, or see sparsity.strength."
        )
