"""What is expected of a model before the data are seen."""

from dataclasses import dataclass
from typing import Literal

from mpifwi.errors import InputError
from mpifwi.inversion.problem import Problem
from mpifwi.keys import key
from mpifwi.keys.values import FileName, NotNegative, Positive, Shape, Tilings

ATOMS = 64  # in a default patch


def _patch(problem: Problem) -> tuple[int, ...]:
    grid = problem.grid
    return (min(round(ATOMS ** (1 / grid.ndim)), *grid.shape),) * grid.ndim


@dataclass(frozen=True)
class PriorSettings:
    transform: str = key(
        "sparsity.transform",
        Literal["learned", "dct", "wavelet", "curvelet", "none"],
        'Or `"dct"`, `"wavelet"`, `"curvelet"`, or `"none"` for total variation alone',
        default="learned",
    )
    patch: tuple[int, ...] = key(
        "sparsity.patch",
        Shape,
        "The size of an atom, `[nz, nx]` or `[nz, ny, nx]` in nodes",
        unset="`[8, 8]` or `[4, 4, 4]`, or the model's side if less (paper: `[16, 24]`)",
        default=_patch,
        paper=lambda problem: (16, 24) if problem.grid.ndim == 2 else _patch(problem),
    )
    overlap: int = key(
        "sparsity.overlap", Tilings, "The number of staggered tilings by patches", default=1
    )
    threshold: float = key(
        "sparsity.threshold",
        Positive,
        "Atoms whose coefficients are mostly smaller are held back (paper: √λ, below which "
        "coefficients are dropped in learning)",
        default=0.2,
    )
    tau_scale: float = key(
        "sparsity.tau_scale",
        Positive,
        "More is a weaker prior: it divides the next two (paper: it scales the l1 bound τ)",
        default=1.0,
    )
    strength: float | None = key(
        "sparsity.strength",
        NotNegative,
        "How hard each step is damped: the variance of one trace's error, as a share of the "
        "energy of all traces. The paper's preset has no damping",
        unset="Measured on withheld traces, in each iteration",
    )
    total_variation: float = key(
        "sparsity.total_variation",
        NotNegative,
        "Its weight, as a multiple of the step's local size. 0 leaves it out, as the paper's "
        "preset always does",
        default=0.7,
        paper=0.0,
    )
    teacher: str | None = key(
        "sparsity.teacher",
        FileName,
        "A model of like geology, or an earlier run's folder, from which the learning starts",
    )


def check_prior(problem: Problem, settings: PriorSettings) -> None:
    axes = problem.grid.ndim
    if len(settings.patch) != axes:
        raise InputError(
            f"sparsity.patch is {list(settings.patch)}, but the model has {axes} axes. "
            f"Give {axes} numbers, such as {list(_patch(problem))}."
        )
    if axes > 2 and settings.transform in ("wavelet", "curvelet"):
        raise InputError(
            f'sparsity.transform = "{settings.transform}" serves 2-D models only, and this one '
            'is 3-D. Use "learned", "dct" or "none".'
        )
