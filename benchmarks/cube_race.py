"""The seabed nodes, side by side with Deepwave, which is given as long as we take."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.bench import RANKS, Bench
from benchmarks.cube import error_left, inverted
from benchmarks.tables import NOT_AVAILABLE, paragraphs, table
from mpifwi.errors import RunError


def measure(bench: Bench) -> str:
    case, run = inverted(bench)

    def cells(spent_s: float, iterations: int, velocity_m_s: np.ndarray) -> list[object]:
        return [f"{spent_s:.0f}", iterations, f"{error_left(case, run, velocity_m_s):.1f}"]

    theirs: list[object] = [NOT_AVAILABLE] * 3
    if find_spec("deepwave") and not bench.tiny:
        theirs = cells(*_rival(bench.public("nodes3d"), run.wall_s, case.job.parent))
    ours = cells(run.wall_s, run.result.iterations, run.result.velocity_m_s)
    return paragraphs(
        f"The seabed nodes on {RANKS} cores. Deepwave is untuned and has the true wavelet. It "
        "starts no iteration once our time has passed.",
        table(
            ["Code", "Time (s)", "Iterations", "Error left in the lit part (%)"],
            [["mpifwi", *ours], ["Deepwave", *theirs]],
        ),
    )


def _rival(folder: Path, allowed_s: float, work: Path) -> tuple[float, int, np.ndarray]:
    script, model = Path(__file__).with_name("cube_rival.py"), work / "deepwave.npy"
    words = map(str, [sys.executable, script, folder, allowed_s, RANKS, model])
    done = subprocess.run(list(words), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"{script} failed:\n{done.stderr[-2000:]}")
    spent_s, count = done.stdout.split()
    return float(spent_s), int(count), np.load(model)
