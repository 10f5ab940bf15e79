"""Direct solvers behind one interface, `Factors`. Each backend has its own module."""

import logging

from mpifwi.errors import InputError, RunError
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers.factors import Factors, UnstableError
from mpifwi.waves.solvers.frontal import FrontalFactors
from mpifwi.waves.solvers.frontal.kernels import is_built
from mpifwi.waves.solvers.frontal.planes import PlanesFactors

__all__ = ["Factors", "factor", "resolve_backend"]


def resolve_backend(name: str, ranks_per_matrix: int = 1) -> str:
    """Return the backend that will run, or say why the one named cannot."""
    if ranks_per_matrix > 1:
        if name not in ("auto", "mumps"):
            raise InputError(
                f'solver.ranks_per_matrix = {ranks_per_matrix} needs solver.backend = "mumps": '
                f'"{name}" cannot share a factorisation. Change one of the two keys.'
            )
        name = "mumps"
    if name == "auto":
        return "frontal" if is_built() else "superlu"
    if name == "frontal" and not is_built():
        raise InputError(
            'solver.backend = "frontal" is not compiled here. Install mpifwi with pip, '
            'or set solver.backend = "superlu".'
        )
    if name == "mumps":
        from mpifwi.waves.solvers.mumps import require_mumps

        require_mumps()
    return name


def factor(
    matrix: StencilMatrix, backend: str, comm: object = None, compression: float = 0
) -> Factors:
    """Factor the matrix. `comm`, the ranks that share it, and `compression` are for MUMPS."""
    if backend == "mumps":
        from mpifwi.waves.solvers.mumps import MumpsFactors

        return MumpsFactors(matrix, comm, compression)
    if backend == "frontal":
        try:
            return (FrontalFactors if len(matrix.shape) == 2 else PlanesFactors)(matrix)
        except UnstableError:
            if len(matrix.shape) == 3:  # SuperLU would take hours
                raise RunError(
                    'A matrix is too near to singular for solver.backend = "frontal". '
                    'Go on with --resume and solver.backend = "mumps".'
                ) from None
            logging.getLogger("mpifwi").debug("A matrix needs pivoting; SuperLU takes it.")
    from mpifwi.waves.solvers.superlu import SuperLUFactors

    return SuperLUFactors(matrix)
