"""The orderings and settings of MUMPS that are tried against those that mpifwi uses."""

from collections.abc import Callable
from functools import partial
from unittest.mock import patch

from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import Factors, mumps

ORDERINGS = {"AMD": 0, "AMF": 2, "SCOTCH": 3, "PORD": 4, "METIS": 5, "QAMD": 6}
SETTINGS: dict[str, dict[str, float]] = {
    "no pivoting": {"cntl_1": 0},
    "default scaling and matching": {"icntl_6": 7, "icntl_8": 77, "icntl_12": 0},
}


def variants(matrix: StencilMatrix) -> dict[str, Callable[[StencilMatrix], Factors]]:
    """Each other ordering that this MUMPS was built with, and each setting on our ordering."""
    ours = _ordering_used(mumps.MumpsFactors(matrix))
    others = {
        f"mumps, {name} ordering": partial(_factor, ordering, {})
        for name, ordering in ORDERINGS.items()
        if ordering != ours and _ordering_used(_factor(ordering, {}, matrix)) == ordering
    }
    return others | {f"mumps, {name}": partial(_factor, ours, SETTINGS[name]) for name in SETTINGS}


def numeric_seconds() -> float:
    """PETSc's running total for factorisations without their analysis, from the first call on."""
    log = mumps.load_petsc().Log
    log.begin()
    return log.Event("MatCholFctrNum").getPerfInfo()["time"]


def _factor(ordering: int, controls: dict[str, float], matrix: StencilMatrix) -> Factors:
    try:
        with patch.multiple(mumps, _AMF=ordering, _CONTROLS=mumps._CONTROLS | controls):
            return mumps.MumpsFactors(matrix)
    finally:
        for name in controls:  # PETSc's options are global
            mumps.load_petsc().Options(mumps._PREFIX + "mat_mumps_").delValue(name)


def _ordering_used(factors: Factors) -> int:
    assert isinstance(factors, mumps.MumpsFactors)
    return factors._factors.getMumpsInfog(7)
