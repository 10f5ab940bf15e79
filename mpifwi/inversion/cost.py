"""How much memory an inversion will take."""

import math
from typing import NamedTuple

from mpifwi.inversion.band import Band
from mpifwi.inversion.problem import Problem
from mpifwi.inversion.settings import Settings
from mpifwi.parallel.shares import share_of
from mpifwi.waves.acquisition import SHOTS_AT_ONCE
from mpifwi.waves.solvers.counts import solver_bytes

INTERPRETER_BYTES = 200e6
STATION_BYTES = {2: 1600, 3: 8200}  # its sampling weights, twice over


class Footprint(NamedTuple):
    """Bytes on one rank, in one band."""

    factors: float  # of one frequency
    field: float  # of one supershot
    workspace: float  # of the solver, while it factors
    besides: float

    @classmethod
    def of(cls, band: Band, sharing: int = 0, backend: str = "") -> "Footprint":
        """With the band's own group and backend, unless others are to be sized."""
        physics, survey, axes = band.physics, band.survey, band.grid.ndim
        sharing = sharing or getattr(physics.comm, "size", 1)
        backend, nodes = backend or physics.solver, math.prod(physics.mesh.shape)
        shared = solver_bytes(physics.mesh.shape, physics.scheme.offsets, backend)
        field = nodes * (8 if backend == "frontal" else 16)
        work = 1100 * nodes + 400 * band.problem.start_m_s.size
        traces = 180 * survey.traces + STATION_BYTES[axes] * len(survey.receivers_m)
        focused = band.settings.encoding == "focused" and not band.sequential
        traces += 24 * len(survey.sources_m) ** 2 * focused
        batch = field * min(SHOTS_AT_ONCE[axes], band.supershots)
        besides = INTERPRETER_BYTES + work + traces + batch
        return cls(shared[0] / sharing, field, shared[1] / sharing, besides)

    @property
    def least(self) -> float:
        """To work on one frequency and one batch of supershots at a time."""
        return self.holding(1, 0)

    def holding(self, frequencies: int, supershots: int) -> float:
        kept = frequencies * (self.factors + supershots * self.field)
        return self.workspace + self.besides + kept

    def spare(self, memory_bytes: float, frequencies: int, supershots: int) -> float:
        """For what is kept between products. Factors that are not kept need room to be remade."""
        if self.holding(frequencies, supershots) <= memory_bytes:
            return math.inf
        return memory_bytes - self.holding(int(frequencies > 1), 0)


class Cost(NamedTuple):
    bytes_per_rank: int  # to keep every factorisation and wavefield of an iteration
    least_bytes_per_rank: int  # to make them again for each product
    work: list[float]  # the relative cost of one iteration in each band


def estimate_cost(problem: Problem, settings: Settings, workers: int, sharing: int = 1) -> Cost:
    most, least, work = [], [], []
    for band in bands_of(problem, settings):
        size, (frequencies, supershots) = Footprint.of(band, sharing), busiest_share(band, workers)
        least.append(size.least)
        most.append(size.holding(frequencies, supershots))
        # In 3-D the time grows faster than the memory.
        matrix = size.factors ** (1 if band.grid.ndim == 2 else 1.25)
        work.append(frequencies * (matrix + 40 * problem.data.survey.traces))
    return Cost(int(max(most)), int(max(least)), work)


def least_needs(problem: Problem, settings: Settings, backend: str) -> tuple[float, float]:
    """The bytes that ranks can share, and those that each needs besides."""
    sizes = (Footprint.of(band, 1, backend) for band in bands_of(problem, settings))
    size = max(sizes, key=lambda size: size.least)
    return size.factors + size.workspace, size.besides


def bands_of(problem: Problem, settings: Settings) -> list[Band]:
    return [Band(problem, settings, index) for index in range(len(settings.bands_hz))]


def busiest_share(band: Band, workers: int) -> tuple[int, int]:
    """The most frequencies that one worker gets, and the most supershots of each."""
    shares = [
        share_of(worker, workers, band.frequencies_drawn, band.supershots)
        for worker in range(workers)
    ]
    return len(shares[0]), max(shots.stop - shots.start for share in shares for _, shots in share)
