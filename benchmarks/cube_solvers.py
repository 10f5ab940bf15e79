"""The solvers on cubes of nodes: against matrix multiplication, against MUMPS, and as they grow."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.linalg.blas import cgemm

from benchmarks.bench import Bench, apart, has_mumps, seconds
from benchmarks.mumps_settings import ORDERINGS, numeric_seconds
from benchmarks.tables import Target, at_least, paragraphs, table, targets
from mpifwi.earth import Grid
from mpifwi.plan.resources import peak_memory_bytes
from mpifwi.waves import Helmholtz, Physics
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import Factors, mumps
from mpifwi.waves.solvers.counts import count_fronts, solver_bytes
from mpifwi.waves.solvers.frontal.planes import PlanesFactors

SIDES, TINY_SIDES = (32, 40, 50, 56), (16, 18, 20, 22)
SHOTS, ORDER = 32, 1500
TOLERANCE = 1e-4
# As (ordering, controls). The orderings by least degree fill far more in 3-D.
FULL_RANK = {
    "mumps": (None, {}),
    "mumps, no pivoting": (None, {"cntl_1": 0}),
    "mumps, SCOTCH ordering": (ORDERINGS["SCOTCH"], {}),
    "mumps, PORD ordering": (ORDERINGS["PORD"], {}),
}


class Trial(NamedTuple):
    factor_s: float  # for MUMPS, without its analysis
    radiate_s: float
    memory_bytes: float
    residual: float  # of the fields, relative to their sources


def measure(bench: Bench) -> str:
    sides = TINY_SIDES if bench.tiny else SIDES
    growing = {side: apart(_trial, side, "frontal") for side in sides}
    side = sides[2]
    trials = {"frontal": growing[side]}
    lead = None
    if has_mumps():
        best = min(FULL_RANK, key=lambda name: apart(_trial, sides[0], name).factor_s)
        trials[best] = apart(_trial, side, best)
        trials[f"mumps, low rank at {TOLERANCE:g}"] = apart(_trial, side, "mumps", TOLERANCE)
        lead = trials[best].factor_s / trials["frontal"].factor_s
    share = 100 * _flops(side) / trials["frontal"].factor_s / apart(_multiply_flops)
    time_power, memory_power = (
        np.polyfit(3 * np.log(sides), np.log([getattr(t, name) for t in growing.values()]), 1)[0]
        for name in ("factor_s", "memory_bytes")
    )
    return paragraphs(
        f"A cube of {side}³ nodes, with its absorbing layers, at 4 points per wavelength, on one "
        "core. Each solver has a fresh process, whose growth is its memory, and solves for "
        f"{SHOTS} sources. `frontal` works in single precision, and MUMPS in double, with the "
        f"best of {len(FULL_RANK)} full-rank settings on the cube of {sides[0]}³.",
        table(
            ["Solver", "Factor (s)", "Solve (s)", "Memory (MB)", "Residual"],
            [[name, *_cells(each), f"{each.residual:.0e}"] for name, each in trials.items()],
        ),
        table(
            ["`frontal`", "Factor (s)", "Solve (s)", "Memory (MB)", "As counted (MB)", "GFlop/s"],
            [
                [
                    f"{n}³",
                    *_cells(t),
                    f"{_counted(n) / 1e6:.0f}",
                    f"{_flops(n) / t.factor_s / 1e9:.1f}",
                ]
                for n, t in growing.items()
            ],
        ),
        targets(
            at_least("`frontal`, as a share of `cgemm`'s speed", share, 65, "%"),
            at_least("`frontal`, against MUMPS at its best full rank", lead, 1.5, "times"),
            Target("Time, as a power of the nodes", "near 2", f"{time_power:.2f}", None),
            Target("Memory, likewise", "near 1.33", f"{memory_power:.2f}", None),
        ),
    )


def _cells(trial: Trial) -> list[str]:
    return [f"{trial.factor_s:.1f}", f"{trial.radiate_s:.2f}", f"{trial.memory_bytes / 1e6:.0f}"]


def _physics(side: int) -> Physics:
    layers = np.subtract(Physics(Grid((9, 9, 9), 1.0), True).mesh.shape, 9)
    return Physics(Grid(tuple((side - layers).tolist()), 1.0), free_top=True)


def _flops(side: int) -> float:
    return 8 * count_fronts((side,) * 3, 1).multiplications


def _counted(side: int) -> int:
    return sum(solver_bytes((side,) * 3, _physics(side).scheme.offsets, "frontal"))


def _multiply_flops() -> float:
    square = np.full((ORDER, ORDER), 1 + 1j, np.complex64, order="F")
    return 8 * ORDER**3 / min(seconds(cgemm, 1, square, square) for _ in range(3))


def _trial(side: int, name: str, compression: float = 0) -> Trial:
    physics, rng = _physics(side), np.random.default_rng(0)
    shape = physics.grid.shape
    velocity = np.broadcast_to(np.linspace(1, 2, shape[0])[:, None, None], shape)
    velocity = velocity * rng.uniform(1, 1.05, shape)
    matrix = Helmholtz(physics, velocity**-2.0, np.pi / 2 + 0j).matrix()
    on_map = rng.uniform(0, shape[1] - 1, (SHOTS, 2))
    sources = physics.mesh.sampling(np.column_stack([on_map, np.full(SHOTS, 2.5)]))
    solver, clock = _solver(name, compression)
    before_bytes, began_s = peak_memory_bytes(), clock()
    with closing(solver(matrix)) as factors:
        factor_s, memory_bytes = clock() - began_s, peak_memory_bytes() - before_bytes
        began_s = time.perf_counter()
        fields = factors.radiate(sources, np.eye(SHOTS))
        radiate_s = time.perf_counter() - began_s
    rhs = sources.T.toarray()
    residual = np.linalg.norm(matrix @ fields.astype(complex) - rhs) / np.linalg.norm(rhs)
    return Trial(factor_s, radiate_s, memory_bytes, float(residual))


def _solver(
    name: str, compression: float
) -> tuple[Callable[[StencilMatrix], Factors], Callable[[], float]]:
    if name == "frontal":
        return PlanesFactors, time.perf_counter
    ordering, controls = FULL_RANK[name]
    changes = {} if ordering is None else {"_METIS": ordering, "_PORD": ordering}
    patch.multiple(mumps, _CONTROLS=mumps._CONTROLS | controls, **changes).start()
    return partial(mumps.MumpsFactors, compression=compression), numeric_seconds
