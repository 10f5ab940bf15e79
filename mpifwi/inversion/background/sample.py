"""A share of the shots at one frequency. Long waves need no more."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.background.scales import Coarse
from mpifwi.inversion.cycles import skipped_cycles
from mpifwi.inversion.peers import ratio
from mpifwi.waves import Acquisition

CELLS_TO_A_SHOT = 8  # along a line
LEAST_SHOTS, LEAST_TRACES = 16, 2400


class Sample(NamedTuple):
    acquisition: Acquisition
    data: np.ndarray  # for a source spectrum of 1, and with every correction undone
    weights: np.ndarray
    noise: float  # the share of the traces whose phase is noise


def sample(
    level: Coarse, frequency: int, green: np.ndarray, reach: float, rng: np.random.Generator
) -> Sample | None:
    """Fitted traces within this share of the longest offset, if there are any.

    `green` holds all the survey's traces in the present model, and gives the source.
    """
    survey, comparison = level.survey, level.misfit.compare(frequency, green)
    far_m = reach * survey.offsets_m.max()
    taper = np.sin(np.pi / 2 * np.clip((far_m - survey.offsets_m) / (0.3 * far_m), 0, 1))
    weights = taper * comparison.weights * np.abs(comparison.slope)
    live = (weights > 0) & (comparison.observed != 0)
    if not live.any():
        return None
    shots = _spread_evenly(survey, np.unique(survey.source_index[live]), level.grid.spacing_m, rng)
    traces = np.flatnonzero(live & np.isin(survey.source_index, shots))
    return Sample(
        Acquisition(level.physics, _part(survey, traces)),
        ratio(comparison.observed, np.asarray(comparison.slope))[traces],
        weights[traces] / weights.max(),
        skipped_cycles(survey, comparison).noise,
    )


def _spread_evenly(
    survey: Survey, shots: np.ndarray, spacing_m: float, rng: np.random.Generator
) -> np.ndarray:
    places_m = survey.sources_m[shots]
    shots = shots[np.lexsort(places_m.T[np.argsort(np.ptp(places_m, axis=0))])]
    extent = 1 + np.ptp(places_m, axis=0) / (CELLS_TO_A_SHOT * spacing_m)
    wanted = max(LEAST_SHOTS, extent.prod(), LEAST_TRACES * len(survey.sources_m) / survey.traces)
    count = min(len(shots), 4 * round(wanted / 4))
    return shots[((np.arange(count) + rng.random()) * len(shots) / count).astype(int)]


def _part(survey: Survey, traces: np.ndarray) -> Survey:
    sources, source_index = np.unique(survey.source_index[traces], return_inverse=True)
    receivers, receiver_index = np.unique(survey.receiver_index[traces], return_inverse=True)
    return Survey(
        survey.sources_m[sources],
        survey.receivers_m[receivers],
        source_index,
        receiver_index,
        survey.sensor,
    )
