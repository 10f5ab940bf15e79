"""A small job for trying a cluster, and checks on its runs.

python trial.py write DIR                    writes the job and its two models
python trial.py cube DIR                     likewise, in 3-D
python trial.py await RUN                    returns once RUN has finished an iteration
python trial.py compare RUN RUN TOLERANCE    fails unless the two updates agree
"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

JOB = """\
[model]
start = "start.npy"
true = "true.npy"
spacing_m = 20

[survey]
sources_m = { x_first = 50, x_step = 100, count = 15, z = 30 }
receivers_m = { x_first = 20, x_step = 40, count = 39, z = 30 }
frequencies_hz = { first = 4.0, last = 14.0, count = 12 }

[source]
ricker_hz = 10

[inversion]
bands_hz = [[4.0, 9.0], [9.0, 14.0]]
iterations = 2
tolerance = 0
supershots = 4
frequencies = 4
inner_iterations = 5
"""

CUBE = """\
[model]
start = "start.npy"
true = "true.npy"
spacing_m = 50

[survey]
sources_m = [[150, 150, 70], [500, 150, 70], [150, 500, 70], [500, 500, 70]]
receivers_m = {x_first=30, x_step=95, x_count=7, y_first=35, y_step=95, y_count=7, z=20}
frequencies_hz = [5, 7]

[source]
ricker_hz = 6

[inversion]
iterations = 2
"""


def write(folder: str) -> None:
    z_m, x_m = 20.0 * np.mgrid[:40, :80]
    start_m_s = 1800 + 0.8 * z_m
    lens_m_s = 200 * np.exp(-(((x_m - 700) / 200) ** 2) - ((z_m - 300) / 80) ** 2)
    np.save(Path(folder, "start.npy"), start_m_s)
    np.save(Path(folder, "true.npy"), start_m_s + lens_m_s)
    Path(folder, "job.toml").write_text(JOB)


def write_cube(folder: str) -> None:
    z_m, y_m, x_m = 50.0 * np.mgrid[:8, :14, :14]
    start_m_s = 1700 + z_m
    lens_m_s = 200 * np.exp(-(np.hypot(x_m - 340, y_m - 300) ** 2 + 4 * (z_m - 170) ** 2) / 150**2)
    np.save(Path(folder, "start.npy"), start_m_s)
    np.save(Path(folder, "true.npy"), start_m_s + lens_m_s)
    Path(folder, "job.toml").write_text(CUBE)


def await_iteration(run: str) -> None:
    for _ in range(6000):
        with suppress(OSError, KeyError), h5py.File(Path(run, "checkpoint.h5"), locking=False) as f:
            if len(f["history/misfit"]):
                return
        time.sleep(0.02)
    sys.exit(f"{run} finished no iteration in two minutes.")


def compare(reference: str, run: str, tolerance: str) -> None:
    expected, found = _update_m_s(reference), _update_m_s(run)
    difference = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    print(f"The updates of {reference} and {run} differ by {difference:.1e} of their norm.")
    if not difference <= float(tolerance):
        sys.exit(f"That is more than {tolerance}.")


def _update_m_s(run: str) -> np.ndarray:
    with h5py.File(Path(run, "result.h5"), locking=False) as file:
        return file["velocity"][:] - np.load(Path(run).parent / "start.npy")


if __name__ == "__main__":
    tasks = {"write": write, "cube": write_cube, "await": await_iteration, "compare": compare}
    tasks[sys.argv[1]](*sys.argv[2:])
