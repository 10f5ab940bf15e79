"""A simulated land line over hills, and its flat twin with the same ground beneath."""

from pathlib import Path

import numpy as np

from benchmarks.bench import Keys, write_job

LENGTH_M, DEPTH_M, SPACING_M = 200.0, 56.0, 2.0
HILLS_M = 12.0  # from the lowest ground to the highest; the slopes reach 21°
PEAK_HZ = 30.0
SCORED_DEPTH_M, SCORED_X_M = 25.0, (20.0, 180.0)


def ground_m(x_m: np.ndarray, relief_m: float) -> np.ndarray:
    """Its depth below the highest point."""
    return relief_m * (1 + np.cos(2 * np.pi * (x_m - 10) / 100)) / 2


def nodes_m(spacing_m: float, relief_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Each node's x, and its depth below the ground."""
    z_m, x_m = (np.arange(0, end_m + spacing_m / 2, spacing_m) for end_m in (DEPTH_M, LENGTH_M))
    x_m, z_m = np.meshgrid(x_m, z_m)
    return x_m, z_m - ground_m(x_m, relief_m)


def velocity_m_s(spacing_m: float, relief_m: float) -> np.ndarray:
    """Soil over weathered rock, with a slow lens and a fast one."""
    x_m, depth_m = nodes_m(spacing_m, relief_m)
    depth_m = depth_m.clip(0)
    rock_m = 17 + 3 * np.sin(x_m / 22)
    layers = 600 + 35 * depth_m + 350 * (1 + np.tanh((depth_m - rock_m) / 3))
    slow, fast = (np.exp(-(((x_m - x) / 11) ** 2) - ((depth_m - 9) / 4) ** 2) for x in (70, 130))
    return layers * (1 - 0.25 * slow + 0.25 * fast)


def error(model_m_s: np.ndarray, relief_m: float) -> float:
    """The RMS error in per cent, in the ground that the line sees."""
    x_m, depth_m = nodes_m(SPACING_M, relief_m)
    seen = (depth_m >= 0) & (depth_m <= SCORED_DEPTH_M)
    seen &= (x_m >= SCORED_X_M[0]) & (x_m <= SCORED_X_M[1])
    return float(
        100 * np.sqrt(np.mean((model_m_s / velocity_m_s(SPACING_M, relief_m) - 1)[seen] ** 2))
    )


def write_jobs(folder: Path, relief_m: float, keys: Keys | None = None) -> tuple[Path, Path]:
    """A job that simulates the shots on a finer grid, and one that inverts them with no start."""
    fine_m = SPACING_M / 1.6
    np.save(folder / "true.npy", velocity_m_s(fine_m, relief_m))
    x_m = np.arange(0, LENGTH_M + 1)
    table = np.column_stack([x_m, -ground_m(x_m, relief_m)])
    np.savetxt(folder / "ground.csv", table, "%.4f", ",", header="x,elevation", comments="")
    making = {
        "model.true": "true.npy",
        "model.spacing_m": fine_m,
        "model.topography": "ground.csv",
        "model.q": 30,
        "model.q_reference_hz": PEAK_HZ,
        "survey.sources_m": {"x_first": 4, "x_step": 16, "count": 13, "z": 0},
        "survey.receivers_m": {"x_first": 4, "x_step": 4, "count": 49, "z": 0},
        "survey.duration_s": 0.3,
        "survey.interval_s": 0.001,
        "data.file": "shots.sgy",
        "data.sensor": "geophone",
        "source.ricker_hz": PEAK_HZ,
        "source.delay_s": 1.2 / PEAK_HZ,
    }
    inverting = {
        "model.spacing_m": SPACING_M,
        "model.shape": list(nodes_m(SPACING_M, relief_m)[0].shape),
        "model.topography": "ground.csv",
        "data.shots": "shots.sgy",
    }
    making |= keys or {}
    return write_job(folder / "model.toml", making), write_job(folder / "job.toml", inverting)
