"""The SEG-Y survey inverted in the time domain by Deepwave, as fast as we could tune it.

    python benchmarks/rival.py SURVEY_FOLDER SEED ITERATIONS_SHARE GOAL

It has coarse grids, one encoded shot an iteration, and the true wavelet. It prints the fit and the
seconds after each iteration, and stops at a fit of GOAL. It uses nothing of mpifwi.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import deepwave
import numpy as np
import segyio
import torch

SPACING_M, WATER_ROWS, WATER_M_S = 20, 22, 1500.0
SLOWEST_M_S, FASTEST_M_S = 1400, 4200
PEAK_HZ, DELAY_S, INTERVAL_S, LENGTH_S = 6, 0.25, 0.008, 4.5
NEAR_M, DIRECT_ENDS_S = 200, 0.55
COURANT, ROWS, LAYER_NODES = 0.77, 4, 8


class Stage(NamedTuple):
    spacing_m: float
    highest_hz: float
    iterations: int
    step_m_s: float


STAGES = [
    Stage(60, 4, 40, 30),
    Stage(60, 6, 40, 30),
    Stage(40, 9, 40, 25),
    Stage(30, 12, 40, 20),
    Stage(24, 15, 30, 15),
]


class Shots(NamedTuple):
    traces: np.ndarray  # (shots, receivers, samples)
    sources_m: np.ndarray  # x and z
    receivers_m: np.ndarray


def read_shots(path: Path) -> Shots:
    with segyio.open(path, ignore_geometry=True) as file:
        count = len(np.unique(file.attributes(9)[:]))
        x_m, z_m, heard_x_m, height_m = (
            file.attributes(byte)[:].reshape(count, -1) / 100 for byte in (73, 49, 81, 41)
        )
        traces = file.trace.raw[:].reshape(*x_m.shape, -1)
    return Shots(traces, np.c_[x_m[:, 0], z_m[:, 0]], np.c_[heard_x_m[0], -height_m[0]])


def single(values: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.array(values, np.float32))


def sinc(points_m: np.ndarray, nodes_m: np.ndarray, spacing_m: float) -> np.ndarray:
    """Hicks's (2002) weights, four nodes to each side."""
    apart = (points_m[:, None] - nodes_m) / spacing_m
    taper = np.i0(4.14 * np.sqrt(np.maximum(1 - apart**2 / 16, 0))) / np.i0(4.14)
    return np.where(np.abs(apart) < 4, np.sinc(apart) * taper, 0)


def ramp(values: np.ndarray) -> np.ndarray:
    return values.clip(0, 1)


class Propagator:
    """One stage's grid, time step and filtered data."""

    def __init__(self, stage: Stage, shots: Shots, shape: tuple[int, int]) -> None:
        self._stage, h = stage, stage.spacing_m
        depths_m, places_m = (SPACING_M * np.arange(count) for count in shape)
        # The free surface lies one node above Deepwave's first row.
        z_m, x_m = np.arange(h, depths_m[-1] + h, h), np.arange(-2 * h, places_m[-1] + 2 * h, h)
        means = [sinc(c.clip(0, f[-1]), f, h) for c, f in ((z_m, depths_m), (x_m, places_m))]
        self._down, self._along = (single(each / each.sum(1, keepdims=True)) for each in means)

        def spread(points_m: np.ndarray) -> torch.Tensor:
            x, z = points_m.T
            rows = sinc(z, z_m[:ROWS], h) - sinc(-z, z_m[:ROWS], h)
            return single((rows[:, :, None] * sinc(x, x_m, h)[:, None]).reshape(len(x), -1))

        self._fired, self._heard = spread(shots.sources_m), spread(shots.receivers_m).to_sparse()
        self._nodes = torch.from_numpy(np.indices((ROWS, len(x_m))).reshape(2, -1).T.copy())[None]
        self._step_s = 0.999 * COURANT * h / (np.sqrt(2) * FASTEST_M_S)
        self._stride = int(0.5 / (stage.highest_hz * self._step_s))
        self._prepare(shots, shape)

    def _prepare(self, shots: Shots, shape: tuple[int, int]) -> None:
        highest_hz, step_s = self._stage.highest_hz, self._step_s
        lead_s = 3 / highest_hz  # room for the filter's ringing
        count = int((LENGTH_S + lead_s) / step_s / self._stride) * self._stride
        new_s = step_s * np.arange(count) - lead_s
        old_s = INTERVAL_S * np.arange(shots.traces.shape[-1])
        # The filter whitens, cuts the top, and gives the data the time step's own dispersion.
        hz = np.arange(0.1, highest_hz, 0.1)
        warped_hz = np.sin(np.pi * hz * step_s) / (np.pi * step_s)
        whitening = 1 / (0.05 + (hz / PEAK_HZ) ** 2 * np.exp(1 - (hz / PEAK_HZ) ** 2))
        gain = whitening * np.sin(np.pi / 2 * ramp(2.5 - 2.5 * hz / highest_hz)) ** 2
        analysis = np.exp(-2j * np.pi * np.outer(old_s, warped_hz)) * gain
        analysis *= ramp((old_s[-1] - old_s) / 0.3)[:, None]
        self._filter = single((analysis @ np.exp(2j * np.pi * np.outer(hz, new_s))).real)
        phase = (np.pi * PEAK_HZ * (old_s - DELAY_S)) ** 2
        ricker = single((2 * phase - 1) * np.exp(-phase)) @ self._filter
        self._wavelet = ricker * single(ramp((new_s / lead_s + 1) / 0.3)) / self._stage.spacing_m**2
        self.taper = single(ramp((new_s[-1] - new_s) / 0.3))

        # An encoded shot cannot be muted by offset. So near traces get this grid's direct wave.
        offsets_m = shots.receivers_m[:, 0] - shots.sources_m[:, :1]
        near, middle = np.abs(offsets_m) < NEAR_M, len(offsets_m) // 2
        late = ramp((old_s - DIRECT_ENDS_S) / 0.07).astype(np.float32)
        self._traces = single(np.where(near[..., None], shots.traces * late, shots.traces))
        alone = torch.eye(len(offsets_m))[middle]
        self._direct = self.modelled(torch.full(shape, WATER_M_S), alone)[near[middle]]
        self._alike = single(offsets_m[..., None] == offsets_m[middle][near[middle]])

    def observed(self, signs: torch.Tensor) -> torch.Tensor:
        summed, alike = (torch.tensordot(signs, each, 1) for each in (self._traces, self._alike))
        return summed @ self._filter + alike @ self._direct

    def modelled(self, velocity_m_s: torch.Tensor, signs: torch.Tensor) -> torch.Tensor:
        m = (self._down @ velocity_m_s**-2 @ self._along.T).clamp(min=1.001 / FASTEST_M_S**2)
        *_, rows = deepwave.scalar(
            m.rsqrt(),
            self._stage.spacing_m,
            self._step_s,
            source_amplitudes=torch.outer(signs @ self._fired, self._wavelet)[None],
            source_locations=self._nodes,
            receiver_locations=self._nodes,
            accuracy=8,
            boundary=["free", "pml", "pml", "pml"],
            pml_width=[0, *[LAYER_NODES] * 3],
            pml_freq=self._stage.highest_hz / 2,
            max_vel=FASTEST_M_S,
            courant_number=COURANT,
            model_gradient_sampling_interval=self._stride,
            check_output_finite=False,
        )
        return torch.sparse.mm(self._heard, rows[0])


def main(folder: Path, seed: int, share: float, goal: float) -> None:
    began_s = time.perf_counter()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    shots = read_shots(folder / "shots.sgy")
    true_m_s, velocity_m_s = (single(np.load(folder / f"{n}.npy")) for n in ("true", "start"))
    reach = single(np.arange(len(true_m_s))[:, None] / 70)  # steps grow with depth
    reach[:WATER_ROWS] = 0
    for stage in STAGES:
        waves = Propagator(stage, shots, true_m_s.shape)
        mean, power = torch.zeros((2, *true_m_s.shape))  # Adam's, with no correction of the mean
        for done in range(count := max(1, round(share * stage.iterations))):
            signs = torch.randint(2, (len(shots.traces),)) * 2.0 - 1
            trial = velocity_m_s.clone().requires_grad_()
            left = waves.taper * (waves.modelled(trial, signs) - waves.observed(signs))
            left.square().sum().backward()
            mean, power = 0.7 * mean + 0.3 * trial.grad, 0.95 * power + 0.05 * trial.grad**2
            direction = mean / ((power / (1 - 0.95 ** (done + 1))).sqrt() + 1e-30)
            velocity_m_s -= stage.step_m_s * (1 - 0.7 * done / count) * reach * direction
            velocity_m_s.clamp_(SLOWEST_M_S, FASTEST_M_S)
            fit = 100 - 100 * float((velocity_m_s - true_m_s).norm() / true_m_s.norm())
            print(fit, time.perf_counter() - began_s, flush=True)
            if fit >= goal:
                return


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
