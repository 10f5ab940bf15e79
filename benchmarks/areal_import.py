"""Time and memory of the import of seabed nodes, up to ten million traces."""

import tempfile
import time
from pathlib import Path

import numpy as np
from segyio import TraceField
from threadpoolctl import threadpool_limits

import mpifwi
from benchmarks.bench import Bench, apart
from benchmarks.import_shots import peak_mb
from benchmarks.tables import paragraphs, table
from mpifwi.earth import Place
from mpifwi.files.segy import writing

PLACE = Place((431_000.0, 6_200_000.0), 33.0)
SIDE_M, SHOTS_A_SIDE, SAMPLES, INTERVAL_S = 2000, 100, 64, 0.04
JOB = f"""\
[model]
start = "start.npy"
spacing_m = 100

[data]
shots = "nodes.sgy"
origin_m = {list(PLACE.origin_m)}
azimuth_deg = {PLACE.azimuth_deg}
frequencies_hz = [2, 3, 4, 5]
"""


def write_nodes(path: Path, nodes: int) -> None:
    """Direct arrivals of a 4 Hz Ricker wavelet, sorted by node. Each node hears every shot."""
    line_m = np.linspace(0, SIDE_M, SHOTS_A_SIDE + 2)[1:-1]
    shots_m = PLACE.on_map(line_m, line_m[:, None]).reshape(-1, 2)
    nodes_m = PLACE.on_map(*np.random.default_rng(0).uniform(20, SIDE_M - 20, (2, nodes)))
    # A trace for each metre of offset, so that writing costs little.
    arrivals_s = 0.3 + np.hypot(np.arange(2 * SIDE_M), 200)[:, None] / 1500
    square = (4 * np.pi * (INTERVAL_S * np.arange(SAMPLES) - arrivals_s)) ** 2
    traces = ((1 - 2 * square) * np.exp(-square.clip(max=50)) / arrivals_s).astype(">f4")
    headers = writing.trace_headers(1, len(shots_m), SAMPLES, 1e6 * INTERVAL_S)
    writing.put(headers, TraceField.SourceGroupScalar, -100, "i2")
    writing.put(headers, TraceField.SourceDepth, 10)
    writing.put(headers, TraceField.ReceiverGroupElevation, -210)
    writing.put(headers, TraceField.FieldRecord, 1 + np.arange(len(shots_m)))
    with path.open("wb") as file:
        file.write(writing.file_header([], SAMPLES, 1e6 * INTERVAL_S))
        for node_m in nodes_m:
            for word, values_m in enumerate([*shots_m.T, *node_m]):
                writing.put(headers, TraceField.SourceX + 4 * word, 100 * values_m)
            file.write(
                writing.records(headers, traces[np.hypot(*(shots_m - node_m).T).astype(int)])
            )


def timed_import(job: Path) -> tuple[float, float, float]:
    """Seconds of CPU, and the peak resident megabytes before and after."""
    import_shots = mpifwi.import_shots  # loads its modules
    before_mb, start = peak_mb(), time.process_time()
    with threadpool_limits(1):
        import_shots(job, overwrite=True)
    return time.process_time() - start, before_mb, peak_mb()


def measure(bench: Bench) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "start.npy", np.full((8, 21, 21), 1500.0))
        (folder / "job.toml").write_text(JOB)
        for nodes in (2,) if bench.tiny else (100, 1000):
            write_nodes(folder / "nodes.sgy", nodes)
            seconds, *megabytes = apart(timed_import, folder / "job.toml")
            megabytes.insert(0, (folder / "nodes.sgy").stat().st_size / 1e6)
            traces = f"{nodes * SHOTS_A_SIDE**2:,}"
            rows.append([nodes, traces, f"{seconds:.0f}", *(f"{mb:,.0f}" for mb in megabytes)])
    header = ["Nodes", "Traces", "CPU (s)", "SEG-Y (MB)", "Memory before (MB)", "Peak memory (MB)"]
    return paragraphs(
        f"`mpifwi import` of {SHOTS_A_SIDE**2:,} shots into each node, with {SAMPLES} samples a "
        "trace, in map coordinates at an azimuth of 33°, on one core of a fresh process.",
        table(header, rows),
    )
