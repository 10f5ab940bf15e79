"""Each way of installing, in a new environment outside the checkout."""

import os
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

import pytest

from mpifwi import read_result

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parent.parent


def run(*argv, cwd, **variables):
    subprocess.run(argv, cwd=cwd, env=os.environ | variables, check=True, timeout=1200)


@pytest.mark.parametrize("source", ["script", "wheel", "git"])
def test_the_demo_runs(tmp_path, source):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    if source == "script":  # with no C compiler, so that Zig's must serve
        run("clone/scripts/demo", cwd=tmp_path, PYTHON=sys.executable, CC="no-such-compiler")
    else:
        # Not "mpifwi[mpich] @ URL": pip 23 refuses that where the URL has no host.
        requirements = [f"git+{(tmp_path / 'clone').as_uri()}", "mpich"]
        if source == "wheel":  # built from the source archive, so that must be whole too
            run(sys.executable, "-m", "build", "--outdir", "dist", "clone", cwd=tmp_path)
            requirements = [f"{next(tmp_path.glob('dist/*.whl'))}[mpich]"]
        run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
        run("venv/bin/pip", "install", "--quiet", *requirements, cwd=tmp_path)
        run("venv/bin/mpifwi", "demo", cwd=tmp_path)
    assert read_result(tmp_path / "mpifwi-demo/run").backend == "frontal"
    assert (tmp_path / "mpifwi-demo/run/report.html").exists()


def test_the_lowest_versions_that_we_allow_serve(tmp_path):
    if sys.version_info[:2] != (3, 11):
        pytest.skip("the lowest versions have wheels for Python 3.11")
    run("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    setup = ConfigParser()
    setup.read(tmp_path / "clone/setup.cfg")
    lowest = setup["options"]["install_requires"].replace(">=", "==").split()
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    wanted = [*lowest, "--editable", "clone[mpich]", "hypothesis", "pytest"]
    run("venv/bin/pip", "install", "--quiet", "--no-compile", *wanted, cwd=tmp_path)
    # Between them, these call every dependency.
    names = [
        "arrays",
        "commands",
        "data_file",
        "migration",
        "model_files",
        "shot_import",
        "sparsity",
    ]
    files = [f"tests/test_{name}.py" for name in names]
    run("../venv/bin/pytest", "-q", *files, cwd=tmp_path / "clone", PYTHONPATH="")
