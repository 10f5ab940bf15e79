"""Timing the solvers in turn on one matrix."""

import ctypes
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.bench import seconds
from benchmarks.limits import Limits
from benchmarks.matrices import System
from benchmarks.mumps_settings import numeric_seconds
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import Factors
from mpifwi.waves.solvers.frontal import FrontalFactors

Solver = Callable[[StencilMatrix], Factors]


class Trial(NamedTuple):
    factor_s: float
    numeric_s: float  # without the analysis that MUMPS repeats for each matrix
    radiate_s: float
    solve_s: float
    memory_bytes: float
    residual: float  # of `solve`, relative to the right-hand sides


def compare(
    solvers: Mapping[str, Solver], system: System, rounds: int, limits: Limits
) -> dict[str, Trial]:
    """Each solver's least times. They take turns, so that a busy spell falls on all alike."""
    trials: dict[str, list[Trial]] = {name: [] for name in solvers}
    # This one pays for the plan and the work arrays, which all matrices of a grid share.
    with closing(FrontalFactors(system.matrix)):
        for turn in range(rounds):
            for name, solver in solvers.items():
                clock = numeric_seconds if name.startswith("mumps") else time.perf_counter
                trials[name].append(_trial(solver, clock, system, limits, weigh=turn == 0))
    return {name: Trial(*np.nanmin(each, axis=0)) for name, each in trials.items()}


def _trial(
    solver: Solver, numeric_clock: Callable[[], float], system: System, limits: Limits, weigh: bool
) -> Trial:
    """Weighing hands free memory back to the system, which slows what follows."""
    limits.multiply()
    before_bytes = _resident_bytes() if weigh else np.nan
    began, numeric_began = time.perf_counter(), numeric_clock()
    with closing(solver(system.matrix)) as factors:
        numeric_s, factor_s = numeric_clock() - numeric_began, time.perf_counter() - began
        memory_bytes = _resident_bytes() - before_bytes if weigh else np.nan
        rhs = system.rhs
        left = system.matrix.tocsr() @ factors.solve(rhs) - rhs
        limits.read()
        radiate_s = seconds(factors.radiate, system.sources, system.strengths)
        limits.read()
        solve_s = seconds(factors.solve, rhs)
    residual = float(np.linalg.norm(left) / np.linalg.norm(rhs))
    return Trial(factor_s, numeric_s, radiate_s, solve_s, memory_bytes, residual)


def _resident_bytes() -> int:
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # glibc keeps what was freed
        trim(0)
    return psutil.Process().memory_info().rss
