"""A job that runs in a second, and ways to run commands on it."""

import os
import subprocess
import sys

import numpy as np
from scipy.ndimage import gaussian_filter

from mpifwi import simulate
from mpifwi.cli import main

JOB = """\
[model]
start = "start.npy"
true = "true.npy"
spacing_m = 20

[survey]
sources_m = { x_first = 50, x_step = 140, count = 6, z = 25 }
receivers_m = { x_first = 10, x_step = 40, count = 20, z = 30 }
frequencies_hz = { first = 4, last = 14, count = 6 }

[source]
ricker_hz = 8

[inversion]
bands_hz = [[4, 8], [8, 14]]
iterations = 3
tolerance = 0
supershots = 3
frequencies = 2
inner_iterations = 4
"""


def write_job(folder):
    """A fast lens in a gradient, 20 × 41 nodes, and a start without it."""
    z, x = np.mgrid[:20, :41] * 20.0
    start = 1600 + 1.5 * z
    lens = gaussian_filter(250.0 * (np.hypot((x - 400) / 2, z - 160) < 70), 1)
    np.save(folder / "start.npy", start)
    np.save(folder / "true.npy", start + lens)
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def modelled_job(folder):
    job = write_job(folder)
    simulate(job)
    return job


def settings(*pairs):
    return [word for pair in pairs for word in ("--set", pair)]


def run(*words):
    """The exit status of a command that runs in this process."""
    return main([str(word) for word in words])


def start(*words):
    """A command in a process of its own, whose messages can be read as they come."""
    return subprocess.Popen(
        [sys.executable, "-m", "mpifwi", *map(str, words)],
        env=os.environ,
        stderr=subprocess.PIPE,
        text=True,
    )


def read_until(process, phrase):
    seen = ""
    for line in process.stderr:
        seen += line
        if phrase in line:
            return
    raise AssertionError(f"the command ended without saying {phrase!r}:\n{seen}")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
