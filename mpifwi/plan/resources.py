"""The ranks, threads and memory that a task runs on."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from threadpoolctl import threadpool_limits

from mpifwi.errors import InputError
from mpifwi.job import Job
from mpifwi.parallel.machine import THREAD_VARIABLES, memory_per_rank_bytes
from mpifwi.parallel.team import Team
from mpifwi.wording import counted, size


@contextmanager
def team_for(job: Job) -> Iterator[Team]:
    with one_blas_thread():
        yield Team(ranks_per_matrix=job.solver.ranks_per_matrix, timeout_s=job.solver.timeout_s)


def one_blas_thread() -> AbstractContextManager:
    """Unless the user has chosen a number. A script gets its threads back afterwards."""
    chosen = any(os.environ.get(name) for name in THREAD_VARIABLES)
    return nullcontext() if chosen else threadpool_limits(1)


def memory_of_rank(job: Job, ranks_on_node: int) -> int:
    if job.solver.memory_gb:
        return int(job.solver.memory_gb * 1e9)
    return memory_per_rank_bytes(ranks_on_node)


def least_memory(job: Job, team: Team) -> int:
    """The memory of the rank that has least, on every rank."""
    each = team.gather(memory_of_rank(job, team.ranks_on_node))
    return team.on_root(lambda: min(each))


def require_memory(
    job: Job,
    factor_bytes: float,
    other_bytes: float,
    memory_bytes: int,
    ranks_on_node: int,
    on_mumps: tuple[float, float] | None = None,
) -> None:
    """Refuse a job that cannot hold even one factorisation, and say what would.

    Ranks can share the factors. The other bytes are needed on each. `on_mumps` has both
    for that backend, if they differ.
    """
    needed_bytes = factor_bytes / job.solver.ranks_per_matrix + other_bytes
    if needed_bytes <= memory_bytes:
        return
    cures = []
    if job.solver.memory_gb:
        cures.append("raise solver.memory_gb")
    elif fitting := int(memory_bytes * ranks_on_node / needed_bytes):
        cures.append(f"run at most {counted(fitting, 'rank')} on each node")
    factor_bytes, other_bytes = on_mumps or (factor_bytes, other_bytes)
    if other_bytes < memory_bytes:
        group = math.ceil(factor_bytes / (memory_bytes - other_bytes))
        cures.append(
            'share each factorisation, with solver.backend = "mumps" and '
            f"solver.ranks_per_matrix of at least {group}, among ranks with this much memory each"
        )
    cures.append("use a smaller or coarser model, or lower frequencies")
    raise InputError(
        f"This job needs at least {size(needed_bytes)} on each rank, and each has "
        f"{size(memory_bytes)}. To make it fit, {'; or '.join(cures)}."
    )


def peak_memory_bytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
