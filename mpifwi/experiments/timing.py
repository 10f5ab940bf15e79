"""Where an iteration's time goes, on Marmousi in the paper's middle band."""

import numpy as np

from mpifwi.experiments.findings import Findings, Runs, table
from mpifwi.experiments.lab import Lab
from mpifwi.experiments.sizes import Size
from mpifwi.experiments.trials import (
    FULL_DATA,
    PAPER_BANDS_HZ,
    PAPER_FREQUENCIES,
    Trial,
    paper_bands_hz,
    paper_trial,
)
from mpifwi.files.stored.result import Result
from mpifwi.report.figures import draw_curves, new_figure

# The paper's three phases, in terms of those that a run stores.
PHASES = {
    "modelling": ("factor", "model", "residual"),
    "l-PQN": ("products", "l-PQN", "step", "allreduce"),
    "learning": ("learn",),
}


def plan(size: Size) -> dict[tuple, Trial]:
    low, high = band = paper_bands_hz(size.timing)[2]

    def timed(stencil: str, sample: int | None) -> Trial:
        count = sample or _in_band(size)
        return paper_trial("marmousi", size, size.timing) | {
            "survey.frequencies_hz": {"first": low, "last": high, "count": count},
            "inversion.bands_hz": [band],
            "inversion.iterations": 1 if sample else size.timed_iterations,
            "solver.stencil": stencil,
        }

    return {
        ("compressive", "compact"): timed("compact", None),
        ("compressive", "staggered8"): timed("staggered8", size.timed_frequencies),
        ("full data", "compact"): timed("compact", size.timed_frequencies) | FULL_DATA,
    }


def examine(lab: Lab, runs: Runs) -> Findings:
    size, compressive = lab.size, runs["compressive", "compact"]
    note = f"{size.timing}; one band; ranks: {compressive.ranks}"
    if size.timed_frequencies:
        note += f"; staggered8 and full data scaled up from {size.timed_frequencies} frequencies"
    found = Findings(note)
    rows, waves_s = [], {}
    for (name, stencil), run in runs.items():
        wanted = _in_band(size) if name == "full data" else min(PAPER_FREQUENCIES, _in_band(size))
        timed = min(wanted, len(run.frequencies_hz))
        modelling, solving, learning = (float(s.mean()) for s in _phases(run).values())
        modelling, solving = (s * wanted / timed for s in (modelling, solving))
        waves_s[name, stencil] = modelling + solving
        times = modelling, solving, learning, modelling + solving + learning
        rows.append([name, stencil, run.iterations, f"{timed} of {wanted}", *times])
    header = ["Run", "Stencil", "Iterations timed", "Frequencies timed", *PHASES, "Sum"]
    found.text += [
        "Mean seconds an iteration on rank 0, with the paper's settings. Where fewer frequencies "
        "were timed than an iteration has, modelling and l-PQN are scaled up in proportion, so "
        "those rows are estimates. The full-data run solves by conjugate gradients.",
        table(header, rows),
    ]

    phases = _phases(compressive)
    slower = waves_s["full data", "compact"] / waves_s["compressive", "compact"]
    later = phases["learning"][1:]
    found.measure("full data slower", "marmousi", slower)
    found.measure(
        "learning share", "marmousi", 100 * later.sum() / sum(s[1:].sum() for s in phases.values())
    )
    found.measure("learning falls", "marmousi", phases["learning"][0] / later.mean())

    found.figures["phases"], axes = new_figure(1, 1, (7, 4))
    numbers = np.arange(1, compressive.iterations + 1)
    curves = {phase: (numbers, seconds) for phase, seconds in phases.items()}
    curves["full data, modelling and l-PQN"] = (
        numbers,
        np.full(len(numbers), waves_s["full data", "compact"]),
    )
    draw_curves(axes[0, 0], curves, "iteration", "seconds", "marmousi, compact stencil")
    axes[0, 0].set_yscale("log", nonpositive="mask")
    axes[0, 0].locator_params("x", integer=True)
    return found


def _in_band(size: Size) -> int:
    return -(-size.timing.frequencies // len(PAPER_BANDS_HZ))


def _phases(run: Result) -> dict[str, np.ndarray]:
    none = np.zeros(run.iterations)
    return {
        phase: np.sum([run.phase_seconds.get(part, none) for part in parts], axis=0)
        for phase, parts in PHASES.items()
    }
