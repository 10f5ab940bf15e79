import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.any_mpi

ROOT = Path(__file__).parent.parent
SCRIPT = """
import json, pathlib, sys
from mpifwi.tasks.doctor import diagnose
found = diagnose(pathlib.Path(sys.argv[1]))
print(json.dumps({f.name: [f.status, f.detail, f.cure] for f in found}))
"""


def findings(output_dir, **variables):
    variables["PYTHONPATH"] = os.pathsep.join(map(str, (variables.get("PYTHONPATH", ROOT), ROOT)))
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, output_dir],
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        check=True,
    )
    return json.loads(run.stdout)


def test_a_sound_installation_has_no_fault(tmp_path):
    found = findings(tmp_path / "not" / "yet")
    assert "fault" not in {status for status, _, _ in found.values()}
    assert {"MPI", "launcher", "PETSc and MUMPS", "BLAS threads"} <= found.keys()
    assert not any(tmp_path.iterdir())


def test_planted_faults_are_found_with_their_cures(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "petsc4py").mkdir()
    (tmp_path / "petsc4py/__init__.py").write_text("raise ValueError('numpy.dtype size changed')")
    found = findings(
        tmp_path / "file" / "run",
        XDG_CACHE_HOME=tmp_path / "file",
        PYTHONPATH=tmp_path,
        SLURM_PROCID=0,
        SLURM_STEP_NUM_TASKS=2,
    )
    for name, status, cure in [
        ("launcher", "fault", "srun --mpi="),
        ("PETSc and MUMPS", "fault", 'pip install "numpy'),
        ("output directory", "fault", "output.dir"),
        ("cache directory", "warning", "XDG_CACHE_HOME"),
    ]:
        assert found[name][0] == status
        assert cure in found[name][2]


@pytest.mark.skipif(os.cpu_count() < 2, reason="BLAS takes no more threads than there are cores")
def test_many_threads_and_no_mpi_are_found(tmp_path):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py/__init__.py").write_text("class rc: initialize = finalize = None")
    (tmp_path / "mpi4py/MPI.py").write_text("raise RuntimeError('cannot load MPI library')")
    found = findings(tmp_path, OPENBLAS_NUM_THREADS=2, OMP_NUM_THREADS=2, PYTHONPATH=tmp_path)
    assert found["BLAS threads"][0] == "warning"
    assert "OPENBLAS_NUM_THREADS=2" in found["BLAS threads"][1]
    assert found["MPI"][0] == "fault"
    assert "pip install mpich" in found["MPI"][2]
