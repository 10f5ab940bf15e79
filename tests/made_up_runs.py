"""Results that look like an inversion's, and cost none."""

import numpy as np
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter

from mpifwi.earth import Ricker, model_fit
from mpifwi.files.stored.result import DataSample, Result


def dipping_layers(nz=30, nx=80):
    z, x = np.indices((nz, nx))
    return 1500 + 400.0 * np.floor(5 * (z + 0.3 * nz * x / nx) / nz)


def made_up_result(true=None, bands=3, patch=(4, 6), spacing_m=10.0, **changes):
    """A finished run that sharpens a blurred model, in four iterations a band."""
    true = dipping_layers() if true is None else true
    rng = np.random.default_rng(0)
    count = 4 * bands
    start, *models = (gaussian_filter(true, blur) for blur in np.geomspace(10, 2, count + 1))
    atoms = idctn(np.eye(np.prod(patch)).reshape(-1, *patch), axes=(1, 2), norm="ortho")
    frequencies_hz = np.linspace(3, 30, 28)
    spectrum = np.array([Ricker(12, 0.1).spectrum(2 * np.pi * hz) for hz in frequencies_hz])
    spectrum[::5] = np.nan
    receiver_x_m = np.arange(true.shape[1]) * spacing_m
    source_x_m = np.full(len(receiver_x_m), receiver_x_m.mean())
    offsets_m = np.abs(receiver_x_m - source_x_m) + 10
    observed = np.exp(-2j * np.pi * np.outer([5, 10, 20], offsets_m) / 1500) / np.sqrt(offsets_m)
    edges_hz = np.linspace(3, 30, bands + 1)
    fields = {
        "velocity_m_s": models[-1],
        "start_m_s": start,
        "true_m_s": true,
        "spacing_m": spacing_m,
        "history": {
            "band": np.arange(count) // 4,
            "misfit": 0.7 ** (np.arange(count) % 4) * rng.uniform(0.5, 0.6, count),
            "seconds": np.cumsum(rng.uniform(0.1, 0.3, count)),
            "model_fit": np.array([model_fit(model, true) for model in models]),
        },
        "phase_seconds": {
            phase: np.full(count, seconds)
            for phase, seconds in {"factor": 0.05, "products": 0.125, "l-PQN": 0.025}.items()
        },
        "bands_hz": np.column_stack([edges_hz[:-1], edges_hz[1:]]),
        "band_velocities": models[3::4],
        "band_dictionaries": [atoms] * bands,
        "frequencies_hz": frequencies_hz,
        "source_spectrum": spectrum,
        "source_estimated": True,
        "sample": DataSample(
            np.array([5.0, 10, 20]),
            source_x_m,
            receiver_x_m,
            observed,
            0.75 * observed,
            1.0 * (offsets_m > 60),
        ),
        "job": '[model]\nstart = "départ.npy"\n',
        "backend": "frontal",
        "ranks": 2,
        "peak_memory_bytes": 5 * 10**9,
        "finished": True,
    }
    return Result(**fields | changes)


def just_started(start=None):
    """A run before its first iteration, with no true model."""
    start = dipping_layers() if start is None else start
    return Result(velocity_m_s=start, start_m_s=start, spacing_m=25.0, bands_hz=np.array([[3, 9]]))
