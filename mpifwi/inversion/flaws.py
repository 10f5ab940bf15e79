"""The flaws of a survey, in words that can be taken to the observer's log."""

from collections.abc import Mapping

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.corrections import offset_weights
from mpifwi.inversion.gains import Channels
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.screening import screen
from mpifwi.inversion.settings import Settings
from mpifwi.inversion.withheld import roles
from mpifwi.parallel.team import Team

Findings = Mapping[str, np.ndarray]

MOST_NAMED = 3
LOW_WEIGHT = 0.5


def screened(problem: Problem, settings: Settings, team: Team) -> dict[str, np.ndarray]:
    """The findings that weigh down loud, noisy and dead traces. All ranks call this."""
    data, counted = problem.data, offset_weights(problem.data.survey, settings) > 0
    fitted = roles(data.survey, settings).fitted & counted
    if not fitted.any():
        return {}
    return screen(data, fitted, counted, by_shape=settings.misfit == "phase", team=team)


def describe_traces(survey: Survey, findings: Findings) -> list[str]:
    weights = findings.get("traces/weight", np.ones(survey.traces))
    low = weights < LOW_WEIGHT
    if not low.any():
        return []
    channels = Channels.of(survey)
    whole = np.bincount(channels.of_traces, low) > np.bincount(channels.of_traces) / 2
    names = [f"most of {_sensor(channels.towed)} {number}" for number in channels.numbers[whole]]
    single = np.flatnonzero(low & ~whole[channels.of_traces])
    numbers = channels.numbers[channels.of_traces] if survey.channels is None else survey.channels
    names += [
        f"{_shot(survey, survey.source_index[trace])} channel {numbers[trace]}"
        for trace in single[np.argsort(weights[single])][:MOST_NAMED]
    ]
    return [
        f"Weighed down {low.sum()} of {survey.traces} traces as loud, noisy or dead; the worst: "
        + ", ".join(names[: 2 * MOST_NAMED])
    ]


def describe_channels(findings: Findings) -> list[str]:
    numbers, gains = findings["channels/number"], findings["channels/gain"]
    sensor, lines = _sensor(bool(findings["channels/towed"])), []
    if (turned := numbers[findings["channels/polarity"] < 0]).size:
        lines.append(f"Reversed, and turned back: {sensor} {', '.join(map(str, turned))}")
    if (gains != 1).any():
        worst = (f"{sensor} {numbers[i]} × {gains[i]:.2f}" for i in _largest(np.log(gains)))
        lines.append(
            f"Evened out gains that vary by {np.log(gains).std():.0%}; the worst: "
            + ", ".join(worst)
        )
    return lines


def describe_shots(survey: Survey, findings: Findings) -> str:
    gains, delays_ms = findings["shots/gain"], 1e3 * findings["shots/delay_s"]
    uneven = np.where(gains > 0, np.log(np.abs(gains).clip(1e-9)), np.inf)
    return (
        "The most uneven shots: "
        + ", ".join(f"{_shot(survey, i)} × {gains[i]:.2f}" for i in _largest(uneven))
        + "; "
        + ", ".join(f"{_shot(survey, i)} {delays_ms[i]:+.3g} ms" for i in _largest(delays_ms))
    )


def _largest(values: np.ndarray) -> np.ndarray:
    return np.argsort(-np.abs(values), kind="stable")[:MOST_NAMED]


def _sensor(towed: bool) -> str:
    return "channel" if towed else "station"


def _shot(survey: Survey, index: int) -> str:
    return f"shot {index + 1}" if survey.records is None else f"record {survey.records[index]}"
