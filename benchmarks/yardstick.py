"""The paper's Marmousi run, as SciPy's `splu` would do it on two cores."""

import time
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from benchmarks.bench import RANKS, seconds
from benchmarks.matrices import SHOTS, system

SHAPE = (139, 424)
FACTORISATIONS = 1600
SOLVES = 41  # for each factorisation
FREQUENCIES_HZ = (10, 25, 40)  # the pivoting, and so the fill, depends on the frequency


class Yardstick(NamedTuple):
    factor_s: float
    solve_s: float

    @property
    def total_s(self) -> float:
        return FACTORISATIONS * (self.factor_s + SOLVES * self.solve_s) / RANKS

    def __str__(self) -> str:
        return (
            f"The yardstick is SciPy's `splu` with default options on a 9-point matrix of "
            f"{SHAPE[0]} × {SHAPE[1]} nodes: {FACTORISATIONS:,} factorisations with {SOLVES} "
            f"solves of {SHOTS} right-hand sides each, divided by {RANKS} cores. Averaged over "
            f"{len(FREQUENCIES_HZ)} frequencies, a factorisation took {self.factor_s:.2f} s and a "
            f"solve {1000 * self.solve_s:.1f} ms, which makes {self.total_s:,.0f} s."
        )


def time_yardstick(velocity_m_s: np.ndarray, tiny: bool) -> Yardstick:
    times = []
    for frequency_hz in FREQUENCIES_HZ:
        problem = system(velocity_m_s, np.array(SHAPE) // (4 if tiny else 1), frequency_hz)
        matrix, rhs = problem.matrix.tocsr().tocsc(), problem.rhs
        began = time.perf_counter()
        factors = splu(matrix)
        factor_s = time.perf_counter() - began
        times.append((factor_s, min(seconds(factors.solve, rhs) for _ in range(3))))
    return Yardstick(*np.mean(times, axis=0))
