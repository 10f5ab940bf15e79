import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse

from mpifwi.errors import RunError
from mpifwi.waves.matrix import StencilMatrix
from mpifwi.waves.solvers import mumps
from mpifwi.waves.solvers.mumps import MumpsFactors

PROGRAMS = Path(__file__).with_name("rank_programs.py")


def helmholtz(nz, nx, seed=0):
    """An indefinite nine-point matrix."""
    coefficients = np.zeros((5, nz, nx), complex)
    coefficients[0] = 2.6 + 0.01j - 0.2 * np.random.default_rng(seed).random((nz, nx))
    coefficients[1, :, :-1] = coefficients[3, :-1] = -0.62
    coefficients[2, :-1, 1:] = coefficients[4, :-1, :-1] = -0.22
    return StencilMatrix(((0, 0), (0, 1), (1, -1), (1, 0), (1, 1)), coefficients)


@pytest.mark.mumps
@pytest.mark.parametrize("shots", [1, 5])
def test_products_match_a_dense_inverse(shots):
    matrix, rng = helmholtz(17, 23), np.random.default_rng(1)
    inverse = np.linalg.inv(matrix.tocsr().toarray())
    rhs = rng.normal(size=(matrix.nodes, shots)) + 1j
    sources, receivers = (
        sparse.csr_array(
            rng.normal(size=(n, matrix.nodes)) * (rng.random((n, matrix.nodes)) < 0.03)
        )
        for n in (shots, 7)
    )
    strengths = rng.normal(size=(7, shots)) + 1j
    factors = MumpsFactors(matrix)
    assert np.allclose(factors.solve(rhs), inverse @ rhs)
    assert np.allclose(factors.transfer(sources, receivers), receivers @ inverse @ sources.T)
    assert np.allclose(factors.radiate(receivers, strengths), inverse @ receivers.T @ strengths)
    strengths[:, 0] = 0  # a dead shot
    assert np.allclose(factors.radiate(receivers, strengths), inverse @ receivers.T @ strengths)
    assert np.array_equal(factors.solve(rhs), MumpsFactors(matrix).solve(rhs))
    factors.close()
    factors.close()


@pytest.mark.mumps
def test_delayed_pivots_get_more_workspace(monkeypatch):
    matrix = helmholtz(60, 60)
    matrix.coefficients[0] *= 1e-6  # so that the pivots planned are refused
    matrix.coefficients[1:] *= 10 ** np.random.default_rng(0).uniform(-3, 0, (4, 60, 60))
    monkeypatch.setitem(mumps._CONTROLS, "cntl_1", 0.5)
    rhs = np.ones((matrix.nodes, 1))
    try:
        assert np.allclose(matrix.tocsr() @ MumpsFactors(matrix).solve(rhs), rhs)
        monkeypatch.setattr(mumps, "_SPARE_WORKSPACE_PERCENT", mumps._SPARE_WORKSPACE_PERCENT[:1])
        with pytest.raises(RunError, match=r"INFOG\(1\) = -[89]"):
            MumpsFactors(matrix)
    finally:
        mumps.load_petsc().Options().delValue("mpifwi_mat_mumps_cntl_1")


@pytest.mark.mumps
def test_a_singular_matrix_is_named():
    matrix = helmholtz(5, 6)
    matrix.coefficients[:, :2] = 0
    with pytest.raises(RunError, match="singular"):
        MumpsFactors(matrix)


@pytest.mark.mumps
@pytest.mark.parametrize("closed", [True, False])
def test_memory_stays_flat(closed):
    matrix = helmholtz(30, 40)
    points = sparse.eye_array(400, matrix.nodes, format="csr")

    def resident_bytes_after(rounds):
        for _ in range(rounds):
            factors = MumpsFactors(matrix)
            factors.solve(factors.radiate(points, np.ones((400, 4))))
            if closed:
                factors.close()
        return psutil.Process().memory_info().rss

    before = resident_bytes_after(20)
    assert resident_bytes_after(200) - before < 3e6  # one leaked block a round would be 6 MB


@pytest.mark.mumps
@pytest.mark.parametrize(("ranks", "program"), [(4, "shared_factors"), (2, "mumps_on_root_alone")])
def test_on_ranks(mpirun, ranks, program):
    run = mpirun(ranks, PROGRAMS, program)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize(
    ("loader", "cure"),
    [
        ("raise ModuleNotFoundError(name='petsc4py')", "not installed"),
        ("raise ValueError('numpy.dtype size changed')", 'pip install "numpy'),
        ("raise ImportError('libpetsc.so: no such file')", "libpetsc.so"),
        ("return build(float, True)", "--with-scalar-type=complex"),
        ("return build('complex64', True)", "--with-precision=double"),
        ("return build(complex, False)", "--download-mumps"),
    ],
)
def test_an_unfit_petsc_gets_its_cure(tmp_path, loader, cure):
    (tmp_path / "petsc4py").mkdir()
    (tmp_path / "petsc4py/__init__.py").write_text("def init(*args, comm): pass")
    (tmp_path / "petsc4py/lib.py").write_text(
        "from types import SimpleNamespace as N\n"
        "def build(scalar, mumps):\n"
        "    return N(ScalarType=scalar, Sys=N(hasExternalPackage=lambda name: mumps))\n"
        f"def ImportPETSc(): {loader}"
    )
    script = "from mpifwi.waves.solvers.mumps import require_mumps; require_mumps()"
    run = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    message = run.stderr.splitlines()[-1]
    assert message.startswith("mpifwi.errors.InputError")
    assert cure in message
    assert "scripts/setup-petsc" in message
