"""The seabed nodes inverted in the time domain by Deepwave, untuned, for a bounded time.

    python benchmarks/cube_rival.py NODES_FOLDER SECONDS CORES MODEL.npy

By reciprocity the nodes fire, all at once with random signs: one such shot on each core. Each band
has an equal share of the time. It prints the seconds and the iterations that it took.
"""

import sys
import time
from pathlib import Path

import deepwave
import numpy as np
import segyio
import torch
from rival import sinc, single

SPACING_M, WATER_ROWS, SLOWEST_M_S, FASTEST_M_S = 50.0, 5, 1400, 4000
PEAK_HZ, DELAY_S, INTERVAL_S, STEPS_IN_SAMPLE = 4, 0.35, 0.02, 4
HIGHEST_HZ, STEP_M_S, LAYER_NODES = (3.5, 5, 7.5), 25, 6


def read_nodes(path: Path) -> tuple[torch.Tensor, np.ndarray, np.ndarray]:
    """Traces (nodes, shots, samples), then the nodes and the shots as rows of (z, y, x)."""
    with segyio.open(path, ignore_geometry=True) as file:
        count = file.attributes(13)[:].max()
        nodes_m, shots_m = (
            np.stack([file.attributes(byte)[:].reshape(count, -1) for byte in place], axis=-1)
            for place in ((41, 85, 81), (49, 77, 73))
        )
        traces = file.trace.raw[:].reshape(*shots_m.shape[:2], -1)
    return single(traces), nodes_m[:, 0] * [-0.1, 1, 1], shots_m[0] * [0.1, 1, 1]


def sampling(points_m: np.ndarray, shape: tuple[int, ...]) -> tuple[torch.Tensor, torch.Tensor]:
    """The nodes near any point, and their weights. The surface lies one node above row 0."""
    axes_m = [SPACING_M * np.arange(count) for count in shape]
    z, y, x = (sinc(at, axis_m, SPACING_M) for at, axis_m in zip(points_m.T, axes_m, strict=True))
    z = (z - sinc(-points_m[:, 0], axes_m[0], SPACING_M))[:, 1:]
    z = z[:, : 1 + np.flatnonzero(z.any(axis=0))[-1]]
    weights = np.einsum("pz,py,px->pzyx", z, y, x)
    used = weights.any(axis=0)
    return torch.from_numpy(np.argwhere(used)), single(weights[:, used]).to_sparse()


def main(folder: Path, allowed_s: float, cores: int, output: Path) -> None:
    began_s = time.perf_counter()
    torch.set_num_threads(cores)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    traces, nodes_m, shots_m = read_nodes(folder / "nodes.sgy")
    velocity_m_s = single(np.load(folder / "start.npy"))
    (fired_at, fired), (heard_at, heard) = (
        sampling(p, velocity_m_s.shape) for p in (nodes_m, shots_m)
    )
    samples, step_s = traces.shape[-1], INTERVAL_S / STEPS_IN_SAMPLE
    wavelet = -deepwave.wavelets.ricker(PEAK_HZ, samples * STEPS_IN_SAMPLE, step_s, DELAY_S)
    times_s = INTERVAL_S * np.arange(samples)
    gain = single(times_s.clip(0.4, 1.5) * ((times_s[-1] - times_s) / 0.2).clip(0, 1))
    hz = torch.fft.rfftfreq(2 * samples, INTERVAL_S)

    def slope(highest_hz: float) -> torch.Tensor:
        signs = torch.randint(2, (cores, len(traces))) * 2.0 - 1
        trial = velocity_m_s.clone().requires_grad_()
        *_, fields = deepwave.scalar(
            trial[1:],
            SPACING_M,
            step_s,
            source_amplitudes=(fired.T @ signs.T).T[..., None] * wavelet / SPACING_M**3,
            source_locations=fired_at.expand(cores, -1, -1),
            receiver_locations=heard_at.expand(cores, -1, -1),
            accuracy=8,
            boundary=["free", *["pml"] * 5],
            pml_width=[0, *[LAYER_NODES] * 5],
            pml_freq=PEAK_HZ,
            max_vel=FASTEST_M_S,
            model_gradient_sampling_interval=10,
        )
        modelled = torch.stack([heard @ each[:, ::STEPS_IN_SAMPLE].contiguous() for each in fields])
        left = gain * (modelled - torch.tensordot(signs, traces, 1)) / traces.abs().max()
        low_pass = 1 / (1 + (hz / highest_hz) ** 12)
        (low_pass * torch.fft.rfft(left, 2 * samples)).abs().square().sum().backward()
        return trial.grad

    count = 0
    for band, highest_hz in enumerate(HIGHEST_HZ, 1):
        mean, power, done = 0.0, 0.0, 0  # Adam's, with one size of step for each depth
        while time.perf_counter() - began_s < allowed_s * band / len(HIGHEST_HZ):
            latest, done, count = slope(highest_hz), done + 1, count + 1
            mean = 0.7 * mean + 0.3 * latest
            power = 0.95 * power + 0.05 * latest.square().mean((1, 2), keepdim=True)
            direction = mean / (1 - 0.7**done) / (power / (1 - 0.95**done)).sqrt()
            velocity_m_s[WATER_ROWS:] -= STEP_M_S * direction[WATER_ROWS:].clamp(-2, 2)
            velocity_m_s.clamp_(SLOWEST_M_S, FASTEST_M_S)
    np.save(output, velocity_m_s.numpy())
    print(time.perf_counter() - began_s, count)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]), Path(sys.argv[4]))
