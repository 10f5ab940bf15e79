"""Compressive inversion against Gauss-Newton on every shot and frequency of a band."""

import math
import tomllib

import numpy as np

from mpifwi.experiments.benchmarks import BENCHMARKS, FREQUENCIES, HIGHEST_HZ, LOWEST_HZ
from mpifwi.experiments.findings import Findings, Runs, final_fit, models_figure, seconds, table
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Size
from mpifwi.experiments.trials import (
    FULL_DATA,
    PAPER_BANDS_HZ,
    PAPER_FREQUENCIES,
    PAPER_SUPERSHOTS,
    PRESETS,
    Trial,
)
from mpifwi.files.stored.result import Result
from mpifwi.inversion.band import frequencies_in
from mpifwi.report.figures import draw_curves, new_figure


def plan(size: Size) -> dict[tuple, Trial]:
    trials: dict[tuple, Trial] = {}
    for model in BENCHMARKS:
        trials |= {
            (model, name): make(model, size, size.full_data) for name, make in PRESETS.items()
        }
        trials[model, "full data"] = trials[model, "default"] | FULL_DATA
    return trials


def examine(lab: Lab, runs: Runs) -> Findings:
    size = lab.size
    found = Findings(f"{size.full_data}; {size.paper_note}; {size.default_note}")
    found.figures["fit"], axes = new_figure(1, len(BENCHMARKS))
    rows, races = [], []
    for model, panel in zip(BENCHMARKS, axes.flat, strict=True):
        named = {name: run for (m, name), run in runs.items() if m == model}
        found.figures[model] = models_figure(named)
        curves = {n: (r.history["seconds"], r.history["model_fit"]) for n, r in named.items()}
        draw_curves(panel, curves, "wall time (s)", "fit (%)", model)
        panel.set_xscale("log")
        rows += [[model, n, final_fit(r), seconds(r), _reduction(r)] for n, r in named.items()]

        full = named["full data"]
        for preset in PRESETS:
            found.measure(f"{preset}: behind", model, final_fit(full) - final_fit(named[preset]))
            found.measure(f"{preset}: sooner", model, sooner(named[preset], full, final_fit(full)))
            # Where the full data end higher, the race to the lower fit still says something.
            for goal in sorted({final_fit(full), min(final_fit(full), final_fit(named[preset]))}):
                times = [seconds_to(run, goal) for run in (full, named[preset])]
                shown = [time if math.isfinite(time) else "never" for time in times]
                races.append([model, preset, goal, *shown, sooner(named[preset], full, goal) or ""])

        hz, shots = np.linspace(LOWEST_HZ, HIGHEST_HZ, FREQUENCIES), lab.true_m_s(model).shape[1]
        in_band = np.mean([len(frequencies_in(hz, band)) for band in PAPER_BANDS_HZ])
        drawn = PAPER_FREQUENCIES * PAPER_SUPERSHOTS[model]
        found.measure("reduction", model, in_band * shots / drawn)
    found.text += [
        "The full-data run is the default preset with every shot, every frequency of a band and "
        "no dictionary. The data reduction is that of this size, in the mean over bands.",
        table(["Model", "Run", "Fit (%)", "Seconds", "Data reduction"], rows),
        "When each run first reached the full data's final fit, and its own if that is lower:",
        table(["Model", "Preset", "Fit (%)", "Full data (s)", "Preset (s)", "Times sooner"], races),
    ]
    return found


def seconds_to(run: Result, fit: float) -> float:
    """The wall time at which a run first reached a fit; infinite if it never did."""
    return float(min(run.history["seconds"][run.history["model_fit"] >= fit], default=math.inf))


def sooner(run: Result, other: Result, fit: float) -> float:
    """How many times sooner than `other`, which must reach the fit; 0 if `run` does not."""
    return seconds_to(other, fit) / seconds_to(run, fit)


def _reduction(run: Result) -> float:
    """All shots at all frequencies of a band, over what one iteration uses."""
    job = tomllib.loads(run.job)

    def over_used(available: int, key: str) -> float:
        used = job["inversion"][key]
        return 1 if used == "all" else max(1, available / used)

    counts = [len(frequencies_in(run.frequencies_hz, band)) for band in run.bands_hz]
    in_frequency = float(np.mean([over_used(count, "frequencies") for count in counts]))
    return in_frequency * over_used(job["survey"]["sources_m"]["count"], "supershots")
