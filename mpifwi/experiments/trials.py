"""The jobs that the experiments vary: the paper's settings, and our defaults."""

from dataclasses import dataclass, replace
from typing import Any, Self

from mpifwi.experiments.sizes import Scale, Size

PAPER_BANDS_HZ = ((3.0, 11.6), (12.1, 20.8), (21.3, 29.9), (30.4, 39.0), (39.5, 48.1))
PAPER_FREQUENCIES = 16
PAPER_SUPERSHOTS = {"marmousi": 4, "compass": 3}
PAPER_PATCH = {"marmousi": (16, 24), "compass": (20, 20)}
NOISE = {"survey.snr_db": 10}
FULL_DATA = {
    "inversion.supershots": "all",
    "inversion.frequencies": "all",
    "sparsity.transform": "none",
}
# Spelled out, so that a trial that names them again is seen to be the same job.
_EITHER = {"inversion.seed": 0, "sparsity.transform": "learned"}


@dataclass(frozen=True)
class Trial:
    """A benchmark's job with some keys changed. `trial | keys` changes more."""

    model: str
    scale: Scale
    keys: dict[str, Any]

    def __or__(self, keys: dict[str, Any]) -> Self:
        return replace(self, keys=self.keys | keys)


def default_trial(model: str, size: Size, scale: Scale) -> Trial:
    trial = Trial(model, scale, {"inversion.preset": "default", **_EITHER})
    count = size.default_iterations
    return trial | {"inversion.iterations": count} if count else trial


def paper_trial(model: str, size: Size, scale: Scale) -> Trial:
    keys = {
        "inversion.preset": "paper",
        "inversion.bands_hz": paper_bands_hz(scale),
        "inversion.iterations": size.paper_iterations,
        "inversion.supershots": PAPER_SUPERSHOTS[model],
        "inversion.frequencies": PAPER_FREQUENCIES,
        "sparsity.patch": scale.patch(PAPER_PATCH[model]),
        "solver.stencil": size.paper_stencil,
    }
    return Trial(model, scale, keys | _EITHER)


def paper_bands_hz(scale: Scale) -> list[list[float]]:
    return [[low / scale.step, high / scale.step] for low, high in PAPER_BANDS_HZ]


PRESETS = {"paper": paper_trial, "default": default_trial}
