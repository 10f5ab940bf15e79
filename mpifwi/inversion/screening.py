"""Loud, noisy and dead traces, found by their amplitudes alone, with no model.

The earth changes amplitudes gradually from trace to trace, and flaws do not.
"""

import numpy as np
from scipy.ndimage import median_filter

from mpifwi.inversion.peers import Peers, along_gathers, medians, ratio
from mpifwi.inversion.problem import Observations
from mpifwi.parallel.team import Team

RISE = 1.5  # from one part of the spectrum to the next: swell fills only the lowest
FREQUENCIES_IN_PART = 5
NEIGHBOURS = 7
LOUD = 1.8  # times both its neighbours and the traces at its offset
LOUD_ALONE, WEAK = 4.0, 8.0  # against the traces at its offset, whatever its neighbours do
SCATTERS = 6.0  # those two are raised to so many median deviations, where amplitudes vary much
LOUD_SHOT = 2.0
HALVINGS, MOST_NEARNESS = 8, 10.0
NEGLIGIBLE = 0.9  # a weight


def screen(
    data: Observations, members: np.ndarray, counted: np.ndarray, by_shape: bool, team: Team
) -> dict[str, np.ndarray]:
    """Findings that weigh the `counted` traces against the `members`; none if none stands out.

    With `by_shape`, a trace's level means nothing, and only the shape of its spectrum is judged.
    All ranks call this. Each worker takes some parts of the spectrum, and all get the answer.
    """
    survey, parts = data.survey, _parts(data.frequencies_hz)
    peers, order = Peers(survey.offsets_m, members, HALVINGS), along_gathers(survey)
    mine = slice(team.worker, None, team.workers)

    def mean(rows: np.ndarray) -> np.ndarray:
        return team.sum(rows.sum(axis=0)) / len(parts)

    def of_all_parts(rows: np.ndarray) -> np.ndarray:
        table = np.zeros((len(parts), rows.shape[1]))
        table[mine] = rows
        return team.sum(table)

    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(_read(data, parts[mine], team))
        heard = np.isfinite(levels)
        for level, live in zip(levels, heard, strict=True):
            level[:] = np.nan_to_num(np.where(live, level - peers.median(level), 0))
    if by_shape:
        levels -= np.median(of_all_parts(levels), axis=0)
    shot, overall = survey.source_index, mean(levels)
    loudness = medians(shot[members], overall[members], len(survey.sources_m))[shot]
    levels -= loudness
    overall -= loudness
    # An excess is noise. Its weight falls as the square, so that the noise vanishes as it grows.
    excess = np.reshape([_excess(each, peers, order, members) for each in levels], levels.shape)
    # Nearer than all its peers, a trace may be as loud as a direct wave and its ghost make it.
    nearness = ratio(peers.centres_m[0], survey.offsets_m, MOST_NEARNESS)
    excess = (excess - 2 * np.log(nearness.clip(1, MOST_NEARNESS))).clip(0)
    lack = (-overall - np.maximum(np.log(WEAK), SCATTERS * peers.median(np.abs(overall)))).clip(0)
    balance = (loudness - np.log(LOUD_SHOT)).clip(0)
    weights = np.where(counted, np.exp(-2 * (excess + np.nan_to_num(lack))) * heard, 1)
    balanced = weights * np.exp(-balance)
    flawed = np.flatnonzero(mean(balanced < NEGLIGIBLE))
    if not flawed.size:
        return {}
    return {
        "traces/weight": mean(weights).astype(np.float32),
        "screening/traces": flawed,
        "screening/weights": of_all_parts(balanced[:, flawed]).astype(np.float32),
        "screening/from_hz": data.frequencies_hz[[part[0] for part in parts]],
    }


def _parts(hz: np.ndarray) -> list[np.ndarray]:
    """Runs of frequencies that are long enough to average over a trace's notches."""
    firsts = [0]
    for index in range(len(hz) - FREQUENCIES_IN_PART + 1):
        if index - firsts[-1] >= FREQUENCIES_IN_PART and hz[index] >= RISE * hz[firsts[-1]]:
            firsts.append(index)
    return np.split(np.arange(len(hz)), firsts[1:])


def _read(data: Observations, parts: list[np.ndarray], team: Team) -> np.ndarray:
    """Amplitudes, (parts, traces). Damage outside the bands first shows here, and stops all."""
    amplitudes = np.empty((len(parts), data.survey.traces))
    with team.refusing_together():
        for row, part in enumerate(parts):
            amplitudes[row] = _amplitudes(data, part)
    return amplitudes


def _amplitudes(data: Observations, part: np.ndarray) -> np.ndarray:
    """Each trace's, over some of these frequencies."""
    power = np.zeros(data.survey.traces)
    for frequencies in np.array_split(part, min(len(part), FREQUENCIES_IN_PART)):
        sizes = np.abs(data.read(int(frequencies[len(frequencies) // 2]))).astype(float)
        power += sizes**2
    return np.sqrt(power)


def _excess(levels: np.ndarray, peers: Peers, order: np.ndarray, members: np.ndarray) -> np.ndarray:
    """By how much each logarithmic level is too high."""
    among = order[members[order]]
    nearby = np.empty(len(levels))
    nearest = (np.cumsum(members[order]) - 1).clip(0)
    nearby[order] = median_filter(levels[among], NEIGHBOURS, mode="mirror")[nearest]
    alone = np.maximum(np.log(LOUD_ALONE), SCATTERS * peers.median(np.abs(levels)))
    return (levels - np.minimum(np.log(LOUD) + nearby.clip(0), alone)).clip(0)
