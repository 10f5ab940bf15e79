"""How long `mpifwi predict` takes on the shared survey, and how near it comes to the records."""

from pathlib import Path

import numpy as np
import segyio

from benchmarks.bench import RANKS, Bench, timed
from benchmarks.cases import segy_survey
from benchmarks.tables import paragraphs, table

NEAREST_M = 200  # nearer traces hold most of the energy, and were not inverted


def measure(bench: Bench) -> str:
    case = segy_survey(bench)
    keys = {"inversion.bands_hz": [[2, 3]]} if bench.tiny else {}
    run, path = bench.invert(case, "predicted", keys), case.job.parent / "predicted.sgy"
    wall_s = timed("predict", path.with_suffix(""), path, "--overwrite", "-n", RANKS)
    (recorded, _), (predicted, offsets_m) = _read(bench.public("survey/shots.sgy")), _read(path)
    far = offsets_m > NEAREST_M
    left = np.linalg.norm((predicted - recorded)[far]) / np.linalg.norm(recorded[far])
    return paragraphs(
        f"The shared survey, inverted with defaults and predicted, on {RANKS} ranks. The residual "
        f"is against the unfiltered records, beyond {NEAREST_M} m of offset.",
        table(
            ["Inverting (s)", "Predicting (s)", "Residual (%)"],
            [[f"{run.wall_s:.1f}", f"{wall_s:.1f}", f"{100 * left:.1f}"]],
        ),
    )


def _read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], np.abs(file.attributes(segyio.TraceField.offset)[:])
