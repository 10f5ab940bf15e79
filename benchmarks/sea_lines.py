"""Two marine lines of our own, simulated in time by the public data's point_source.py."""

import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.signal import butter, sosfilt

SPACING_M, REFERENCE_HZ, GUN_Z_M = 25.0, 6.0, 8.0
STEP_S, KEEP_EVERY, SHORTEST_WAVE_M = 2.5e-3, 4, 120.0
CLOUD_Q, CLOUD_M, CLOUD_RADII_M = 20.0, (2000.0, 600.0), (450.0, 150.0)


class Line(NamedTuple):
    """Fixed receivers hear every shot. The models are (nz, nx)."""

    velocity_m_s: np.ndarray
    q: np.ndarray
    floor_m: np.ndarray
    shots_x_m: np.ndarray
    nodes_x_m: np.ndarray
    duration_s: float

    @property
    def water(self) -> np.ndarray:
        return SPACING_M * np.arange(len(self.q))[:, None] < self.floor_m

    def floor_at(self, x_m: np.ndarray) -> np.ndarray:
        return np.interp(x_m, SPACING_M * np.arange(len(self.floor_m)), self.floor_m)


def in_cloud(shape: tuple[int, ...]) -> np.ndarray:
    z_m, x_m = SPACING_M * np.indices(shape)
    (x0, z0), (across, down) = CLOUD_M, CLOUD_RADII_M
    return np.hypot((x_m - x0) / across, (z_m - z0) / down) < 1


def gas_cloud() -> Line:
    """Gentle beds with a Q of 100, and a slow cloud among them."""
    z_m, x_m = SPACING_M * np.mgrid[:57, :161]
    beds = np.sign(np.sin((z_m + 0.04 * x_m) / 45)) * 60
    cloud = gaussian_filter(in_cloud(z_m.shape).astype(float), 1)
    velocity_m_s = (1700 + 1.1 * (z_m - 200) + beds) * (1 - 0.08 * cloud)
    q = 1 / (0.01 + cloud * (1 / CLOUD_Q - 0.01))
    shots_x_m, nodes_x_m = 60 + 50.0 * np.arange(78), 170 + 245.0 * np.arange(16)
    return Line(velocity_m_s, q, np.full(161, 212.5), shots_x_m, nodes_x_m, 3.5)


def slope(data: Path) -> Line:
    """Part of the Compass model, under a sea floor that falls from 150 to 450 m."""
    compass_m_s = 1e3 * loadmat(data / "compass/BG450_model.mat")["v"].astype(float)
    rock_m_s = gaussian_filter(compass_m_s[(compass_m_s.min(axis=1) > 1520).argmax() :], 0.7)
    z_m, x_m = SPACING_M * np.mgrid[:65, :161]
    floor_m = 150 + 0.075 * x_m[0]
    rows = (z_m - floor_m).clip(0) * len(rock_m_s) / 1900
    velocity_m_s = map_coordinates(rock_m_s, [rows, x_m / 12], order=1, mode="nearest")
    q = np.clip(0.05 * (gaussian_filter(velocity_m_s, 3) - 500), 60, 150)
    shots_x_m, nodes_x_m = 110 + 50.0 * np.arange(76), 390 + 460.0 * np.arange(8)
    return Line(velocity_m_s, q, floor_m, shots_x_m, nodes_x_m, 3.0)


def record(line: Line, data: Path, folder: Path) -> None:
    """Write true.npy, start.npy and shots.sgy. By reciprocity, each node is simulated once."""
    velocity_m_s = np.where(line.water, 1500, line.velocity_m_s)
    start_m_s = np.where(line.water, 1500, 1 / gaussian_filter(1 / velocity_m_s, 8, mode="nearest"))
    np.save(folder / "true.npy", velocity_m_s)
    np.save(folder / "start.npy", start_m_s)
    simulator = runpy.run_path(str(data / "marine/point_source.py"))["Simulator"](
        velocity_m_s,
        np.where(line.water, 1025, 310 * velocity_m_s**0.25),
        np.where(line.water, 1e4, line.q),
        SPACING_M,
        REFERENCE_HZ,
        _pulse(round(line.duration_s / STEP_S)),
        STEP_S,
    )
    guns_m = np.column_stack([line.shots_x_m, np.full(len(line.shots_x_m), GUN_Z_M)])
    nodes_m = np.column_stack([line.nodes_x_m, line.floor_at(line.nodes_x_m)])
    period_m = 2000 * line.duration_s
    traces = [simulator.shot(node_m, guns_m, SHORTEST_WAVE_M, period_m) for node_m in nodes_m]
    _write(folder / "shots.sgy", line, np.array(traces)[..., ::KEEP_EVERY])


def _pulse(steps: int) -> np.ndarray:
    decay = np.exp(-np.arange(steps) * STEP_S / 0.03)
    return sosfilt(butter(8, 8.5, fs=1 / STEP_S, output="sos"), np.diff(decay, prepend=0))


def _write(path: Path, line: Line, traces: np.ndarray) -> None:
    """`traces` is (nodes, shots, samples)."""
    field, (nodes, shots, samples) = segyio.TraceField, traces.shape
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, nodes * shots
    spec.samples = np.arange(samples) * 1e3 * STEP_S * KEEP_EVERY
    with segyio.create(path, spec) as file:
        for index, (shot, node) in enumerate(np.ndindex(shots, nodes)):
            x_m = np.array([line.shots_x_m[shot], line.nodes_x_m[node]])
            x_dm, floor_dm = (np.round(10 * each).astype(int) for each in (x_m, line.floor_at(x_m)))
            file.header[index] = {
                field.FieldRecord: shot + 1,
                field.TraceNumber: node + 1,
                field.SourceGroupScalar: -10,
                field.ElevationScalar: -10,
                field.SourceX: x_dm[0],
                field.GroupX: x_dm[1],
                field.SourceDepth: round(10 * GUN_Z_M),
                field.ReceiverGroupElevation: -floor_dm[1],
                field.SourceWaterDepth: floor_dm[0],
                field.GroupWaterDepth: floor_dm[1],
                field.TRACE_SAMPLE_COUNT: samples,
                field.TRACE_SAMPLE_INTERVAL: round(1e6 * STEP_S * KEEP_EVERY),
            }
            file.trace[index] = traces[node, shot].astype(np.float32)
