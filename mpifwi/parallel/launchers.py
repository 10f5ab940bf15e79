"""What started this process, as its environment tells."""

import os
from typing import NamedTuple


class Launch(NamedTuple):
    rank: int
    ranks: int
    launcher: str


_SRUN = "srun"
# Each launcher's variables for the rank and the rank count.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", "MVAPICH's mpirun"),
    ("PMI_RANK", "PMI_SIZE", "a launcher of the MPICH kind"),
)
# These launchers may start their daemons through srun, and then the ranks inherit its variables.
_INSIDE_SRUN = (
    "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_RANK",
    "MPI_LOCALRANKID",
    "PALS_RANKID",
    "FLUX_TASK_RANK",
)
_OTHER_SIGNS_OF_A_LAUNCHER = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
# What schedulers other than SLURM, and users, name further hosts with.
_HOST_LISTS = (
    "PBS_NODEFILE",
    "PE_HOSTFILE",
    "LSB_HOSTS",
    "LSB_MCPU_HOSTS",
    "HYDRA_HOST_FILE",
    "OMPI_MCA_orte_default_hostfile",
    "PRTE_MCA_prte_default_hostfile",
)


def launched_as() -> Launch | None:
    """This process's rank, the rank count and the launcher's name, as the launcher tells them."""
    if step := _slurm_step():
        return None if _free_of(step) else step
    return next(filter(None, (_launch(*launcher) for launcher in _LAUNCHERS)), None)


def under_launcher() -> bool:
    """Whether mpirun, srun or the like started this process as a rank."""
    if launched_as():
        return True
    return not _slurm_step() and any(name in os.environ for name in _OTHER_SIGNS_OF_A_LAUNCHER)


def under_srun() -> bool:
    """Whether srun started this process as one of several."""
    launched = launched_as()
    return launched is not None and launched.launcher == _SRUN


def leave_slurm_step() -> None:
    """Drop what would make MPI meet the tasks of a step that this process is no rank of."""
    if (step := _slurm_step()) is None:
        return
    stale = ("PMI_", "PMIX_", "SLURM_STEP_ID", "SLURM_STEPID") if _free_of(step) else _inherited()
    for name in list(os.environ):
        if name.startswith(stale) and not name.startswith("PMIX_MCA_"):
            del os.environ[name]


def on_one_host() -> bool:
    """Whether a launcher that starts here knows of no other host."""
    nodes = os.environ.get("SLURM_JOB_NUM_NODES") or os.environ.get("SLURM_NNODES", "1")
    return nodes == "1" and not any(name in os.environ for name in _HOST_LISTS)


def _launch(rank: str, count: str, launcher: str) -> Launch | None:
    words = os.environ.get(rank, ""), os.environ.get(count, "")
    return Launch(int(words[0]), int(words[1]), launcher) if all(map(str.isdigit, words)) else None


def _slurm_step() -> Launch | None:
    """This process's task, if srun is the last launcher before it."""
    step = _launch("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", _SRUN)
    if step is None or any(name in os.environ for name in _INSIDE_SRUN):
        return None
    # `--mpi=pmi2` sets these too, and a task inherits those of the shell that ran srun.
    pmi = _launch("PMI_RANK", "PMI_SIZE", _SRUN)
    return step if pmi in (None, step) or "PMI_JOBID" in os.environ else None


def _inherited() -> tuple[str, ...]:
    """The prefixes of what a task has from the shell that ran srun, under another plug-in."""
    prefixes = []
    for prefix, name in (("PMI_", "PMI_JOBID"), ("PMIX_", "PMIX_NAMESPACE")):
        job, _, step = os.environ.get(name, "").removeprefix("slurm.pmix.").partition(".")
        in_job = job == os.environ.get("SLURM_JOB_ID") and step.isdigit()
        if in_job and step != os.environ.get("SLURM_STEP_ID", step):
            prefixes.append(prefix)
    return tuple(prefixes)


def _free_of(step: Launch) -> bool:
    """A lone task is no rank, nor is a command typed in a shell from `srun --pty`."""
    if step.ranks == 1:
        return True
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:  # an interactive shell gives each command a process group of its own
        return os.getpgid(int(os.environ["SLURM_TASK_PID"])) != os.getpgrp()
    except (KeyError, ValueError, OSError):
        return True
