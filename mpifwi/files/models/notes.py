"""A model's place under the names of the job's keys, for formats that have no fields for it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpifwi.earth import Place
from mpifwi.files.models.model import Model, moved

NAMES = ("spacing_m", "origin_m", "azimuth_deg", "datum_m", "place")

_NUMBER = r"[+-]?\d+\.?\d*(?:e[+-]?\d+)?"
_NOTE = re.compile(rf"({'|'.join(NAMES)})\s*=\s*(\[[^\]]*\]|{_NUMBER})", re.I)


def notes_of(model: Model) -> dict[str, Any]:
    notes: dict[str, Any] = {"spacing_m": model.spacing_m}
    if (place := model.place) != Place():
        notes |= {
            "origin_m": list(place.origin_m),
            "azimuth_deg": place.azimuth_deg,
            "datum_m": place.datum_m,
        }
    return notes


def lines_of(model: Model) -> list[str]:
    return [f"{name} = {value}" for name, value in notes_of(model).items()]


def notes_in(text: str) -> dict[str, list[float]]:
    found = _NOTE.findall(text.lower())
    return {name: [float(each) for each in re.findall(_NUMBER, value)] for name, value in found}


def noted(values: np.ndarray, notes: Mapping[str, Any]) -> Model:
    """`spacing_m` is one step, or one for each axis of the array."""

    def numbers(name: str, *counts: int) -> list[float]:
        value = np.ravel(notes.get(name, ()))
        usable = value.size in counts and value.dtype.kind in "iuf" and np.isfinite(value).all()
        return value.astype(float).tolist() if usable else []

    steps_m = numbers("spacing_m", 1, sum(count > 1 for count in np.shape(values)))
    if stored := numbers("place", 4):  # a result, whose origin_m is its first node in that frame
        frame = Place((stored[0], stored[1]), stored[2], stored[3])
        place = moved(frame, *(numbers("origin_m", 2, 3) or [0, 0])[::-1])
    else:
        east_m, north_m, *_ = *numbers("origin_m", 1, 2), 0.0, 0.0
        azimuth_deg, datum_m = numbers("azimuth_deg", 1) or [90.0], numbers("datum_m", 1) or [0.0]
        place = Place((east_m, north_m), azimuth_deg[0], datum_m[0])
    return Model(values, tuple(steps_m) if min(steps_m, default=0) > 0 else (), place)
