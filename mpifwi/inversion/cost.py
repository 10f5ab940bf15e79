"""How much memory and time an inversion will take."""

import math
import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from mpifwi.inversion.band import Band
from mpifwi.inversion.problem import Problem, Settings
from mpifwi.parallel.shares import share_of
from mpifwi.waves import Born, Helmholtz, factor_bytes

INTERPRETER_BYTES = 200e6


class Footprint(NamedTuple):
    """Bytes on one rank, in one band."""

    factors: float  # of one frequency
    field: float  # of one supershot
    least: float  # to work on one frequency and one batch of supershots at a time

    @classmethod
    def of(cls, band: Band) -> "Footprint":
        nodes, survey = math.prod(band.physics.mesh.shape), band.problem.data.survey
        factors = factor_bytes(band.physics)
        field = nodes * (8 if band.physics.solver == "frontal" else 16)
        work = 1100 * nodes + 400 * band.problem.start_m_s.size
        traces = 180 * survey.traces + 1600 * len(survey.receivers_m)
        traces += 24 * len(survey.sources_m) ** 2 * (band.settings.encoding == "focused")
        batch = field * min(16, band.supershots)
        return cls(factors, field, INTERPRETER_BYTES + work + traces + factors + batch)


class Cost(NamedTuple):
    bytes_per_rank: int  # to keep every factorisation and wavefield of an iteration
    least_bytes_per_rank: int  # to make them again for each product
    work: list[float]  # the relative cost of one iteration in each band


def estimate_cost(problem: Problem, settings: Settings, workers: int) -> Cost:
    most, least, work = [], [], []
    for band in _bands(problem, settings):
        size, (frequencies, supershots) = Footprint.of(band), _busiest_share(band, workers)
        least.append(size.least)
        most.append(size.least + frequencies * (size.factors + supershots * size.field))
        work.append(frequencies * (size.factors + 40 * problem.data.survey.traces))
    return Cost(int(max(most)), int(max(least)), work)


def predict_seconds(problem: Problem, settings: Settings, workers: int) -> float:
    """Time one frequency of the cheapest band, and scale that to every iteration of every band."""
    bands = _bands(problem, settings)
    probe = min(bands, key=lambda band: factor_bytes(band.physics))
    m = probe.start
    helmholtz = Helmholtz(probe.physics, m, probe.omega(int(probe.frequencies[-1])))
    shots = min(16, probe.supershots)
    encoding = np.eye(len(problem.data.survey.sources_m), shots)
    for _ in range(2):  # the first pass does the symbolic work
        marks = [time.perf_counter()]
        with closing(helmholtz.factor()) as factors:
            marks.append(time.perf_counter())
            probe.acquisition.record(helmholtz, factors)
            marks.append(time.perf_counter())
            born = Born(probe.acquisition, helmholtz, factors, encoding)
            born.adjoint(born.forward(m))
            marks.append(time.perf_counter())
    factor_s, model_s, product_s = np.diff(marks)

    total_s = 0.0
    for band in bands:
        frequencies, supershots = _busiest_share(band, workers)
        growth = factor_bytes(band.physics) / factor_bytes(probe.physics)
        products = (settings.inner_iterations + 1) * supershots / shots / 1.5
        frequency_s = growth * (factor_s + products * product_s) + growth**0.6 * model_s
        total_s += settings.iterations * frequencies * frequency_s
    return float(total_s)


def _bands(problem: Problem, settings: Settings) -> list[Band]:
    return [Band(problem, settings, index) for index in range(len(settings.bands_hz))]


def _busiest_share(band: Band, workers: int) -> tuple[int, int]:
    """The most frequencies that one worker gets, and the most supershots of each."""
    shares = [
        share_of(worker, workers, band.frequencies_drawn, band.supershots)
        for worker in range(workers)
    ]
    return len(shares[0]), max(shots.stop - shots.start for share in shares for _, shots in share)
