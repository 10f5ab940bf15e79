"""The launcher that suits the MPI library, and refusing one that does not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.parallel.launchers import launched_as, under_srun
from mpifwi.parallel.world import library_name, mpi, world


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
        plugin = "pmix" if is_open_mpi() else "pmi2"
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
    if is_open_mpi():  # up to version 4 it has optional plug-ins for SLURM's older protocols
        older = any(any(folder.glob("openmpi/mca_pmix_s[12].so")) for folder in _library_folders())
        return under_srun() and not pmix and not older
    build = mpi().Get_library_version().lower()
    return pmix and not pmi and "--with-pm=hydra" in build and "pmix" not in build


def find_launcher() -> Path:
    """The launcher of the MPI that mpi4py uses. One beside this Python comes first."""
    names = ("mpiexec", "mpirun", "mpiexec.openmpi" if is_open_mpi() else "mpiexec.hydra")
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
    return (b"Open MPI" in words or b"OpenRTE" in words) == is_open_mpi()


def _library_folders() -> list[Path]:
    """The folder of the loaded MPI library, where the system tells."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text().splitlines() if maps.exists() else []
    files = [Path(line.split(maxsplit=5)[-1]) for line in lines if "/libmpi" in line]
    return [file.parent for file in files[:1]]


def is_open_mpi() -> bool:
    return library_name().startswith("Open MPI")
