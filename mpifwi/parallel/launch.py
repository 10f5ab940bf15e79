"""Starting ranks, and noticing when they were started wrongly."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from mpifwi.errors import InputError
from mpifwi.parallel.machine import available_cores, limit_threads, memory_per_rank_bytes
from mpifwi.parallel.signals import handling_stop_signals
from mpifwi.parallel.world import (
    launched_as,
    library_name,
    mpi,
    under_launcher,
    under_srun,
    world,
    world_rank,
)

__all__ = [
    "available_cores",
    "check_launcher",
    "find_launcher",
    "launcher_command",
    "limit_threads",
    "memory_per_rank_bytes",
    "run_ranks",
    "start_ranks",
    "suits_library",
    "try_two_ranks",
    "under_launcher",
    "world_rank",
]

_PR_SET_PDEATHSIG = 1


def check_launcher() -> None:
    """Refuse a launcher from another MPI, under which every process would do the whole job."""
    if (launched := launched_as()) is None:
        return
    _, count, launcher = launched
    if not _would_abort_in_init():
        comm = world()
        if count == 1 or (comm is not None and comm.size > 1):
            return
    if under_srun():
        plugin = "pmix" if _is_open_mpi() else "pmi2"
        cure = f"Use `srun --mpi={plugin}`; `srun --mpi=list` shows what your cluster has."
    else:
        cure = f"Start it with {find_launcher()}, or with no launcher and `-n {count}`."
    raise InputError(
        f"the job was started by {launcher}, but mpi4py uses {library_name()}, "
        f"so every process would believe that it is rank 0. {cure}"
    )


def _would_abort_in_init() -> bool:
    """Whether MPI and the launcher lack a common protocol, in a way that MPI_Init dies of."""
    pmix, pmi = "PMIX_RANK" in os.environ, "PMI_RANK" in os.environ
    if _is_open_mpi():  # up to version 4 it has optional plug-ins for SLURM's older protocols
        older = any(any(folder.glob("openmpi/mca_pmix_s[12].so")) for folder in _library_folders())
        return under_srun() and not pmix and not older
    build = mpi().Get_library_version().lower()
    return pmix and not pmi and "--with-pm=hydra" in build and "pmix" not in build


def find_launcher() -> Path:
    """The launcher of the MPI that mpi4py uses. One beside this Python comes first."""
    names = ("mpiexec", "mpirun", "mpiexec.openmpi" if _is_open_mpi() else "mpiexec.hydra")
    beside_library = [folder.parent / "bin" for folder in _library_folders()]
    for folder in (Path(sys.executable).parent, *beside_library, *map(Path, os.get_exec_path())):
        for name in names:
            found = shutil.which(name, path=folder)
            if found and suits_library(found):
                return Path(found)
    raise InputError(
        f"mpi4py uses {library_name()}, whose mpiexec is not on PATH. "
        "Load that MPI's module, or run `pip install mpich`."
    )


def suits_library(launcher: str) -> bool:
    """Whether a launcher and mpi4py's MPI are of one family: Open MPI's, or MPICH's."""
    try:
        answer = subprocess.run([launcher, "--version"], capture_output=True, check=False)
    except OSError:
        return False
    words = answer.stdout + answer.stderr
    return (b"Open MPI" in words or b"OpenRTE" in words) == _is_open_mpi()


def try_two_ranks() -> str:
    """Start two ranks that count each other. Return what went wrong, if anything."""
    count = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2, 'each is alone'"
    try:
        trial = subprocess.run(
            [*launcher_command(2), sys.executable, "-c", count],
            env=os.environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "no answer in 60 s"
    if trial.returncode == 0:
        return ""
    return " ".join(trial.stderr.split())[-300:] or f"exit status {trial.returncode}"


def launcher_command(count: int) -> list[str]:
    """The words that start a program on `count` ranks, whoever the user and however few cores."""
    command = [str(find_launcher()), "-n", str(count)]
    if _is_open_mpi():
        command += ["--quiet", "--oversubscribe", "--bind-to", "none"]
        command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return command


def start_ranks(count: int, argv: Sequence[str]) -> int:
    """Run `mpifwi ARGV` on `count` ranks, and return its exit status."""
    return run_ranks(count, [sys.executable, "-P", "-m", "mpifwi", *argv])


def run_ranks(count: int, program: Sequence[str]) -> int:
    """Run a program on `count` ranks, pass stop signals on to them, and return its exit status."""
    if count < 1:
        raise InputError(f"-n is {count}. Give a number of ranks that is at least 1.")
    limit_threads()
    # A session of its own hides Ctrl-C from the launcher, which would kill the ranks for it.
    launcher = subprocess.Popen(
        [*launcher_command(count), *program],
        env=os.environ,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=_die_with_parent if sys.platform == "linux" else None,
    )
    received: list[int] = []

    def forward(number: int, _: FrameType | None) -> None:
        received.append(number)
        # SIGUSR1 is the one signal that every launcher passes on and then waits for the ranks.
        impatient = received.count(signal.SIGINT) > 1
        launcher.send_signal(signal.SIGKILL if impatient else signal.SIGUSR1)

    with handling_stop_signals(forward):
        status = launcher.wait()
    if status in (0, 1, 2, 75):
        return status
    if received:
        print("mpifwi: stopped by a signal.", file=sys.stderr)
        return 75
    print(f"mpifwi: error: {_explain_death(status)}", file=sys.stderr)
    return 1


def _explain_death(status: int) -> str:
    number = abs(status) % 128  # Open MPI adds 128 to the signal's number, and MPICH does not
    if number == signal.SIGKILL:
        return (
            "a rank was killed (SIGKILL), most often for want of memory. "
            "Use fewer ranks, or fewer frequencies per iteration."
        )
    if number in set(signal.Signals):
        return f"a rank died of {signal.Signals(number).name}."
    return f"the launcher ended with status {status}. `mpifwi doctor` checks the set-up."


def _die_with_parent() -> None:
    """Ranks end when they lose their launcher, so this leaves no orphans even after SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _library_folders() -> list[Path]:
    """The folder of the loaded MPI library, where the system tells."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text().splitlines() if maps.exists() else []
    files = [Path(line.split(maxsplit=5)[-1]) for line in lines if "/libmpi" in line]
    return [file.parent for file in files[:1]]


def _is_open_mpi() -> bool:
    return library_name().startswith("Open MPI")
