"""Starting ranks, and passing signals and statuses between them and the user."""

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import FrameType

from mpifwi.errors import InputError
from mpifwi.parallel.launchers import on_one_host, under_launcher
from mpifwi.parallel.machine import available_cores, limit_threads
from mpifwi.parallel.matching import find_launcher, is_open_mpi
from mpifwi.parallel.signals import handling_stop_signals
from mpifwi.parallel.world import mpi, world_rank

__all__ = [
    "available_cores",
    "find_launcher",
    "launcher_command",
    "launcher_environment",
    "limit_threads",
    "run_ranks",
    "start_ranks",
    "try_two_ranks",
    "under_launcher",
    "without_epilogue",
    "world_rank",
]

_PR_SET_PDEATHSIG = 1
_OWN_STATUSES = (0, 1, 2, 3, 75)  # those that a command ends with, having said why
_SIGNS_OF_SLURM = ("SLURM_JOBID", "SLURM_NODELIST", "SLURM_JOB_NODELIST")
_RULE = re.compile(r"-{50,}\s*")
_EPILOGUE = re.compile("non-zero (status|exit)|MPI_ABORT was|has exited due to|exited on signal")
# The launcher's notes on a rank that left before it could hear that another one had ended.
_RANK_HAS_LEFT = re.compile(
    r"PMIX_ERR_UNREACH in file server/|^\[warn\] Epoll .* \(del\).*: Bad file descriptor$"
)


def try_two_ranks() -> str:
    """Start two ranks that count each other. Return what went wrong, if anything."""
    count = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2, 'each is alone'"
    try:
        trial = subprocess.run(
            [*launcher_command(2), sys.executable, "-c", count],
            env=launcher_environment(),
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
    if is_open_mpi():
        command += ["--oversubscribe", "--bind-to", "none"]
        command += ["--quiet"] if _open_mpi_major() < 5 else []
        command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return command


def launcher_environment() -> dict[str, str]:
    """The variables that go with `launcher_command`. The user's own come first."""
    given = dict(os.environ)
    if not on_one_host():  # the launcher's own srun must share the cores of a shell's step
        return {"SLURM_OVERLAP": "1"} | given
    for name in _SIGNS_OF_SLURM:  # by these it would go through srun, whose cores may be taken
        given.pop(name, None)
    if not is_open_mpi() or any(f"OMPI_MCA_{name}" in given for name in ("pml", "btl", "mtl")):
        return given
    # Probing for networks that one host does not need takes a second.
    shared_memory = "vader" if _open_mpi_major() < 5 else "sm"
    return {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": f"self,{shared_memory}"} | given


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
        env=launcher_environment(),
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE if is_open_mpi() else None,
        text=True,
        errors="backslashreplace",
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
        for line in without_epilogue(launcher.stderr or ()):
            print(line, end="", file=sys.stderr, flush=True)
        status = launcher.wait()
    if status in _OWN_STATUSES:
        return status
    if received:
        print("mpifwi: stopped by a signal.", file=sys.stderr)
        return 75
    print(f"mpifwi: error: {_explain_death(status)}", file=sys.stderr)
    return 1


def without_epilogue(lines: Iterable[str]) -> Iterator[str]:
    """Drop Open MPI's news that ranks ended. --quiet misses some, and version 5 has no --quiet."""
    box: list[str] = []
    for line in filter(None, (line.replace("\0", "") for line in lines)):
        if _RANK_HAS_LEFT.search(line):
            continue
        is_rule = bool(_RULE.fullmatch(line))
        if not (box or is_rule):
            yield line
            continue
        box.append(line)
        if is_rule and len(box) > 1:
            if not _EPILOGUE.search(" ".join("".join(box).split())):
                yield from box
            box = []
    yield from box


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


def _open_mpi_major() -> int:
    return mpi().get_vendor()[1][0]


def _die_with_parent() -> None:
    """Ranks end when they lose their launcher, so this leaves no orphans even after SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
