"""Write a small towed-streamer survey as SEG-Y, and a model to start from, beside this file."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import segyio
from scipy.ndimage import gaussian_filter

import mpifwi

HERE = Path(__file__).resolve().parent
SAMPLES, INTERVAL_S = 256, 0.008
DAMPING_PER_S = 2.0  # keeps late arrivals from wrapping around; undone after the transform
STREAMER_M = 1400
SOURCES_M = [(x, 10) for x in range(400, 2000, 100)]
RECEIVERS_M = [(x, 20) for x in range(10, 1990, 20)]


def write_models() -> None:
    """Sediments under 100 m of water, with a slow channel and a fast ridge."""
    z, x = np.mgrid[:31, :101] * 20.0
    start = np.where(z <= 100, 1500, 1550 + 1.6 * z)
    channel = np.hypot((x - 750) / 3, z - 240) < 50
    ridge = np.hypot((x - 1300) / 3, z - 340) < 60
    bodies = gaussian_filter(350.0 * ridge - 250.0 * channel, 0.7)
    np.save(HERE / "start.npy", start)
    np.save(HERE / "true.npy", start + bodies)


def simulate_traces() -> np.ndarray:
    """Pressure, as (sources, receivers, samples)."""
    hz = np.fft.rfftfreq(SAMPLES, INTERVAL_S)
    carried = (hz > 0) & (hz < 24)
    with tempfile.TemporaryDirectory() as scratch:
        keys = {
            "model.true": "true.npy",
            "survey.sources_m": SOURCES_M,
            "survey.receivers_m": RECEIVERS_M,
            "survey.frequencies_hz": hz[carried],
            "source.ricker_hz": 7,
            "source.delay_s": 0.2,
            "data.damping_per_s": DAMPING_PER_S,
            "data.file": Path(scratch) / "data.h5",
        }
        with h5py.File(mpifwi.simulate(mpifwi.load_job(HERE / "job.toml", keys))) as file:
            spectra = np.zeros((len(SOURCES_M) * len(RECEIVERS_M), len(hz)), complex)
            spectra[:, carried] = file["data"][...].T
    undamping = np.exp(DAMPING_PER_S * INTERVAL_S * np.arange(SAMPLES))
    traces = np.fft.irfft(spectra, SAMPLES) / INTERVAL_S * undamping
    return traces.reshape(len(SOURCES_M), len(RECEIVERS_M), SAMPLES).astype(np.float32)


def write_shot(number: int, traces: np.ndarray) -> None:
    source_x, source_z = SOURCES_M[number]
    towed = [r for r, (x, _) in enumerate(RECEIVERS_M) if 0 < source_x - x <= STREAMER_M]
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, len(towed)
    spec.samples = 1000 * INTERVAL_S * np.arange(SAMPLES)
    with segyio.create(HERE / "shots" / f"shot{number + 1:02}.sgy", spec) as file:
        for channel, receiver in enumerate(towed):
            x, z = RECEIVERS_M[receiver]
            file.header[channel] = {
                segyio.TraceField.FieldRecord: number + 1,
                segyio.TraceField.SourceX: source_x,
                segyio.TraceField.SourceDepth: source_z,
                segyio.TraceField.GroupX: x,
                segyio.TraceField.ReceiverGroupElevation: -z,
            }
            file.trace[channel] = traces[receiver]


if __name__ == "__main__":
    write_models()
    (HERE / "shots").mkdir(exist_ok=True)
    for number, traces in enumerate(simulate_traces()):
        write_shot(number, traces)
