"""A survey placed on a mesh, and the modelling of its traces."""

from contextlib import closing
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpifwi.earth import Survey
from mpifwi.waves.helmholtz import Helmholtz, Physics
from mpifwi.waves.solvers import Factors

SHOTS_AT_ONCE = 16


class _Gather(NamedTuple):
    """Neighbouring shots, the receivers that heard any of them, and their traces."""

    sources: sparse.csr_array
    receivers: sparse.csr_array
    traces: np.ndarray
    places: np.ndarray  # of those traces in the flattened (receivers, shots) table


class Acquisition:
    def __init__(self, physics: Physics, survey: Survey) -> None:
        self.physics, self.survey = physics, survey
        self.sources = physics.mesh.sampling(survey.sources_m)
        self.receivers = physics.mesh.sampling(survey.receivers_m)

    def record(self, helmholtz: Helmholtz, factors: Factors) -> np.ndarray:
        """Every trace of the survey, for a source spectrum of 1."""
        survey = self.survey
        traces = np.empty(survey.traces, np.complex64)
        for gather in self._gathers:
            heard = factors.transfer(gather.sources, gather.receivers)
            traces[gather.traces] = heard.take(gather.places)
        traces *= helmholtz.gain(survey.sources_m).astype(np.complex64).take(survey.source_index)
        traces *= (
            helmholtz.gain(survey.receivers_m).astype(np.complex64).take(survey.receiver_index)
        )
        return traces

    @cached_property
    def _gathers(self) -> list[_Gather]:
        survey = self.survey
        along_line = np.argsort(survey.sources_m[:, 0], kind="stable")
        group, column = np.divmod(np.argsort(along_line)[survey.source_index], SHOTS_AT_ONCE)
        by_group = np.argsort(group, kind="stable")
        gathers = []
        for index, traces in enumerate(np.split(by_group, np.cumsum(np.bincount(group))[:-1])):
            shots = along_line[index * SHOTS_AT_ONCE : (index + 1) * SHOTS_AT_ONCE]
            heard, row = np.unique(survey.receiver_index[traces], return_inverse=True)
            # A fixed spread shares one matrix among all gathers.
            everyone = len(heard) == len(survey.receivers_m)
            receivers = self.receivers if everyone else self.receivers[heard]
            places = row * len(shots) + column[traces]
            gathers.append(_Gather(self.sources[shots], receivers, traces, places))
        return [gather for gather in gathers if len(gather.traces)]


def simulate(acquisition: Acquisition, velocity_m_s: np.ndarray, omega: complex) -> np.ndarray:
    """The survey's traces at one angular frequency, for a source spectrum of 1."""
    helmholtz = Helmholtz(acquisition.physics, velocity_m_s**-2.0, omega)
    with closing(helmholtz.factor()) as factors:
        return acquisition.record(helmholtz, factors)
