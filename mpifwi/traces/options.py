"""The job keys that steer the making of spectra."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpifwi.errors import InputError
from mpifwi.keys import key
from mpifwi.keys.values import Frequencies, NotNegative, Positive

_CHOSEN = "Chosen from the spectrum"


@dataclass(frozen=True)
class SpectrumOptions:
    damping_per_s: float = key(
        "data.damping_per_s",
        NotNegative,
        "Multiplies traces by `exp(−damping_per_s·t)`, which favours early arrivals. "
        "`mpifwi model` applies it too",
        default=0.0,
    )
    frequencies_hz: Sequence[float] | None = key(
        "data.frequencies_hz",
        Frequencies,
        "The frequencies to store, written as in `[survey]`",
        unset=_CHOSEN,
    )
    min_frequency_hz: float | None = key(
        "data.min_frequency_hz", Positive, "Limits on that choice", unset=_CHOSEN
    )
    max_frequency_hz: float | None = key(
        "data.max_frequency_hz", Positive, "Limits on that choice", unset=_CHOSEN
    )

    def __post_init__(self) -> None:
        low, high = self.min_frequency_hz, self.max_frequency_hz
        if low is not None and high is not None and low >= high:
            raise InputError(
                f"data.min_frequency_hz is {low:g}. Give less than data.max_frequency_hz, {high:g}."
            )
