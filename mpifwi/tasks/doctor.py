"""`mpifwi doctor`: the usual faults of an installation, each with its cure."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from threadpoolctl import threadpool_info

from mpifwi.errors import InputError
from mpifwi.parallel.launch import try_two_ranks
from mpifwi.parallel.launchers import launched_as, under_launcher
from mpifwi.parallel.machine import THREAD_VARIABLES, available_cores
from mpifwi.parallel.matching import check_launcher, find_launcher, suits_library
from mpifwi.parallel.world import library_name
from mpifwi.waves.solvers import resolve_backend

Status = Literal["ok", "warning", "fault"]
Verdict = tuple[Status, str, str]


@dataclass(frozen=True)
class Finding:
    """What one check saw. A fault stops runs; a warning may slow them or mislead."""

    name: str
    status: Status
    detail: str
    cure: str = ""


def diagnose(output_dir: Path = Path()) -> list[Finding]:
    """Check this installation, and whether results can be written to `output_dir`."""
    library = _finding("MPI", lambda: ("ok", library_name(), ""))
    return [
        library,
        *([_finding("launcher", _launcher)] if library.status == "ok" else []),
        _finding("frontal solver", lambda: ("ok", f"{resolve_backend('frontal')} is built", "")),
        _finding("PETSc and MUMPS", _mumps),
        _finding("BLAS threads", _threads),
        _finding("output directory", lambda: _writable(output_dir, "Set output.dir to another.")),
        _finding("cache directory", _cache),
    ]


def _finding(name: str, check: Callable[[], Verdict]) -> Finding:
    try:
        return Finding(name, *check())
    except InputError as error:  # its first sentence is the fault, and the rest is the cure
        detail, _, cure = str(error).partition(". ")
        return Finding(name, "fault", detail, cure)


def _launcher() -> Verdict:
    if under_launcher():
        check_launcher()
        return "ok", "the launcher that started this process suits the library", ""
    launcher = find_launcher()
    if complaint := try_two_ranks():
        return (
            "fault",
            f"{launcher} cannot start two ranks: {complaint}",
            "Load the MPI module that mpi4py was built for, or run `pip install mpich`.",
        )
    for usual in filter(None, map(shutil.which, ("mpirun", "mpiexec"))):
        if not suits_library(usual):
            return (
                "warning",
                f"{usual} is from another MPI: under it every process believes it is rank 0",
                f"Use mpifwi's -n option, or {launcher}, or put {launcher.parent} first on PATH.",
            )
    return "ok", f"{launcher} starts two ranks", ""


def _mumps() -> Verdict:
    if find_spec("petsc4py") is None:
        return "ok", 'not installed; only solver.backend = "mumps" needs them', ""
    resolve_backend("mumps")
    return "ok", "complex PETSc, with MUMPS", ""


def _threads() -> Verdict:
    chosen = [f"{name}={os.environ[name]}" for name in THREAD_VARIABLES if os.environ.get(name)]
    import_module("scipy.linalg")  # it loads the BLAS that the solvers use
    pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    threads = max(pools, default=1) if chosen else 1
    if threads == 1:
        return "ok", "one for each rank", ""
    launched = launched_as()
    return (
        "warning",
        f"{', '.join(chosen)} gives each rank {threads} threads, and "
        + (
            f"there are {launched.ranks} ranks"
            if launched
            else f"{available_cores()} cores serve all"
        ),
        "Unset that, or set it to 1, and run one rank on each core.",
    )


def _cache() -> Verdict:
    """Matplotlib keeps its font list there, and `mpifwi reproduce` its downloads."""
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser()
    status, detail, cure = _writable(folder, "Set XDG_CACHE_HOME to a folder of your own.")
    return ("ok" if status == "ok" else "warning"), detail, cure


def _writable(folder: Path, cure: str) -> Verdict:
    """Really write there, or where it would be made: permissions say nothing of quotas."""
    folder = folder.absolute()
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest) as trial:
            trial.write(bytes(4096))
            trial.flush()
    except OSError as error:
        return "fault", f"{folder} cannot be written: {error.strerror}", cure
    return "ok", f"{folder} has {shutil.disk_usage(nearest).free / 1e9:.1f} GB free", ""
