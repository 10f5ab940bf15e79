"""A long inversion holds no more memory at its end than near its start."""

import numpy as np
import psutil
import pytest
from tiny_job import modelled_job, settings, start

pytestmark = pytest.mark.slow

ITERATIONS, WINDOW = 200, 10


@pytest.mark.parametrize("backend", ["frontal", pytest.param("mumps", marks=pytest.mark.mumps)])
def test_memory_stays_flat_over_200_iterations(tmp_path, backend):
    # One band, since each has its own grid; and no end in sight, since the pictures take memory.
    endless = ("inversion.bands_hz=[[8, 14]]", "inversion.iterations=5000")
    options = settings(*endless, f"solver.backend={backend}")
    resident_bytes = []
    with start("invert", modelled_job(tmp_path), *options) as run:
        try:
            for line in run.stderr:
                if " misfit " in line:
                    resident_bytes.append(psutil.Process(run.pid).memory_info().rss)
                if len(resident_bytes) == ITERATIONS + 2 * WINDOW:
                    break
            else:
                pytest.fail(f"the run ended after {len(resident_bytes)} iterations: {line}")
        finally:
            run.kill()
    early, late = (
        np.median(resident_bytes[WINDOW : 2 * WINDOW]),
        np.median(resident_bytes[-WINDOW:]),
    )
    print(f"{backend}: {early / 1e6:.1f} MB early, and {late / 1e6:.1f} MB 200 iterations later.")
    assert late - early < 3e6
