"""Whole inversions on many ranks, on a private SLURM cluster and on several hosts."""

import os
import pty
import select
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import psutil
import pytest

from mpifwi.parallel.matching import is_open_mpi
from mpifwi.parallel.world import library_name

ROOT = Path(__file__).resolve().parent.parent
LONG = ("--set", "inversion.iterations=50")
SMALL = ["--ntasks-per-node=1"]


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
    """Skip where the machine cannot run a test, unless scripts/test has installed all for it."""
    missing = [name for name in programs if not shutil.which(name, path=environment()["PATH"])]
    missing += ["root"] if root and os.geteuid() != 0 else []
    if missing:
        required = os.environ.get("MPIFWI_REQUIRE_TOOLS") == "1"
        (pytest.fail if required else pytest.skip)(f"needs {', '.join(missing)}")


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
        self._prelude = f"source {shlex.quote(folder)}/env && "

    def __call__(self, *argv, **variables):
        script = self._prelude + shlex.join(map(str, argv))
        return run("bash", "-c", script, cwd=self._job, **variables).strip()

    def type_in_a_shell(self, options, commands):
        """What a shell from `srun --pty` prints for these commands."""
        typist, terminal = pty.openpty()
        shell = subprocess.Popen(
            ["bash", "-c", f"{self._prelude} exec srun {options} --pty bash --norc"],
            cwd=self._job,
            env=environment(),
            stdin=terminal,
            stdout=terminal,
            stderr=terminal,
        )
        try:
            assert select.select([typist], [], [], 60)[0]  # srun drops what precedes the prompt
            os.write(typist, f"({commands}; echo status $?) &>typed.log; exit\n".encode())
            shell.wait(90)
        finally:
            shell.terminate()
            os.close(typist)
            os.close(terminal)
        return (self._job / "typed.log").read_text()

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


@contextmanager
def private_cluster(job, default_plugin):
    need("slurmctld", "slurmd", "sbatch", "munged", root=True)
    with tempfile.TemporaryDirectory() as folder:  # a short path, since it holds sockets
        run(ROOT / "launch/private-cluster", "start", folder, SLURM_MPI_TYPE=default_plugin)
        try:
            yield Cluster(folder, job)
        finally:
            run(ROOT / "launch/private-cluster", "stop", folder)


@pytest.fixture(scope="module")
def slurm(job):
    with private_cluster(job, "none") as cluster:
        yield cluster


def suitable_plugin():
    return "pmix" if is_open_mpi() else "pmi2"


def stand_in(folder, program, script):
    """A PATH on which `program` is this script."""
    (folder / program).write_text(f"#!/bin/bash\n{script}")
    (folder / program).chmod(0o755)
    return f"{folder}:{environment()['PATH']}"


def test_sixteen_ranks_give_the_one_rank_update(job):
    run("mpifwi", "invert", "job.toml", "-n", "16", *into("sixteen"), cwd=job)
    trial(job, "compare", "one-rank", "sixteen", "1e-3")


@pytest.mark.mumps
def test_mumps_on_groups_of_two_gives_the_one_rank_update(job):
    groups = ("--set", "solver.ranks_per_matrix=2")
    run("mpifwi", "invert", "job.toml", "-n", "4", *groups, *into("groups"), cwd=job)
    trial(job, "compare", "one-rank", "groups", "1e-3")


@pytest.mark.any_mpi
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


def test_a_warned_job_requeues_itself_and_ends_with_the_same_model(job, slurm):
    slurm.finish(slurm.submit("requeue", "job.toml", *LONG, *into("unbroken"), options=SMALL))
    number = slurm.submit("requeue", "job.toml", *LONG, *into("requeued"), options=SMALL)
    trial(job, "await", "requeued")
    slurm("scancel", "--batch", "--signal=USR1", number)
    record, log = slurm.finish(number)
    assert "JobState=COMPLETED" in record, log
    assert "Restarts=1" in record
    assert "status 75" in log
    assert "Resuming after" in log
    trial(job, "compare", "unbroken", "requeued", "0")


@pytest.mark.parametrize("status", [1, 3])
def test_a_warned_job_that_fails_is_not_requeued(job, slurm, tmp_path, status):
    warn = "scancel --batch --signal=USR1 $SLURM_JOB_ID; sleep 30 & wait"
    script = f"[[ $1 == invert ]] || exit 0; trap 'kill $!; exit {status}' USR1; {warn}"
    path = stand_in(tmp_path, "mpifwi", script)
    record, log = slurm.finish(slurm.submit("requeue", options=[*SMALL, "-N1"], PATH=path))
    assert f"ExitCode={status}:0" in record, log
    assert "Restarts=0" in record


@pytest.mark.any_mpi
@pytest.mark.parametrize("plugin", ["pmi2", "pmix"])
def test_a_shell_from_srun_is_no_rank_but_can_start_some(job, slurm, plugin):
    own = f"mpifwi invert job.toml -n 2 --set output.dir=typed-{plugin}"
    by_srun = f"srun --overlap --mpi={suitable_plugin()} -n 2 mpifwi invert job.toml -n 3"
    printed = slurm.type_in_a_shell(f"--mpi={plugin} -N1 -n4", f"{by_srun}; {own}")
    assert "a launcher has started 2 already" in printed
    assert "on 2 ranks" in printed
    assert "status 0" in printed


@pytest.mark.mumps
def test_mumps_runs_alone_in_a_shell_from_srun(job, slurm):
    alone = "mpifwi invert job.toml --set output.dir=typed --set solver.backend=mumps"
    printed = slurm.type_in_a_shell("--mpi=pmix -N1 -n4", alone)
    assert "with mumps on 1 rank" in printed
    assert "status 0" in printed


@pytest.mark.any_mpi
def test_srun_with_the_wrong_plugin_is_told_the_right_one(slurm):
    wrong = "pmi2" if is_open_mpi() else "pmix"
    printed = slurm("bash", "-c", f"! srun --mpi={wrong} -n 2 mpifwi --version 2>&1")
    assert printed.count(f"Use `srun --mpi={suitable_plugin()}`") == 1


@pytest.mark.any_mpi
def test_under_srun_a_script_that_raises_before_its_first_call_ends(slurm):
    script = "import mpifwi, os; 1 / int(os.environ['SLURM_PROCID']); mpifwi.check('job.toml')"
    srun = f"timeout 50 srun --mpi={suitable_plugin()} -n 2 python -c {shlex.quote(script)}"
    printed = slurm("bash", "-c", f"{srun} 2>&1; echo $?")
    assert "ZeroDivisionError" in printed
    assert printed.split()[-1] not in ("0", "124")


@pytest.mark.slow
def test_the_sites_default_plugin_is_used(job, tmp_path):
    real = shutil.which("srun")
    path = stand_in(tmp_path, "srun", f'echo "asked: <$SLURM_MPI_TYPE>"; exec {real} "$@"')
    with private_cluster(job, suitable_plugin()) as slurm:
        number = slurm.submit("several-nodes", "job.toml", *into("site"), options=SMALL, PATH=path)
        record, log = slurm.finish(number)
    assert "JobState=COMPLETED" in record, log
    assert "asked: <>" in log
    assert "on 2 ranks" in log


@pytest.mark.slow
def test_a_cancelled_job_is_not_requeued(job, slurm):
    endless = ("--set", "inversion.iterations=5000", *into("cancelled"))
    number = slurm.submit("requeue", "job.toml", *endless, options=SMALL)
    trial(job, "await", "cancelled")
    slurm("scancel", number)
    record, _ = slurm.finish(number)
    assert "JobState=CANCELLED" in record
    assert "Restarts=0" in record


@pytest.mark.slow
@pytest.mark.any_mpi
@pytest.mark.parametrize(
    ("template", "size", "ranks"),
    [
        ("one-node", ["--ntasks=2"], 2),
        ("several-nodes", ["--ntasks-per-node=2"], 4),
        ("3d", ["--cpus-per-task=1"], 2),
    ],
)
def test_templates_give_the_one_rank_update(job, slurm, template, size, ranks):
    record, log = slurm.finish(slurm.submit(template, "job.toml", *into(template), options=size))
    assert "JobState=COMPLETED" in record, log
    assert f"on {ranks} ranks" in log
    trial(job, "compare", "one-rank", template, "1e-3")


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
    script = '[ "$1 $2 $4" = "exec --bind image.sif" ] && shift 4 && exec "$@"'
    arguments = ("image.sif", "job.toml", *into("contained"))
    path = stand_in(tmp_path, "apptainer", script)
    number = slurm.submit("apptainer", *arguments, options=SMALL, PATH=path)
    record, log = slurm.finish(number)
    assert "JobState=COMPLETED" in record, log
    trial(job, "compare", "one-rank", "contained", "1e-3")


@pytest.mark.slow
@pytest.mark.mumps
def test_three_hosts_agree_with_one_rank_and_survive_the_loss_of_one():
    need("ip", "sshd", "ssh", root=True)
    if not library_name().startswith("Open MPI 4"):
        pytest.skip("these are the image's scripts, for its Open MPI 4")
    output = run(ROOT / "docker/namespace-hosts")
    print(output)
    assert "after a host was cut off" in output
    assert "unbroken and broken differ by 0.0e+00" in output


def test_the_compose_file_is_valid_and_publishes_no_port():
    need("docker-compose")
    config = run("docker-compose", "-f", ROOT / "docker/compose.yaml", "config", WORKERS="5")
    assert "replicas: 5" in config
    assert "ports:" not in config
