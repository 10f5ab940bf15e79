"""A survey placed on a mesh, and the modelling of its traces."""

import copy
import math
from contextlib import closing
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpifwi.earth import Survey
from mpifwi.earth.medium import WATER_KG_M3
from mpifwi.waves.helmholtz import Helmholtz, Physics
from mpifwi.waves.solvers import Factors

SHOTS_AT_ONCE = {2: 16, 3: 32}
FULL = 0.25  # a survey that has this share of all pairs of stations may be modelled whole


class Gather(NamedTuple):
    """Neighbouring shots, the receivers that heard any of them, and their traces."""

    shots: np.ndarray
    heard: np.ndarray
    sources: sparse.csr_array
    receivers: sparse.csr_array
    traces: np.ndarray
    places: np.ndarray  # of those traces in the flattened (receivers, shots) table


class Acquisition:
    """Hydrophones read pressure, and geophones the particle velocity, downward.

    A source on the ground is a downward force. Any other is a charge.
    """

    def __init__(self, physics: Physics, survey: Survey) -> None:
        self.physics, self.survey = physics, survey
        self.hammers = physics.mesh.on_ground(survey.sources_m)
        self.geophones = np.full(len(survey.receivers_m), survey.sensor == "geophone")
        self.sources = physics.mesh.sampling(survey.sources_m, self.hammers)
        self.receivers = physics.mesh.sampling(survey.receivers_m, self.geophones)

    def under(self, physics: Physics) -> "Acquisition":
        """With other physics on the same mesh, which saves placing the survey again."""
        other = copy.copy(self)
        other.physics = physics
        return other

    def gains(self, helmholtz: Helmholtz) -> tuple[np.ndarray, np.ndarray]:
        """The factors that go with the rows of `sources`, and of `receivers`."""
        heard = helmholtz.gain(self.survey.receivers_m, self.geophones)
        heard[self.geophones] /= -1j * helmholtz.omega * WATER_KG_M3
        return helmholtz.gain(self.survey.sources_m, self.hammers), heard

    def record(self, helmholtz: Helmholtz, factors: Factors) -> np.ndarray:
        """Every trace of the survey, for a source spectrum of 1."""
        fired, heard = (gain.astype(np.complex64) for gain in self.gains(helmholtz))

        def recorded(gather: Gather) -> np.ndarray:
            table = factors.transfer(gather.sources, gather.receivers)
            table *= heard[gather.heard, None]
            table *= fired[gather.shots]
            return table.take(gather.places).astype(np.complex64, copy=False)

        count, stations = self.survey.traces, (len(fired), len(heard))
        if count >= FULL * math.prod(stations) and factors.transfers_at_once(*stations):
            return recorded(self._whole)
        traces = np.empty(count, np.complex64)
        for gather in self.gathers:
            traces[gather.traces] = recorded(gather)
        return traces

    @cached_property
    def gathers(self) -> list[Gather]:
        survey, at_once = self.survey, SHOTS_AT_ONCE[self.physics.grid.ndim]
        order = _in_tiles(survey.sources_m[:, :-1], at_once)
        group, column = np.divmod(np.argsort(order)[survey.source_index], at_once)
        by_group = np.argsort(group, kind="stable")
        gathers = []
        for index, traces in enumerate(np.split(by_group, np.cumsum(np.bincount(group))[:-1])):
            shots = order[index * at_once : (index + 1) * at_once]
            heard, row = np.unique(survey.receiver_index[traces], return_inverse=True)
            # A fixed spread shares one matrix among all gathers.
            everyone = len(heard) == len(survey.receivers_m)
            receivers = self.receivers if everyone else self.receivers[heard]
            places = row * len(shots) + column[traces]
            gathers.append(Gather(shots, heard, self.sources[shots], receivers, traces, places))
        return [gather for gather in gathers if len(gather.traces)]

    @cached_property
    def _whole(self) -> Gather:
        survey = self.survey
        shots, heard = (np.lexsort(each.T[::-1]) for each in (survey.sources_m, survey.receivers_m))
        sources, receivers = self.sources[shots], self.receivers[heard]
        if sources.shape == receivers.shape and not (sources != receivers).nnz:
            receivers = sources  # which spares half of the work
        rows = np.argsort(heard)[survey.receiver_index]
        places = rows * len(shots) + np.argsort(shots)[survey.source_index]
        return Gather(shots, heard, sources, receivers, np.arange(survey.traces), places)


def _in_tiles(on_map_m: np.ndarray, size: int) -> np.ndarray:
    """An order of points in which each run of `size` lies close together."""
    order = np.argsort(on_map_m[:, np.ptp(on_map_m, axis=0).argmax()], kind="stable")
    if len(order) <= size or on_map_m.shape[1] == 1:
        return order
    halves = np.split(order, [size * max(1, round(len(order) / size / 2))])
    return np.concatenate([half[_in_tiles(on_map_m[half], size)] for half in halves])


def simulate(acquisition: Acquisition, velocity_m_s: np.ndarray, omega: complex) -> np.ndarray:
    """The survey's traces at one angular frequency, for a source spectrum of 1."""
    helmholtz = Helmholtz(acquisition.physics, 1 / velocity_m_s**2, omega)
    with closing(helmholtz.factor()) as factors:
        return acquisition.record(helmholtz, factors)
