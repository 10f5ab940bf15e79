"""Shots and receivers, named so that a user can find them in the field notes."""

import numpy as np

from mpifwi.earth import Survey

_MOST_NAMED = 8


def shots_named(survey: Survey, shots: np.ndarray) -> str:
    """`shots` is a mask over the sources."""
    places = [f"{x_m + survey.place.first_x_m:g}" for x_m in survey.sources_m[shots, 0]]
    named = f"{_several('the shot', places, ' at x =')} m"
    return named if survey.records is None else f"{named} ({_records(survey.records[shots])})"


def receivers_named(survey: Survey, traces: np.ndarray) -> str:
    """The receivers of a mask of traces, with their channels and records where those are known."""
    x_m = survey.receivers_m[np.unique(survey.receiver_index[traces]), 0] + survey.place.first_x_m
    named = f"{_several('the receiver', [f'{x:g}' for x in x_m], ' at x =')} m"
    if survey.channels is None:
        return named
    channels = _several("channel", [str(each) for each in np.unique(survey.channels[traces])])
    shots = np.unique(survey.source_index[traces])
    if survey.records is not None and len(shots) < len(survey.records):
        channels += f" of {_records(survey.records[shots])}"
    return f"{named} ({channels})"


def _records(numbers: np.ndarray) -> str:
    return _several("record", [str(each) for each in numbers])


def _several(noun: str, names: list[str], between: str = "") -> str:
    return f"{noun}{'s' * (len(names) > 1)}{between} {_listed(names)}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return ", ".join([*names[: _MOST_NAMED - 2], "...", names[-1]])
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
