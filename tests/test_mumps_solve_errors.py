"""An error that MUMPS meets in a solve is told as one in a factorisation is."""

import numpy as np
import pytest
from scipy import sparse
from test_mumps import helmholtz

from mpifwi.errors import RunError
from mpifwi.waves.solvers.mumps import MumpsFactors


@pytest.mark.mumps
@pytest.mark.parametrize("dense", [True, False])
def test_a_failed_solve_gets_one_message(dense):
    matrix = helmholtz(5, 6)
    factors, points = MumpsFactors(matrix), sparse.eye_array(2, matrix.nodes, format="csr")
    factors._factors.setMumpsIcntl(25, 7)  # asks for a null vector that there is not
    with pytest.raises(RunError, match=r"INFOG\(1\) = -3\d") as caught:
        factors.solve(np.ones((matrix.nodes, 2))) if dense else factors.transfer(points, points)
    assert "\n" not in str(caught.value)
