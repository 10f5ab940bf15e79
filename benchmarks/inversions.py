"""Whole inversions with default settings: fit, time, phases and memory."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bench import RANKS, Bench, Case, Run, apart
from benchmarks.cases import modelled, segy_survey
from benchmarks.cost_model import WAVE_PHASES
from benchmarks.matrices import marmousi
from benchmarks.run_tables import REST, per_cent, phase_table, run_table, seconds_by_phase
from benchmarks.tables import at_least, paragraphs, targets, under
from benchmarks.yardstick import time_yardstick
from mpifwi.report.colours import LINE_COLOURS

PICTURE = "fit-against-time.png"


def measure(bench: Bench) -> str:
    yardstick = apart(time_yardstick, marmousi(bench), bench.tiny)
    (main, model_s), (compass, _) = modelled(bench, "marmousi"), modelled(bench, "compass")
    survey = segy_survey(bench)
    two, one = bench.invert(main), bench.invert(main, "one-rank", ranks=1)
    runs = {case: bench.invert(case) for case in (main, compass, survey)}
    _draw(runs, bench.work / PICTURE)

    fit = {case: case.fit(run.result.velocity_m_s) for case, run in runs.items()}
    peak_bytes = max(run.result.peak_memory_bytes for run in (one, two))
    serial = [
        phase for phase in seconds_by_phase(one) if phase not in (*WAVE_PHASES, "allreduce", REST)
    ]
    return paragraphs(
        "Each job runs once with default settings and no true model, and is scored afterwards. "
        "Times are of the whole process, with the SEG-Y import, the checkpoints and the report.",
        run_table([*runs.items(), (main, one)]),
        f"![Fit at the end of each band, against wall time]({PICTURE})",
        str(yardstick),
        "Marmousi by phase, on rank 0. *Allreduce* is all communication, with the wait for the "
        f"other rank. The serial share is the sum of: {', '.join(serial)}.",
        phase_table({"One rank": one, f"{RANKS} ranks": two}),
        targets(
            at_least("Marmousi, fit", fit[main], 90, "%"),
            at_least(
                "Marmousi, against the yardstick", yardstick.total_s / two.wall_s, 50, "times"
            ),
            at_least("Compass, fit", fit[compass], 94, "%"),
            under("Compass, time", runs[compass].wall_s, 90, "s"),
            at_least("SEG-Y survey, fit", fit[survey], 91.5, "%"),
            under("SEG-Y survey, time", runs[survey].wall_s, 90, "s"),
            under("Rank 0's serial share of one rank's run", per_cent(one, *serial), 5, "%"),
            under("Checkpoints' share of the Marmousi run", per_cent(two, "checkpoint"), 2, "%"),
            under("Peak memory of a rank on Marmousi", peak_bytes / 1e6, 350, "MB"),
            under(f"`mpifwi model` for Marmousi on {RANKS} ranks", model_s, 60, "s"),
        ),
    )


def _draw(runs: dict[Case, Run], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Wall time since the job was read (s)", ylabel="Fit (%)")
    for (case, run), colour in zip(runs.items(), LINE_COLOURS, strict=False):
        result = run.result
        band_ends = np.flatnonzero(np.diff(result.history["band"], append=-1))
        fits = [case.fit(model) for model in (result.start_m_s, *result.band_velocities)]
        times_s = [0, *result.history["seconds"][band_ends]]
        axes.plot(times_s, fits, "o-", color=colour, markersize=4, label=case.name)
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)
