"""The public SEG-Y survey as a towed streamer would have recorded it."""

from pathlib import Path

import numpy as np
import segyio

LENGTH_M = 3000
DEAD_SHARE = 0.05
SNR_DB = 10


def cut_to_streamer(source: Path, target: Path, seed: int = 0) -> None:
    """Keep the receivers that trail each shot, add white noise, and zero some traces.

    The noise is set against the median trace: the nearest ones hold most of the energy.
    """
    random = np.random.default_rng(seed)
    with segyio.open(source, ignore_geometry=True) as fixed:
        behind_m = -fixed.attributes(segyio.TraceField.offset)[:]
        kept = np.flatnonzero((behind_m > 0) & (behind_m <= LENGTH_M))
        traces = fixed.trace.raw[:][kept]
        noise_rms = np.median(traces.std(axis=1)) * 10 ** (-SNR_DB / 20)
        traces += noise_rms * random.standard_normal(traces.shape, np.float32)
        traces[random.choice(len(kept), round(DEAD_SHARE * len(kept)), replace=False)] = 0

        spec = segyio.tools.metadata(fixed)
        spec.tracecount = len(kept)
        with segyio.create(target, spec) as towed:
            towed.bin = fixed.bin
            for index, original in enumerate(kept):
                towed.header[index] = fixed.header[original]
                towed.trace[index] = traces[index]


def write_streamer_job(survey: Path, folder: Path) -> Path:
    """Write the cut shots of the public `survey` folder, and a job of five lines for them."""
    cut_to_streamer(survey / "shots.sgy", folder / "streamer.sgy")
    np.save(folder / "start.npy", np.load(survey / "start.npy"))
    job = folder / "job.toml"
    job.write_text('[model]\nstart = "start.npy"\nspacing_m = 20\n[data]\nshots = "streamer.sgy"\n')
    return job
