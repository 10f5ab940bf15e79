import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from mpifwi.errors import InputError
from mpifwi.parallel.launch import (
    launcher_command,
    launcher_environment,
    limit_threads,
    without_epilogue,
)

limit_threads()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@cache
def why_no_mumps():
    from mpifwi.waves.solvers.mumps import require_mumps

    try:
        require_mumps()
    except InputError as error:
        return str(error)
    return None


def pytest_runtest_setup(item):
    if item.get_closest_marker("mumps") and why_no_mumps():
        if os.environ.get("MPIFWI_REQUIRE_MUMPS") == "1":
            pytest.fail(why_no_mumps(), pytrace=False)
        pytest.skip("no complex PETSc with MUMPS; environment.yml brings them")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public models and shots, which is not part of the repository."""
    folder = Path(os.environ.get("MPIFWI_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public data in {folder}; set MPIFWI_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def mpirun():
    """`mpirun(2, "-m", "mpifwi", "invert", job)` runs Python with those arguments on real ranks.

    It returns the CompletedProcess, with text output. A leading "mpifwi" means "-m mpifwi".
    """

    def run(ranks, *argv, timeout=180, env=None, **options):
        words = [str(word) for word in argv]
        if words[0] == sys.executable:
            words = words[1:]
        if words[0] == "mpifwi":
            words = ["-m", *words]
        done = subprocess.run(
            [*launcher_command(ranks), sys.executable, *words],
            # Not the inherited environment: Open MPI, once started here, adds its own variables.
            env=launcher_environment() | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
            **options,
        )
        done.stderr = "".join(without_epilogue(done.stderr.splitlines(keepends=True)))
        return done

    return run
