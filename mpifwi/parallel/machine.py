"""The cores and memory that this process may use."""

import ctypes
import math
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

from mpifwi.parallel.launchers import under_srun

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_OUR_LIMIT = "MPIFWI_LIMITED_THREADS"  # tells our own setting from the user's, in the ranks too
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def limit_threads() -> None:
    """Give BLAS one thread, unless the user has chosen a number. Ranks use the other cores."""
    if any(os.environ.get(name) for name in THREAD_VARIABLES):
        return
    os.environ.update(dict.fromkeys((*THREAD_VARIABLES, _OUR_LIMIT), "1"))
    if "numpy" in sys.modules:  # its BLAS has read the variables already
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def threads_per_rank(ranks_on_node: int) -> int | None:
    """Each rank's share of the cores, for large matrices. None if the user has chosen a number."""
    ours = os.environ.get(_OUR_LIMIT)
    if any(os.environ.get(name) not in (None, "", ours) for name in THREAD_VARIABLES):
        return None
    cores, per_task = available_cores(), os.environ.get("SLURM_CPUS_PER_TASK", "")
    if per_task.isdigit() and under_srun():
        return max(1, min(cores, int(per_task)))
    return max(1, cores // ranks_on_node)


def keep_freed_memory() -> None:
    """Have glibc reuse large arrays, since each fresh page from the system costs a fault."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        libc = ctypes.CDLL(None)
        libc.mallopt(mmap_threshold, 32 * 2**20)  # the most that it allows
        libc.mallopt(trim_threshold, 256 * 2**20)


def available_cores() -> int:
    """The physical cores that affinity and a container's quota leave to this process."""
    if not hasattr(os, "sched_getaffinity"):
        return os.cpu_count() or 1
    topology = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    cores = len({_read(Path(topology.format(cpu))) or cpu for cpu in os.sched_getaffinity(0)})
    for group in _cgroups("cpu"):
        quota = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def memory_per_rank_bytes(ranks_on_node: int = 1) -> int:
    """Each rank's part of the memory that is free here, within any cgroup's or SLURM's limit."""
    import psutil

    limits = [psutil.virtual_memory().available, *_slurm_memory_bytes()]
    for group in _cgroups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits) // ranks_on_node


def _slurm_memory_bytes() -> list[int]:
    per_node, per_cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    megabytes = per_node or per_cpu * cpus  # zero asks for the whole node
    return [megabytes * 2**20] if megabytes else []


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, in either version of the hierarchy."""
    for line in _read(_OWN_CGROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                yield _CGROUP_ROOT / controllers / level


def _numbers(path: Path) -> list[int]:
    """A control file's numbers. "max" and -1, which mean no limit, are left out."""
    return [int(word) for word in _read(path).split() if word.isdigit()]


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
