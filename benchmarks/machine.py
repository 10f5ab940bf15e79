"""The hardware and the libraries that the figures were measured on."""

import platform
import re
from pathlib import Path

import numpy as np
import psutil
import scipy.linalg
from threadpoolctl import threadpool_info

from benchmarks.bench import apart, loads_mumps
from benchmarks.tables import NOT_AVAILABLE, table
from mpifwi.parallel.machine import available_cores
from mpifwi.parallel.world import library_name
from mpifwi.version import __version__


def describe() -> str:
    memory_gb = psutil.virtual_memory().total / 1e9
    python = f"{platform.python_version()}, numpy {np.__version__}, SciPy {scipy.__version__}"
    rows = [
        ("Processor", f"{_processor()}, {available_cores()} cores"),
        ("Memory", f"{memory_gb:.0f} GB"),
        ("Load average at the start", f"{psutil.getloadavg()[0]:.1f}"),
        ("mpifwi", __version__),
        ("Python", python),
        *apart(_libraries),
    ]
    return table(["System", f"{platform.system()} on {platform.machine()}"], rows)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    caches = sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size"))
    cache = f", {caches[-1].read_text().strip()} of last-level cache" if caches else ""
    return (names[0] if names else platform.processor()) + cache


def _libraries() -> list[tuple[str, str]]:
    petsc = NOT_AVAILABLE
    if loads_mumps():
        from petsc4py import PETSc

        petsc = ".".join(map(str, PETSc.Sys.getVersion()))
    blas = {
        f"{pool['internal_api']} {pool['version']} for {pool.get('architecture', 'this processor')}"
        f" (threads: {pool['num_threads']})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return [("BLAS", "; ".join(sorted(blas))), ("MPI", library_name()), ("PETSc with MUMPS", petsc)]
