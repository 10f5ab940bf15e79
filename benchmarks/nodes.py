"""Nodes on the sea floor: a sloping line, and a gas cloud whose Q is inverted."""

import numpy as np

from benchmarks import sea_lines
from benchmarks.bench import Bench, Case, write_job
from benchmarks.marine import HEADER, described
from benchmarks.tables import paragraphs, table


def measure(bench: Bench) -> str:
    cloud = sea_lines.gas_cloud()
    sloping = _case(bench, "Sloping floor", "slope", sea_lines.slope(bench.data))
    gas = _case(bench, "Gas cloud", "gas", cloud)
    with_q = bench.invert(gas, "with-q", {"inversion.parameters": ["velocity", "q"]})
    rows = [described(case, bench.invert(case)) for case in (sloping, gas)]
    rows.append(["Gas cloud, with Q inverted", *described(gas, with_q)[1:]])
    q, inside = with_q.result.q, sea_lines.in_cloud(cloud.q.shape)
    assert q is not None
    beside = np.roll(inside, q.shape[1] // 4, axis=1) | np.roll(inside, -q.shape[1] // 4, axis=1)
    found, true = (
        [1 / np.mean(1 / each[part]) for part in (inside, beside)] for each in (q, cloud.q)
    )
    return paragraphs(
        "Both lines are simulated in time by `point_source.py`, with point sources, Gardner's "
        "density and attenuation. Each job gives only the start, its spacing and the shots.",
        table(HEADER, rows),
        f"The harmonic mean of Q is {found[0]:.0f} in the cloud (true: {true[0]:.0f}), and "
        f"{found[1]:.0f} a kilometre to either side (true: {true[1]:.0f}).",
    )


def _case(bench: Bench, name: str, label: str, line: sea_lines.Line) -> Case:
    """The survey is simulated unless its folder holds it already."""
    folder = bench.folder(label)
    if bench.tiny:
        line = line._replace(nodes_x_m=line.nodes_x_m[4:6], duration_s=1.5)
    if not (folder / "shots.sgy").exists():
        sea_lines.record(line, bench.data, folder)
    keys = {"model.start": "start.npy", "model.spacing_m": 25, "data.shots": "shots.sgy"}
    return Case(name, write_job(folder / "job.toml", keys), np.load(folder / "true.npy"))
