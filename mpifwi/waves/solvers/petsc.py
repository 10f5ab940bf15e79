"""Loading a PETSc that has what `mumps` needs, or saying what it lacks."""

import io
import sys
from contextlib import redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mpifwi.errors import InputError

_SET_UP = (
    "environment.yml makes an environment that works, without root; on Debian, so does "
    'scripts/setup-petsc. The "frontal" value of solver.backend needs no PETSc.'
)


@cache
def load_petsc() -> Any:
    """Raises InputError, with the cure, unless petsc4py offers MUMPS on complex doubles."""
    petsc = _load()
    if not np.issubdtype(petsc.ScalarType, np.complexfloating):
        raise InputError(
            "This PETSc is real-valued, and the Helmholtz matrix is complex. Use a build made "
            f"with --with-scalar-type=complex, such as python3-petsc4py-complex. {_SET_UP}"
        )
    if np.dtype(petsc.ScalarType) != np.complex128:
        raise InputError(f"This PETSc must be built with --with-precision=double. {_SET_UP}")
    if not petsc.Sys.hasExternalPackage("mumps"):
        raise InputError(
            "This PETSc was built without MUMPS. Build it with --download-mumps "
            f"--download-scalapack. {_SET_UP}"
        )
    return petsc


def _load() -> Any:
    try:
        with redirect_stderr(io.StringIO()):  # numpy 2 writes a page about modules built for 1
            import petsc4py.lib

            petsc = petsc4py.lib.ImportPETSc()
    except (ImportError, ValueError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "petsc4py":
            raise InputError(f"MUMPS needs petsc4py, which is not installed. {_SET_UP}") from None
        if "numpy" in str(error).lower():
            wanted = "numpy<2" if int(np.__version__.split(".")[0]) >= 2 else "numpy>=2"
            raise InputError(
                f"petsc4py was not built for numpy {np.__version__}. "
                f'Run `pip install "{wanted}"`, or build petsc4py again. {_SET_UP}'
            ) from None
        raise InputError(f"petsc4py does not load: {error}. {_SET_UP}") from None
    _refuse_two_mpi_libraries()
    # A world of one rank: starting PETSc is then not collective, and idle ranks need not do it.
    mpi = sys.modules.get("mpi4py.MPI")
    alone = mpi.COMM_SELF if mpi is not None and mpi.Is_initialized() else None
    petsc4py.init(["mpifwi", "-no_signal_handler"], comm=alone)
    return petsc


def _refuse_two_mpi_libraries() -> None:
    maps = Path("/proc/self/maps")
    words = maps.read_text().split() if maps.exists() else []
    libraries = sorted({word for word in words if "/libmpi.so" in word or "/libmpich.so" in word})
    if len(libraries) > 1:
        raise InputError(
            f"PETSc and mpi4py use different MPI libraries, {' and '.join(libraries)}. "
            f"Run `pip uninstall mpich`, or build PETSc on mpi4py's MPI. {_SET_UP}"
        )
