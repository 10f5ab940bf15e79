"""Taking out of J what a new estimate of the source would absorb (variable projection).

Without it a step must keep the data's mean phase as the last estimate left it, and so bends the
background to do that.
"""

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.peers import ratio, sums


class Projection:
    """At one frequency, for shots that are not summed. Tables are (receivers, some shots)."""

    def __init__(self, band: Band, green: np.ndarray, squared_weights: np.ndarray) -> None:
        self._band, self._per_shot = band, bool(band.settings.per_shot)
        fired = band.problem.data.survey.source_index * self._per_shot
        energies = squared_weights * np.abs(green.astype(complex)) ** 2
        self._energies = sums(fired, energies, source_count(band))

    def overlaps(self, shots: slice, green: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        """These shots' part of each source's product with a weighted change of the data."""
        products = weighted * green.conj()
        sources = np.broadcast_to(self._sources(shots), products.shape)
        return sums(sources.ravel(), products.ravel(), len(self._energies))

    def absorbed(self, shots: slice, green: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """The part of that change that the sources can make, given the overlaps of all shots."""
        changes = ratio(overlaps, self._energies)
        if self._band.problem.wavelet and not self._per_shot:  # it fixes the phase
            changes = changes.real
        return changes[self._sources(shots)] * green

    def _sources(self, shots: slice) -> np.ndarray:
        """Which source each entry of a table has."""
        if not self._per_shot:
            return np.zeros((1, 1), int)
        if self._band.survey is self._band.problem.data.survey:
            return np.arange(shots.start, shots.stop)[None]
        return np.arange(len(self._energies))[:, None]  # by reciprocity they are the receivers


def source_count(band: Band) -> int:
    return len(band.problem.data.survey.sources_m) if band.settings.per_shot else 1
