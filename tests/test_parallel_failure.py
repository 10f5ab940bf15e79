import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mpifwi.errors import InputError, Interrupted, RunError
from mpifwi.parallel.failure import run_together

pytestmark = pytest.mark.any_mpi

PROGRAMS = Path(__file__).with_name("rank_programs.py")
STARTER = (
    "import sys; from mpifwi.parallel.launch import run_ranks; "
    "sys.exit(run_ranks(int(sys.argv[1]), [sys.executable, *sys.argv[2:]]))"
)


def start(ranks, *argv):
    """Ranks started as `-n RANKS` starts them."""
    return subprocess.Popen(
        [sys.executable, "-c", STARTER, *map(str, (ranks, PROGRAMS, *argv))],
        env=os.environ,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def ending(process):
    try:
        stderr = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    return process.returncode, stderr


def running_ranks(folder, count):
    for _ in range(1200):
        if len(files := list(folder.glob("*.pid"))) == count:
            return [psutil.Process(int(file.read_text())) for file in files]
        time.sleep(0.05)
    raise TimeoutError("the ranks did not start")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (InputError("no such file"), 2, "no such file"),
        (Interrupted("stopped"), 75, "stopped"),
        (KeyboardInterrupt(), 75, "signal"),
        (RunError("disk full"), 1, "disk full"),
        (MemoryError(), 1, "out of memory"),
        (PermissionError(13, "Permission denied", "run"), 1, "Permission denied: 'run'"),
    ],
)
def test_known_failures_get_a_status_and_one_line(capsys, error, status, words):
    def command():
        raise error

    assert run_together(command) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


@pytest.mark.parametrize("failing", ["012", "12"])
def test_bad_input_on_all_or_some_ranks_gives_one_message(failing):
    assert ending(start(3, "fail", "input", failing)) == (2, "mpifwi: error: planted fault\n")


def test_a_bug_on_one_rank_ends_all_with_one_traceback():
    status, stderr = ending(start(3, "fail", "bug", "2"))
    assert status == 1
    assert stderr.count("Traceback") == stderr.count("on rank 2") == 1
    assert "KeyError: 'planted fault'" in stderr


@pytest.mark.parametrize(
    ("how", "words"),
    [("memory", "out of memory on rank 1"), ("kill", "SIGKILL"), ("freeze", "solver.timeout_s")],
)
def test_a_lost_rank_ends_the_job_with_the_cause(how, words):
    status, stderr = ending(start(3, "fail", how, "1"))
    assert status == 1
    assert words in stderr
    assert stderr.count("mpifwi:") == 1
    assert "Traceback" not in stderr


def test_a_group_that_waits_inside_mpi_is_ended():
    status, stderr = ending(start(2, "freeze_in_group"))
    assert status == 1
    assert "Timeout" in stderr


@pytest.mark.parametrize(
    "before",
    [
        "Team(); rank = int(os.environ.get('PMI_RANK') or os.environ['PMIX_RANK'])",
        "rank = int(os.environ.get('PMI_RANK') or os.environ['PMIX_RANK'])",
        "from mpi4py import MPI; rank = MPI.COMM_WORLD.rank",
    ],
    ids=["after a call", "before MPI starts", "before the first call"],
)
def test_an_exception_in_a_users_script_does_not_hang_it(mpirun, before):
    script = f"import os; from mpifwi.parallel.team import Team; {before}; 1 / rank; Team().sum(1)"
    run = mpirun(2, "-c", script, timeout=50)
    assert run.returncode != 0
    assert "ZeroDivisionError" in run.stderr


def test_a_failed_verdict_on_any_rank_is_the_status_of_all():
    assert ending(start(2, "fail_verdict", "1")) == (3, "")


def test_a_signal_to_one_rank_stops_all_at_a_safe_place(mpirun):
    run = mpirun(3, PROGRAMS, "signal_last_rank")
    assert (run.returncode, run.stdout) == (75, "went on to a safe place\n")
    assert len(run.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("number", "catching"), [(signal.SIGTERM, "yes"), (signal.SIGINT, "yes"), (signal.SIGINT, "no")]
)
def test_a_signal_to_the_starter_reaches_the_ranks(tmp_path, number, catching):
    starter = start(2, "serve_until_signalled", tmp_path, catching)
    running_ranks(tmp_path, 2)
    os.killpg(starter.pid, number)  # as a terminal does
    status, stderr = ending(starter)
    assert status == 75
    assert stderr.count("stopped by a signal") == len(stderr.splitlines()) == 1


def test_killing_the_starter_leaves_no_orphans(tmp_path):
    starter = start(2, "serve_until_signalled", tmp_path)
    ranks = running_ranks(tmp_path, 2)
    starter.kill()
    ending(starter)
    for _ in range(200):
        if any(map(is_alive, ranks)):
            time.sleep(0.05)
    assert not any(map(is_alive, ranks))
