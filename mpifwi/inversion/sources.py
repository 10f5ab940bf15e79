"""The source that fits the traces best at one frequency: one for all shots, or one for each."""

from typing import NamedTuple

import numpy as np

from mpifwi.earth import Survey
from mpifwi.inversion.peers import ratio, sums


class Source(NamedTuple):
    common: complex
    shots: np.ndarray | None = None  # each shot's, as a multiple of the common one

    def of_traces(self, survey: Survey) -> np.ndarray | np.complex128:
        common = np.complex128(self.common)
        return common if self.shots is None else (common * self.shots)[survey.source_index]


def fit_source(
    observed: np.ndarray,
    green: np.ndarray,
    weights: np.ndarray,
    given: complex | None = None,
    each_shot_of: Survey | None = None,
) -> Source:
    """By least squares. A `given` spectrum fixes the common phase, up to the data's polarity."""
    weighted = weights**2 * green
    energy = np.vdot(weighted, green).real
    best = complex(np.vdot(weighted, observed) / energy) if energy else 0j
    phase = None if given is None else np.exp(1j * np.angle(given))
    common = best if phase is None else complex(phase * (best / phase).real)
    if each_shot_of is None or not best:
        return Source(common)
    shot, count = each_shot_of.source_index, len(each_shot_of.sources_m)
    energies = sums(shot, (weighted.conj() * green).real, count)
    products = sums(shot, weighted.conj() * observed, count) / best
    return Source(common, ratio(products, energies, 1))
