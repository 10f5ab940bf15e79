import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mpifwi.errors import InputError
from mpifwi.parallel import machine
from mpifwi.parallel.launch import find_launcher, run_ranks, under_launcher

PROGRAMS = Path(__file__).with_name("rank_programs.py")


def test_importing_loads_neither_numpy_nor_mpi():
    script = "import sys, mpifwi.parallel.failure; assert not {'numpy', 'mpi4py'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_foreign_launcher_is_refused_once():
    candidates = map(shutil.which, ("mpiexec.openmpi", "mpiexec.hydra"))
    foreign = [path for path in candidates if path and not find_launcher().samefile(path)]
    foreign = [path for path in foreign if not find_launcher().with_name(Path(path).name).exists()]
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


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"PMI_RANK": "0", "PMI_SIZE": "1"}, True),
        ({"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}, True),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, False),  # a batch script
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "1"}, False),
    ],
)
def test_under_launcher(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert under_launcher() == expected


def test_no_ranks_is_bad_input():
    with pytest.raises(InputError, match="-n is 0"):
        run_ranks(0, ["true"])


def test_threads_are_limited_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    machine.limit_threads()
    assert os.environ == {"OMP_NUM_THREADS": "4"}
    os.environ.clear()
    machine.limit_threads()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "1"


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
