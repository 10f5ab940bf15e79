"""How fast this machine works: timed on one small matrix, and scaled to any grid."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mpifwi.earth import Grid, Parameterisation, Survey
from mpifwi.inversion.band import Band
from mpifwi.inversion.misfit import Misfit
from mpifwi.waves import Acquisition, Born, Helmholtz, Physics, factor_bytes
from mpifwi.waves.solvers.counts import count_fronts

T = TypeVar("T")

PROBE_BYTES = 20e6  # 2-D factors of this size are quick to make, yet too large for a cache
PROBE_SHAPE = (20, 24, 24)  # a 3-D band may take hours, so a small cube stands in for it
PROBE_SHOTS = {2: 8, 3: 32}
ENTRY_WORK = 70  # multiplications that take as long as assembling one entry of the factors
GROUP_POWER = 0.8  # ranks that share a matrix speed it up by their number to this power


class Seconds(NamedTuple):
    """At one frequency."""

    factor: float  # with the matrix's assembly
    model: float  # all shots
    solve: float  # for each shot, in J or in its adjoint
    compare: float  # all traces
    node: float  # assembling one node's row, as a unit for other work on images


class Pace:
    """Threads speed up what BLAS does. The probe itself runs on one."""

    def __init__(self, bands: list[Band], threads: int = 1, sharing: int = 1) -> None:
        self._threads, self._group = threads, sharing**GROUP_POWER
        band = min(bands, key=lambda each: abs(math.log(factor_bytes(each.physics) / PROBE_BYTES)))
        frequency = int(band.frequencies[-1])
        if band.grid.ndim == 2:
            self._probe, m, omega = band.acquisition, band.start, band.omega(frequency)
        else:
            self._probe, m, omega = _cube(band.physics), np.ones(PROBE_SHAPE), 1.0 + 0j
        misfit, green = Misfit(band.problem, band.settings), band.problem.data.read(frequency)
        _laps(self._probe, m, omega)  # the first pass also does the symbolic work
        laps = np.mean([_laps(self._probe, m, omega) for _ in range(2)], axis=0)
        compare_s = min(_timed(lambda: misfit.compare(frequency, green))[0] for _ in range(2))
        self._seconds = Seconds(laps[0], laps[1], laps[2], compare_s, laps[3])

    def on(self, physics: Physics, shots: int) -> Seconds:
        """For a survey with so many shots."""
        probe, timed = self._probe.physics, self._seconds
        if physics.grid.ndim == 2:
            growth = factor_bytes(physics) / factor_bytes(probe)
            # Modelling visits little more than the surface.
            ratios = np.array([growth, growth**0.6, growth]) / self._group
        else:
            here, there = (count_fronts(each.mesh.shape, 1) for each in (physics, probe))
            work = here.multiplications / self._threads + ENTRY_WORK * here.entries
            factoring = work / (there.multiplications + ENTRY_WORK * there.entries)
            # Threads share the shots of a sweep, eight or more to each.
            sweeping = here.entries / there.entries / min(self._threads, math.ceil(shots / 8), 4)
            ratios = np.array([factoring, sweeping * shots / PROBE_SHOTS[3], sweeping])
            ratios /= self._group
        factor_s, model_s, solve_s = ratios * timed[:3]
        return timed._replace(factor=factor_s, model=model_s, solve=solve_s)


def _cube(like: Physics) -> Acquisition:
    grid = Grid(PROBE_SHAPE, 1.0)
    places = np.random.default_rng(0).uniform(0, PROBE_SHAPE[1] - 1, (2, PROBE_SHOTS[3], 3))
    places[..., 2] = [[4], [1]]
    physics = replace(like, grid=grid, parameterisation=Parameterisation(), comm=None)
    return Acquisition(physics, Survey.fixed_spread(*places))


def _laps(acquisition: Acquisition, m: np.ndarray, omega: complex) -> list[float]:
    helmholtz = Helmholtz(acquisition.physics, m, omega)
    factor_s, factors = _timed(helmholtz.factor)
    with closing(factors):
        model_s, _ = _timed(lambda: acquisition.record(helmholtz, factors))
        shots = PROBE_SHOTS[m.ndim]
        born = Born(
            acquisition, helmholtz, factors, np.eye(len(acquisition.survey.sources_m), shots)
        )
        product_s, _ = _timed(lambda: born.adjoint(born.forward(m)))
    matrix_s, matrix = _timed(helmholtz.matrix)
    return [factor_s, model_s, product_s / 2 / shots, matrix_s / matrix.nodes]


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    """In this process's own time, which other programs on a login node do not lengthen."""
    began_s = time.process_time()
    result = work()
    return time.process_time() - began_s, result
