"""What is expected of a model before the data are seen."""

from dataclasses import dataclass
from typing import Literal

from mpifwi.keys import key
from mpifwi.keys.values import Positive, Shape, Tilings


@dataclass(frozen=True)
class PriorSettings:
    transform: str = key(
        "sparsity.transform",
        Literal["learned", "dct", "wavelet", "curvelet", "none"],
        'Or `"dct"`, `"wavelet"`, `"curvelet"`, or `"none"` for plain Gauss-Newton',
        default="learned",
    )
    patch: tuple[int, int] = key(
        "sparsity.patch",
        Shape,
        "The size of an atom, `[nz, nx]` in nodes",
        unset="`[8, 8]`, or the model's side if less (paper: `[16, 24]`)",
        default=lambda problem: (min(8, *problem.grid.shape),) * 2,
        paper=(16, 24),
    )
    overlap: int = key(
        "sparsity.overlap", Tilings, "The number of staggered tilings by patches", default=1
    )
    threshold: float = key(
        "sparsity.threshold",
        Positive,
        "The paper's √λ: smaller coefficients are dropped in learning",
        default=0.2,
    )
    tau_scale: float = key(
        "sparsity.tau_scale", Positive, "Scales the l1 bound τ. More is less sparse", default=1.0
    )
