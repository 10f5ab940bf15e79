"""Time and memory of the SEG-Y import, at the size of the test survey and at ten times that."""

import re
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio
from threadpoolctl import threadpool_limits

from benchmarks.bench import Bench, apart
from benchmarks.tables import paragraphs, table
from mpifwi.files.shots import ShotOptions, read_shots
from mpifwi.files.stored.data import DataFile
from mpifwi.plan.spectra import write_spectra
from mpifwi.traces.options import SpectrumOptions

RECEIVERS, SAMPLES, INTERVAL_S = 150, 751, 0.008


def write_shots(path: Path, shots: int) -> None:
    """Direct arrivals of a 6 Hz Ricker wavelet, along a fixed spread."""
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, shots * RECEIVERS
    spec.samples = 1000 * INTERVAL_S * np.arange(SAMPLES)
    receivers_m = 10 + 40 * np.arange(RECEIVERS)
    field = segyio.TraceField
    with segyio.create(path, spec) as file:
        for shot, source_m in enumerate(np.linspace(70, 5950, shots).round()):
            arrivals_s = 0.25 + np.abs(receivers_m - source_m) / 1500
            square = (6 * np.pi * (spec.samples / 1000 - arrivals_s[:, None])) ** 2
            gather = ((1 - 2 * square) * np.exp(-square)).astype(np.float32)
            for channel, trace in enumerate(gather):
                file.trace[shot * RECEIVERS + channel] = trace
                file.header[shot * RECEIVERS + channel] = {
                    field.SourceX: int(source_m),
                    field.GroupX: int(receivers_m[channel]),
                    field.SourceDepth: 10,
                    field.ReceiverGroupElevation: -30,
                }


def peak_mb() -> float:
    # On Linux, getrusage would count the peak of the process that started this one.
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def timed_import(shots_path: Path, data_path: Path) -> tuple[float, float, float]:
    """Seconds, and the peak resident megabytes before and after."""
    before_mb, start = peak_mb(), time.perf_counter()
    with threadpool_limits(1):
        write_spectra(read_shots([shots_path], ShotOptions()), SpectrumOptions(), data_path)
    return time.perf_counter() - start, before_mb, peak_mb()


def measure(bench: Bench) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        shots_path, data_path = Path(folder, "shots.sgy"), Path(folder, "data.h5")
        for shots in (5,) if bench.tiny else (50, 500):
            write_shots(shots_path, shots)
            seconds, before_mb, after_mb = apart(timed_import, shots_path, data_path)
            with DataFile(data_path) as data:
                counts = [shots, f"{data.survey.traces:,}", len(data.frequencies_hz)]
            megabytes = (shots_path.stat().st_size / 1e6, before_mb, after_mb)
            rows.append([*counts, f"{seconds:.1f}", *(f"{mb:.0f}" for mb in megabytes)])
    header = ["Shots", "Traces", "Frequencies", "Time (s)"]
    header += ["SEG-Y (MB)", "Memory before (MB)", "Peak memory (MB)"]
    return paragraphs("Each import runs on one core of a fresh process.", table(header, rows))
