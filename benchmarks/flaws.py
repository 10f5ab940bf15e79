"""What each flaw, and each kind of processing, costs the public SEG-Y survey."""

import numpy as np

from benchmarks import flawed
from benchmarks.bench import Bench, Case, write_job
from benchmarks.tables import paragraphs, table

PULSE_ENDS_S = 0.45
DAMPING_PER_S = 1.0
# By the damping under which each is tried. The first of each list is its control.
FLAWS = {
    0.0: {
        "None": lambda spread: spread.samples,
        "Shot gains that vary by 30 %": flawed.gains,
        "Shot delays that vary by 12 ms": flawed.delays,
        "One trace 1,000 times too loud": flawed.loud,
        "Three reversed channels": flawed.reversals,
        "Each trace scaled to its own peak": flawed.scaled,
        "A band-pass from 3 to 12 Hz": flawed.band_pass,
        "All muted until the direct wave has passed": flawed.top_mute,
    },
    DAMPING_PER_S: {
        "None": lambda spread: spread.samples,
        "50 Hz hum, as loud as the median trace's peak": flawed.hum,
        "A bias as large, for each channel": flawed.bias,
    },
}


def measure(bench: Bench) -> str:
    survey, rows = bench.public("survey"), []
    for damping_per_s, flaws in list(FLAWS.items())[: 1 if bench.tiny else None]:
        fits: list[float] = []
        for name, flaw in list(flaws.items())[: 1 if bench.tiny else None]:
            folder = bench.folder(f"flaw-{len(rows)}")
            flawed.spoil(survey / "shots.sgy", folder / "shots.sgy", flaw, PULSE_ENDS_S)
            keys = {
                "model.start": str(survey / "start.npy"),
                "model.spacing_m": 20,
                "data.shots": "shots.sgy",
                "data.damping_per_s": damping_per_s,
            }
            case = Case(name, write_job(folder / "job.toml", keys), np.load(survey / "true.npy"))
            fits.append(case.fit(bench.invert(case).result.velocity_m_s))
            rows.append(
                [name, f"{damping_per_s:g}", f"{fits[-1]:.2f}", f"{fits[-1] - fits[0]:+.2f}"]
            )
    return paragraphs(
        "Default settings. A flaw should cost at most half a point.",
        table(["Flaw", "Damping (1/s)", "Fit (%)", "Change"], rows),
    )
