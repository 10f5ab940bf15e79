"""The job keys that steer the reading of a model."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpifwi.keys import key
from mpifwi.keys.values import Flag, Name, Shape


def axes_of(ndim: int) -> str:
    return "[nz, ny, nx]" if ndim == 3 else "[nz, nx]"


@dataclass(frozen=True)
class ModelOptions:
    shape: Sequence[int] | None = key(
        "model.shape", Shape, "`[nz, nx]`, for raw binary or a flat list"
    )
    order: str | None = key(
        "model.order", Name, 'Or `"x_fastest"`, for the same', unset='`"z_fastest"`'
    )
    dtype: str | None = key("model.dtype", Name, "The NumPy type of raw binary", unset='`"<f4"`')
    variable: str | None = key(
        "model.variable", Name, "The array to take from a file that holds several"
    )
    units: str | None = key(
        "model.units", Name, '`"m/s"`, `"km/s"` or `"ft/s"`', unset="m/s or km/s, by size"
    )
    transpose: bool = key(
        "model.transpose", Flag, "Whether the file holds `(nx, nz)`", default=False
    )
