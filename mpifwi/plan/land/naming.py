"""Shots and receivers, named so that a user can find them in the field notes."""

import numpy as np

from mpifwi.earth import Survey

_MOST_NAMED = 8


def shots_named(survey: Survey, shots: np.ndarray) -> str:
    """`shots` is a mask over the sources."""
    places = [f"{x_m + survey.place.first_x_m:g}" for x_m in survey.sources_m[shots, 0]]
    return f"the shot{'s' * (len(places) > 1)} at x = {_listed(places)} m"


def receivers_named(survey: Survey, traces: np.ndarray) -> str:
    """The receivers of a mask of traces, with their channels where those are known."""
    x_m = survey.receivers_m[np.unique(survey.receiver_index[traces]), 0] + survey.place.first_x_m
    named = f"the receiver{'s' * (len(x_m) > 1)} at x = {_listed([f'{x:g}' for x in x_m])} m"
    if survey.channels is None:
        return named
    channels = [str(channel) for channel in np.unique(survey.channels[traces])]
    return f"{named} (channel{'s' * (len(channels) > 1)} {_listed(channels)})"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return ", ".join([*names[: _MOST_NAMED - 2], "...", names[-1]])
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
