"""Whole inversions on many ranks, on a private SLURM cluster and on several hosts.

Those marked `mumps` need that environment, if only for its Open MPI.
"""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import psutil
import pytest

from mpifwi.parallel.world import library_name

ROOT = Path(__file__).resolve().parent.parent
LONG = ("--set", "inversion.iterations=50")


def environment(**variables):
    folders = (Path(sys.executable).parent, os.environ["PATH"], "/usr/sbin")
    return os.environ | {"PATH": os.pathsep.join(map(str, folders))} | variables


def run(*argv, cwd=None, **variables):
    done = subprocess.run(
        argv, cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def trial(folder, *argv):
    print(run(sys.executable, ROOT / "docker/trial.py", *argv, cwd=folder), end="")


def into(name):
    return "--set", f'output.dir="{name}"'


def need(*programs, root=False):
    """Skip where the machine cannot run a test, except in CI."""
    missing = [name for name in programs if not shutil.which(name, path=environment()["PATH"])]
    missing += ["root"] if root and os.geteuid() != 0 else []
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A folder with a small job, its data, and its run on one rank."""
    folder = tmp_path_factory.mktemp("a survey")
    trial(folder, "write", ".")
    run("mpifwi", "model", "job.toml", cwd=folder)
    run("mpifwi", "invert", "job.toml", *into("one-rank"), cwd=folder)
    return folder


class Cluster:
    def __init__(self, folder, job):
        self._job = job
        plugin = "pmix" if library_name().startswith("Open MPI") else "pmi2"
        self._prelude = f"source {shlex.quote(folder)}/env; export SLURM_MPI_TYPE={plugin}; "

    def __call__(self, *argv, **variables):
        script = self._prelude + shlex.join(map(str, argv))
        return run("bash", "-c", script, cwd=self._job, **variables).strip()

    def submit(self, template, *argv, options=(), **variables):
        template = ROOT / "launch" / f"{template}.sbatch"
        return self("sbatch", "--parsable", *options, template, *argv, **variables)

    def finish(self, number):
        """Wait for a job to leave the queue, and return SLURM's record and the job's log."""
        deadline = time.monotonic() + 300
        while self("squeue", "--noheader", "--jobs", number):
            assert time.monotonic() < deadline
            time.sleep(0.5)
        log = "".join(path.read_text() for path in self._job.glob(f"slurm-{number}[._]*"))
        return self("scontrol", "show", "job", number), log


@pytest.fixture(scope="module")
def slurm(job):
    need("slurmctld", "slurmd", "sbatch", "munged", root=True)
    with tempfile.TemporaryDirectory() as folder:  # a short path, since it holds sockets
        run(ROOT / "launch/private-cluster", "start", folder)
        try:
            yield Cluster(folder, job)
        finally:
            run(ROOT / "launch/private-cluster", "stop", folder)


def test_sixteen_ranks_give_the_one_rank_update(job):
    run("mpifwi", "invert", "job.toml", "-n", "16", *into("sixteen"), cwd=job)
    trial(job, "compare", "one-rank", "sixteen", "1e-3")


@pytest.mark.mumps
def test_mumps_on_groups_of_two_gives_the_one_rank_update(job):
    groups = ("--set", "solver.ranks_per_matrix=2")
    run("mpifwi", "invert", "job.toml", "-n", "4", *groups, *into("groups"), cwd=job)
    trial(job, "compare", "one-rank", "groups", "1e-3")


def test_a_killed_rank_ends_the_inversion_with_the_cause(job):
    command = ["mpifwi", "invert", "job.toml", "-n", "2", *into("killed")]
    with subprocess.Popen(
        [*command, "--set", "inversion.iterations=5000"],
        cwd=job,
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
    ) as starter:
        try:
            trial(job, "await", "killed")
            family = psutil.Process(starter.pid).children(recursive=True)
            next(p for p in reversed(family) if not p.children()).send_signal(signal.SIGKILL)
            stderr = starter.communicate(timeout=30)[1]
        finally:
            starter.kill()
    assert starter.returncode == 1
    assert "SIGKILL" in stderr


@pytest.mark.mumps
def test_a_warned_job_requeues_itself_and_ends_with_the_same_model(job, slurm):
    small = ["--ntasks-per-node=1"]
    slurm.finish(slurm.submit("requeue", "job.toml", *LONG, *into("unbroken"), options=small))
    number = slurm.submit("requeue", "job.toml", *LONG, *into("requeued"), options=small)
    trial(job, "await", "requeued")
    slurm("scancel", "--batch", "--signal=USR1", number)
    record, log = slurm.finish(number)
    assert "JobState=COMPLETED" in record, log
    assert "Restarts=1" in record
    assert "status 75" in log
    assert "Resuming after" in log
    trial(job, "compare", "unbroken", "requeued", "0")


@pytest.mark.slow
@pytest.mark.mumps
def test_a_cancelled_job_is_not_requeued(job, slurm):
    endless = ("--set", "inversion.iterations=5000", *into("cancelled"))
    number = slurm.submit("requeue", "job.toml", *endless, options=["--ntasks-per-node=1"])
    trial(job, "await", "cancelled")
    slurm("scancel", number)
    record, _ = slurm.finish(number)
    assert "JobState=CANCELLED" in record
    assert "Restarts=0" in record


@pytest.mark.slow
@pytest.mark.parametrize("mpi", ["pip", pytest.param("debian", marks=pytest.mark.mumps)])
@pytest.mark.parametrize(
    ("template", "size"), [("one-node", "--ntasks=2"), ("several-nodes", "--ntasks-per-node=2")]
)
def test_templates_give_the_one_rank_update(job, slurm, template, size, mpi):
    name = f"{template}-{mpi}"
    record, log = slurm.finish(slurm.submit(template, "job.toml", *into(name), options=[size]))
    assert "JobState=COMPLETED" in record, log
    assert f"on {2 if template == 'one-node' else 4} ranks" in log
    trial(job, "compare", "one-rank", name, "1e-3")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [[], ["settings.txt"]])
def test_each_task_of_an_array_gets_its_own_settings(job, slurm, settings):
    (job / "settings.txt").write_text(
        "\ufeff# seeds\r\ninversion.seed=0\r\n\r\ninversion.seed=1; sparsity.patch=[8, 8]"
    )
    for earlier in job.glob("run-?"):
        shutil.rmtree(earlier)
    options = ["--array=0-1", "--ntasks=1"]
    record, log = slurm.finish(slurm.submit("array", "job.toml", *settings, options=options))
    assert record.count("JobState=COMPLETED") == 2, log
    trial(job, "compare", "one-rank", "run-0", "0")
    with h5py.File(job / "run-0/result.h5") as first, h5py.File(job / "run-1/result.h5") as second:
        assert (first["velocity"][:] != second["velocity"][:]).any()


@pytest.mark.slow
@pytest.mark.mumps
def test_the_container_template_with_a_stand_in_for_apptainer(job, slurm, tmp_path):
    (tmp_path / "apptainer").write_text(
        '#!/bin/sh\n[ "$1 $2 $4" = "exec --bind image.sif" ] && shift 4 && exec "$@"'
    )
    (tmp_path / "apptainer").chmod(0o755)
    number = slurm.submit(
        *("apptainer", "image.sif", "job.toml", *into("contained")),
        options=["--ntasks-per-node=1"],
        PATH=f"{tmp_path}:{environment()['PATH']}",
    )
    record, log = slurm.finish(number)
    assert "JobState=COMPLETED" in record, log
    trial(job, "compare", "one-rank", "contained", "1e-3")


@pytest.mark.slow
@pytest.mark.mumps
def test_three_hosts_agree_with_one_rank_and_survive_the_loss_of_one():
    need("ip", "sshd", "ssh", root=True)
    output = run(ROOT / "docker/namespace-hosts")
    print(output)
    assert "after a host was cut off" in output
    assert "unbroken and broken differ by 0.0e+00" in output


def test_the_compose_file_is_valid_and_publishes_no_port():
    need("docker-compose")
    config = run("docker-compose", "-f", ROOT / "docker/compose.yaml", "config", WORKERS="5")
    assert "replicas: 5" in config
    assert "ports:" not in config
