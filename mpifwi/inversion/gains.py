"""The gain and polarity of each channel or station, and the gain and delay of each shot.

A poor model is wrong for neighbouring traces alike. So only what sets a channel apart from its
neighbours is taken for a flaw.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial at its first use, which most runs never reach
from scipy.ndimage import median_filter, uniform_filter1d

from mpifwi.earth import Survey
from mpifwi.earth.survey import once_per_survey
from mpifwi.inversion.misfit import Comparison
from mpifwi.inversion.peers import along_gathers, ratio, sums

NEIGHBOURS = 9
OPPOSED = -0.3  # the correlation below which a channel is reversed
FEWEST_SAMPLES = 8
LEAST_DOUBT = 0.03  # of a gain, for errors of the model that no count of traces averages away
MAD_TO_SIGMA = 1.48
TOWED_DRIFT = 0.1  # of the spread's length: a towed channel's offset varies less than this


class Channels(NamedTuple):
    """The sensors, in their order along the spread: towed channels, or else stations."""

    of_traces: np.ndarray
    numbers: np.ndarray  # as the recorder has them, or else counted from 1
    towed: bool

    @staticmethod
    @once_per_survey
    def of(survey: Survey) -> "Channels":
        stations = survey.receiver_index
        apart_m = survey.receivers_m[stations] - survey.sources_m[survey.source_index]
        labels = survey.channels
        if labels is None:  # a streamer's channels are then known by their offsets
            labels = np.round(apart_m[:, 0] / (1e-4 * survey.offsets_m.max()))
        groups = np.unique(labels, return_inverse=True)[1]
        drift_m = survey.offsets_m - _means(groups, survey.offsets_m)[groups]
        towed = bool(
            groups.max() < stations.max() and drift_m.std() < TOWED_DRIFT * survey.offsets_m.std()
        )
        if not towed:
            groups = np.unique(stations, return_inverse=True)[1]
        # A streamer's numbers follow its cables, whichever way it sails.
        places = [labels] if towed else np.roll(survey.receivers_m[stations], 1, axis=1).T
        order = np.lexsort([_means(groups, axis) for axis in places])
        of_traces = np.argsort(order)[groups]
        numbers = np.arange(len(order)) + 1
        if survey.channels is not None:
            stated = _means(of_traces, survey.channels).round().astype(int)
            numbers = stated if (stated[of_traces] == survey.channels).all() else numbers
        return Channels(of_traces, numbers, towed)


def channel_sums(survey: Survey, comparisons: Sequence[Comparison]) -> np.ndarray:
    """What `channel_findings` needs of comparisons in which no gain or polarity was applied."""
    channels = Channels.of(survey)
    count = len(channels.numbers)
    order = along_gathers(survey)
    agreed, heard, made, samples = totals = np.zeros((4, count))
    for each in comparisons:
        traces = order[each.weights[order] > 0]
        scale, channel = each.weights[traces] / (each.data_norm or 1), channels.of_traces[traces]
        observed, modelled = scale * each.observed[traces], scale * each.modelled[traces]
        products = observed * modelled.conj()
        turns = ratio(products, np.abs(products))
        # One more neighbour, in phase with the model, settles it where the others disagree.
        around = NEIGHBOURS * uniform_filter1d(turns, NEIGHBOURS, mode="constant") - turns + 1
        agreed += sums(channel, (products * ratio(around, np.abs(around)).conj()).real, count)
        heard += sums(channel, np.abs(observed) ** 2, count)
        made += sums(channel, np.abs(modelled) ** 2, count)
        samples += np.bincount(channel, minlength=count)
    return totals


def channel_findings(survey: Survey, totals: np.ndarray) -> dict[str, np.ndarray]:
    """Each channel's gain and polarity, from its sums over all frequencies."""
    channels = Channels.of(survey)
    count = len(channels.numbers)
    agreed, heard, made, samples = totals
    correlation = ratio(agreed, np.sqrt(heard * made))
    known = (samples >= FEWEST_SAMPLES) & (agreed != 0)
    gains, polarity = np.ones(count), np.where(known & (correlation < OPPOSED), -1, 1)
    if known.sum() >= NEIGHBOURS:
        doubt2 = (correlation[known] ** -2 - 1) / (2 * samples[known]) + LEAST_DOUBT**2
        gains[known] = np.exp(_uneven_part(np.log(np.abs(agreed[known]) / made[known]), doubt2))
    return {
        "channels/gain": gains,
        "channels/polarity": polarity,
        "channels/number": channels.numbers,
        "channels/towed": np.array(channels.towed),
        "channels/of_traces": channels.of_traces.astype(np.min_scalar_type(count)),
    }


def shot_findings(sources: Mapping[float, np.ndarray]) -> dict[str, np.ndarray]:
    """Each shot's delay and gain, which is negative where the shot is reversed.

    `sources` holds the shots' own at some frequencies in Hz, as multiples of the common one.
    """
    if not sources:
        return {}
    hz = sorted(sources)
    shots, omegas = np.array([sources[each] for each in hz]), 2 * np.pi * np.array(hz)
    trials_s = np.linspace(-1, 1, 801) * np.pi / omegas.mean()
    stacks = (np.exp(1j * np.outer(trials_s, omegas)) @ ratio(shots, np.abs(shots))).real
    signs = np.where(-stacks.min(axis=0) > 1.05 * stacks.max(axis=0), -1, 1)
    delays_s = trials_s[np.argmax(signs * stacks, axis=0)]
    gains = np.abs(shots).mean(axis=0)
    return {
        "shots/gain": signs * gains / (np.median(gains) or 1),
        "shots/delay_s": delays_s - np.median(delays_s),
    }


def with_neighbours_sources(survey: Survey, comparisons: Sequence[Comparison]) -> list[Comparison]:
    """As if each shot had the mean source of the two that are nearest to it."""
    count = len(survey.sources_m)
    if count < 3:
        nearest = np.arange(count)[::-1, None]
    else:
        nearest = scipy.spatial.KDTree(survey.sources_m).query(survey.sources_m, [2, 3])[1]

    def borrowing(each: Comparison) -> Comparison:
        if each.shots is None:
            return each
        change = ratio(each.shots[nearest].mean(axis=1), each.shots, 1)
        change = ratio(change, np.abs(change), 1) if each.phase_only else change
        return replace(each, modelled=each.modelled * change[survey.source_index])

    return [borrowing(each) for each in comparisons]


def _uneven_part(logs: np.ndarray, doubt2: np.ndarray) -> np.ndarray:
    """What is both surer than its doubt, and as rough from one channel to the next as gains are."""
    smooth = median_filter(logs, NEIGHBOURS, mode="mirror")
    rough, smooth = logs - smooth, smooth - np.median(logs)
    scatter2 = (MAD_TO_SIGMA * np.median(np.abs(np.diff(logs)))) ** 2 / 2
    kept = (1 - doubt2 / np.maximum(np.maximum(scatter2, (rough / 3) ** 2), doubt2)).clip(0)
    # Random gains have a smooth part too, of a size that their rough part foretells.
    foretold2 = max(0, scatter2 - np.median(doubt2)) * np.pi / 2 / NEIGHBOURS
    return kept * rough + smooth * min(1, foretold2 / (np.mean(smooth**2) or 1))


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values) / np.bincount(groups)
