"""Fitting a task to its ranks: which backend factors, on how many ranks and threads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be given threads)
from threadpoolctl import threadpool_limits

from mpifwi.errors import InputError
from mpifwi.job import Job
from mpifwi.parallel.machine import available_cores, threads_per_rank
from mpifwi.parallel.team import Team
from mpifwi.plan.resources import least_memory, memory_of_rank, require_memory
from mpifwi.waves import resolve_backend
from mpifwi.wording import counted

# For a backend: the bytes that ranks can share, and those that each needs besides.
Needs = Callable[[str], tuple[float, float]]


@dataclass(frozen=True)
class Layout:
    ranks: int
    ranks_on_node: int
    cores_per_rank: int
    memory_bytes: int  # of each rank

    @classmethod
    def of(cls, job: Job, team: Team) -> "Layout":
        """Of the ranks that are running. All call this."""
        cores = threads_per_rank(team.ranks_on_node) or 1
        return cls(team.size, team.ranks_on_node, cores, least_memory(job, team))

    @classmethod
    def stated(cls, job: Job, ranks: int | None, nodes: int | None, cores: int | None) -> "Layout":
        """Of a run to come, on nodes with this machine's memory, and its cores unless stated."""
        sharing = job.solver.ranks_per_matrix
        ranks = max(nodes or 1, sharing) if ranks is None else ranks
        if ranks < 1 or ranks % sharing:
            raise InputError(
                f"The number of ranks is {ranks}, and solver.ranks_per_matrix is {sharing}. "
                "Give a multiple of it."
            )
        if nodes is not None and not 1 <= nodes <= ranks:
            raise InputError(
                f"{counted(ranks, 'rank')} cannot fill {counted(nodes, 'node')}. "
                "Give at least one node, and at least as many ranks."
            )
        cores = cores or available_cores()
        on_node = -(-ranks // nodes) if nodes else min(ranks, cores)
        return cls(ranks, on_node, max(1, cores // on_node), memory_of_rank(job, on_node))


class Solver(NamedTuple):
    backend: str
    ranks_per_matrix: int


def choose_solver(job: Job, needs: Needs, layout: Layout) -> Solver:
    """The fastest that fits, among those that the job allows. Refuses if none does.

    A rank with a matrix of its own is fastest. Failing that, as few as possible share one.
    """
    keys = job.solver
    named = "mumps" if keys.compression and keys.backend in (None, "auto") else keys.backend
    first = Solver(resolve_backend(named or "auto", keys.ranks_per_matrix), keys.ranks_per_matrix)

    def fits(solver: Solver) -> bool:
        shared_bytes, own_bytes = needs(solver.backend)
        return shared_bytes / solver.ranks_per_matrix + own_bytes <= layout.memory_bytes

    if keys.compression and first.backend != "mumps":
        raise InputError(
            f'solver.compression = {keys.compression:g} needs solver.backend = "mumps": '
            f'"{first.backend}" keeps its factors whole. Take one of the two keys out.'
        )
    if fits(first):
        return first
    may_share = named in (None, "auto", "mumps") and "ranks_per_matrix" not in keys.model_fields_set
    if may_share and _has_mumps():
        for group in range(1, layout.ranks + 1):
            if layout.ranks % group == 0 and fits(solver := Solver("mumps", group)):
                return solver
    require_memory(
        job, *needs(first.backend), layout.memory_bytes, layout.ranks_on_node, needs("mumps")
    )
    return first


@contextmanager
def arranged(team: Team, sharing: int, axes: int) -> Iterator[Team]:
    """The same ranks in groups of `sharing`. Only 3-D fronts are large enough for threads."""
    if team.workers * sharing != team.size:
        team = Team(ranks_per_matrix=sharing, timeout_s=team.timeout_s)
    threads = threads_per_rank(team.ranks_on_node) if axes == 3 else None
    with threadpool_limits(threads) if threads else nullcontext():
        yield team


def _has_mumps() -> bool:
    try:
        return bool(resolve_backend("mumps"))
    except InputError:
        return False
