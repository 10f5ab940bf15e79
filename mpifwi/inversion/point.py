"""Where a Gauss-Newton step starts, and what it asks of a prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifwi.inversion.band import Band, Draw
from mpifwi.inversion.linearisation import Sums
from mpifwi.optimize.quadratic import Curvature
from mpifwi.parallel.team import Product
from mpifwi.timing import Stopwatch

# The energy that the modelled waves explain, in variances of one trace. Noise alone gives about 1.
LOST, FAINT = 8.0, 40.0
SHARED_ERROR = 0.25  # of the data
SHARED_FROM = 0.4  # of the run
MOST_SHARED = 3e-5  # or a short spread could hardly move


@dataclass(frozen=True, eq=False)
class Point:
    band: Band
    iteration: int
    m: np.ndarray
    sums: Sums
    carried: Mapping[str, np.ndarray]  # by the band's last step
    clock: Stopwatch

    @property
    def strength(self) -> float:
        """Of the prior: the variance of a trace's error, as a share of the energy of all.

        It is more where the waves are faint, and infinite where they are lost in the noise.
        """
        settings, variance = self.band.settings, float(self.sums.readings[:, 1].mean())
        if settings.strength is not None:
            return settings.strength
        # Modelled phases are given the data's amplitudes, so their energy tells nothing.
        explained = 1 if settings.misfit == "phase" else 1 - self.sums.misfit**2
        if explained <= LOST * variance:
            return np.inf
        return variance * (1 + (FAINT * variance / explained) ** 2) + self._shared_error

    @property
    def _shared_error(self) -> float:
        """Traces within half a wave share the errors of the physics, so more of them do not help.

        Supershots turn those errors into deep ones, once dark nodes get their full boost.
        """
        band = self.band
        if band.sequential or band.share_done(self.iteration) < SHARED_FROM:
            return 0.0
        distinct = (2 * band.survey.offsets_m.max() / band.shortest_wave_m) ** 2
        return float(min(SHARED_ERROR**2 / distinct, MOST_SHARED))

    def random(self, draw: Draw) -> np.random.Generator:
        return self.band.random(self.iteration, draw)


class Prior(Protocol):
    """What is expected of one step. It is made anew at each Point."""

    carried: dict[str, np.ndarray]  # for the next step

    @property
    def atoms(self) -> np.ndarray | None:
        """Its dictionary, as columns."""
        ...

    def minimise(
        self, hessian: Product, curvature: Curvature, gradient: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """An image x that lowers g·x + ½ x·H x, where δm = scale · x. `curvature` is x·H x."""
        ...

    def settled(self, dm: np.ndarray) -> np.ndarray:
        """The δm to keep, given that one."""
        ...
