"""The MPI library, its ranks, and waiting for other ranks."""

from __future__ import annotations

import os
import sys
import time
import warnings
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from mpifwi.errors import InputError
from mpifwi.parallel.launchers import launched_as, leave_slurm_step, under_launcher, under_srun

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

# Operations that a rank gave up on. MPI may still write to their buffers, and cannot finalise.
abandoned: list[Request] = []


@cache
def mpi() -> ModuleType:
    """mpi4py's MPI module, not yet initialised unless somebody has done so."""
    import mpi4py

    leave_slurm_step()
    rc = mpi4py.rc
    before = rc.initialize, rc.finalize
    # Whoever starts MPI must end it, and PETSc starts it where we have not.
    rc.initialize, rc.finalize = False, under_launcher() and "petsc4py.PETSc" not in sys.modules
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}). "
            "Load your cluster's MPI module, or run `pip install mpich`."
        ) from None
    finally:
        rc.initialize, rc.finalize = before
    return MPI


def library_name() -> str:
    """The MPI that mpi4py uses, such as "Open MPI 4.1.4"."""
    vendor, version = mpi().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def has_started() -> bool:
    """Whether anybody has initialised MPI in this process, and not yet ended it."""
    loaded = sys.modules.get("mpi4py.MPI")
    return loaded is not None and loaded.Is_initialized() and not loaded.Is_finalized()


def world() -> Intracomm | None:
    """All the ranks, or None for a process on its own, which needs no MPI."""
    if not (under_launcher() or has_started()):
        leave_slurm_step()  # PETSc may yet start MPI
        return None
    library = mpi()
    if not library.Is_initialized():
        if under_srun() and "ch4:ucx ofi" in library.Get_library_version():
            # pip's MPICH: the addresses of its first choice, UCX, overflow srun's PMI messages.
            os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI")  # check_launcher says it, once
            library.Init_thread(library.THREAD_FUNNELED)
    return library.COMM_WORLD


def world_rank() -> int:
    """This process's rank, even where MPI is broken; 0 for a process on its own."""
    if launched := launched_as():
        return launched.rank
    comm = world()
    return 0 if comm is None else comm.rank


def wait(request: Request, timeout_s: float, spin_s: float = 0.0) -> bool:
    """Wait for an operation, and say whether it ended in time.

    MPI's own wait holds the core, and is deaf to signals and to the clock. This one polls without
    pause for `spin_s`, which keeps latency low, and then sleeps between polls.
    """
    began = time.monotonic()
    abandoned.append(request)
    while not request.Test():
        waited_s = time.monotonic() - began
        if waited_s > timeout_s:
            return False
        if waited_s < spin_s:
            os.sched_yield()
        else:
            time.sleep(1e-4 if waited_s < 1 else 1e-3)
    abandoned.pop()
    return True
