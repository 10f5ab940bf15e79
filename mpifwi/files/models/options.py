"""The job keys that steer the reading of a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from mpifwi.errors import InputError
from mpifwi.keys import key
from mpifwi.keys.values import Flag, Name, Positive, Shape, Whole

ORDERS = ("z_fastest", "x_fastest")

_UNITS = ("m/s", "km/s", "ft/s")
_Steps = Annotated[
    tuple[Positive, Positive] | tuple[Positive, Positive, Positive],
    Field(description="[dz, dx] in metres, or [dz, dy, dx] in 3-D"),
]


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
        "model.units", Name, '`"m/s"`, `"km/s"` or `"ft/s"`', unset="As the file states, or by size"
    )
    transpose: bool = key(
        "model.transpose", Flag, "Whether the file holds `(nx, nz)`", default=False
    )
    steps_m: Sequence[float] | None = key(
        "model.steps_m",
        _Steps,
        "The file's own `[dz, dx]` or `[dz, dy, dx]`, from which it is resampled to `spacing_m`",
        unset="As the file states",
    )
    inline: int | None = key("model.inline", Whole, "The one inline to take from a SEG-Y cube")
    names: tuple[str, ...] = ("velocity", "velocity_m_s", "vp", "vel", "v")  # of what is sought
    any_unit: bool = False  # only ratios of the velocities will be used

    def __post_init__(self) -> None:
        if self.shape is not None and (len(self.shape) not in (2, 3) or min(self.shape) < 2):
            raise InputError(f"model.shape is {list(self.shape)}. Give [nz, nx], each 2 or more.")
        for name, value, known in (("order", self.order, ORDERS), ("units", self.units, _UNITS)):
            if value is not None and value not in known:
                raise InputError(f"model.{name} is {value!r}. Give one of {', '.join(known)}.")
