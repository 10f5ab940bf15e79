import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mpifwi.errors import InputError
from mpifwi.parallel import machine
from mpifwi.parallel.launch import find_launcher, run_ranks, without_epilogue
from mpifwi.parallel.launchers import leave_slurm_step, under_launcher, under_srun
from mpifwi.parallel.matching import is_open_mpi

pytestmark = pytest.mark.any_mpi

PROGRAMS = Path(__file__).with_name("rank_programs.py")


def test_importing_loads_neither_numpy_nor_mpi():
    script = "import sys, mpifwi.parallel.failure; assert not {'numpy', 'mpi4py'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_foreign_launcher_is_refused_once():
    candidates = map(shutil.which, ("mpiexec.openmpi", "mpiexec.hydra"))
    foreign = [path for path in candidates if path and not find_launcher().samefile(path)]
    foreign = [path for path in foreign if not find_launcher().with_name(Path(path).name).exists()]
    if is_open_mpi():  # one version of it can start another
        foreign = [path for path in foreign if "openmpi" not in path]
    if not foreign:
        pytest.skip("only one MPI is installed")
    allow = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    run = subprocess.run(
        [foreign[0], "-n", "2", sys.executable, PROGRAMS, "collectives", "1"],
        env=os.environ | allow | {"OMPI_MCA_rmaps_base_oversubscribe": "1"},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.count("believe that it is rank 0") == 1
    assert str(find_launcher()) in run.stderr


def test_srun_without_an_mpi_plugin_is_refused():
    run = subprocess.run(
        [sys.executable, PROGRAMS, "collectives", "1"],
        env=os.environ | {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2
    assert "srun --mpi=pmi" in run.stderr


STEP = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "8"}
SHELL = STEP | {"SLURM_PTY_PORT": "1"}
PMI2 = {"PMI_RANK": "0", "PMI_SIZE": "8", "PMI_JOBID": "4.0"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.4.0"}
HYDRA = {"PMI_RANK": "0", "PMI_SIZE": "8", "MPI_LOCALRANKID": "0"}


@pytest.mark.parametrize(
    ("variables", "launcher"),
    [
        ({"PMI_RANK": "0", "PMI_SIZE": "1"}, "other"),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, None),  # a batch script
        (STEP, "srun"),
        (STEP | PMI2, "srun"),
        (STEP | PMIX, "srun"),
        (STEP | PMIX | {"SLURM_STEP_NUM_TASKS": "1"}, None),
        (SHELL, None),
        (SHELL | PMI2, None),
        (SHELL | PMIX, None),
        (SHELL | PMIX | {"SLURM_TASK_PID": str(os.getpid())}, "srun"),  # srun, from that shell
        (SHELL | PMI2 | HYDRA, "other"),
        (SHELL | PMIX | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}, "other"),
    ],
)
def test_the_last_launcher_is_recognised(monkeypatch, variables, launcher):
    monkeypatch.setattr(os, "environ", dict(variables))
    assert (under_launcher(), under_srun()) == (launcher is not None, launcher == "srun")
    leave_slurm_step()
    kept = {name: value for name, value in variables.items() if launcher or "PMI" not in name}
    assert os.environ == kept


@pytest.mark.parametrize(
    ("shells", "own"),
    [(PMIX, PMI2 | {"PMI_JOBID": "4.1"}), (PMI2, PMIX | {"PMIX_NAMESPACE": "slurm.pmix.4.1"})],
)
def test_a_task_drops_the_plugin_of_the_shell_that_ran_srun(monkeypatch, shells, own):
    task = STEP | {"SLURM_JOB_ID": "4", "SLURM_STEP_ID": "1"} | own
    monkeypatch.setattr(os, "environ", shells | task)
    leave_slurm_step()
    assert os.environ == task


def test_no_ranks_is_bad_input():
    with pytest.raises(InputError, match="-n is 0"):
        run_ranks(0, ["true"])


def test_threads_are_limited_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    machine.limit_threads()
    assert os.environ == {"OMP_NUM_THREADS": "4"}
    assert machine.threads_per_rank(1) is None
    os.environ.clear()
    machine.limit_threads()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
    monkeypatch.setattr(machine, "available_cores", lambda: 16)
    assert machine.threads_per_rank(3) == 5
    os.environ.update(STEP, SLURM_CPUS_PER_TASK="12")
    assert machine.threads_per_rank(3) == 12


def test_open_mpis_epilogue_is_dropped_and_its_complaints_are_kept():
    def box(*lines):
        return [f"{line}\n" for line in ("-" * 74, *lines, "-" * 74)]

    complaint = box("There are not enough slots")
    epilogue = box("prterun detected that processes exited with non-zero", "status")
    epilogue += ["[n:1] PMIX ERROR: PMIX_ERR_UNREACH in file server/pmix_server.c at line 3184\n"]
    assert [*without_epilogue(["ours\n", *epilogue, *complaint])] == ["ours\n", *complaint]


def test_a_warning_of_a_departed_ranks_socket_is_dropped_and_others_are_kept():
    def warning(call, old_events, write_change):
        return (
            f"[warn] Epoll {call} on fd 23 failed. Old events were {old_events}; read change was "
            f"0 (none); write change was {write_change}; close change was 0 (none): "
            "Bad file descriptor\n"
        )

    kept = ["mpifwi: error: [Errno 9] Bad file descriptor\n", warning("ADD(4)", 0, "1 (add)")]
    assert [*without_epilogue([warning("MOD(1)", 6, "2 (del)"), *kept])] == kept


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": "4096", "job/step/memory.max": "max", "job/cpu.max": "100 100"},
        ),
        (
            "4:memory:/job\n1:cpu,cpuacct:/",
            {
                "memory/job/memory.limit_in_bytes": "4096",
                "cpu,cpuacct/cpu.cfs_quota_us": "50",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
            },
        ),
    ],
)
def test_cgroup_limits_count(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert machine.memory_per_rank_bytes(4) == 1024
    assert machine.available_cores() == 1


def test_slurms_memory_limit_counts(monkeypatch):
    monkeypatch.setattr(os, "environ", {"SLURM_MEM_PER_CPU": "3", "SLURM_CPUS_ON_NODE": "4"})
    assert machine.memory_per_rank_bytes(2) == 6 * 2**20


def test_an_inversion_starts_without_loading_what_it_seldom_calls():
    script = (
        "import sys; from mpifwi.parallel.starting import shorten_start_and_end\n"
        "shorten_start_and_end()\n"
        "import numpy, mpifwi.tasks.inverting, mpifwi.report\n"
        "print(*sys.modules); numpy.testing.assert_equal(1, 1)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy.f2py.rules", "scipy.optimize", "scipy.signal", "matplotlib"} & {*loaded}
    assert not {"scipy.spatial", "scipy.sparse.linalg"} & {*loaded}
