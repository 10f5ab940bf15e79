"""Whole inversions with default settings: fit, time, phases and memory."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bench import RANKS, Bench, Case, Run, apart, has_mumps
from benchmarks.cases import modelled, segy_survey
from benchmarks.cost_model import WAVE_PHASES
from benchmarks.matrices import marmousi
from benchmarks.tables import NOT_AVAILABLE, at_least, paragraphs, table, targets, under
from benchmarks.yardstick import time_yardstick
from mpifwi.report.colours import LINE_COLOURS

PICTURE = "fit-against-time.png"
REST = "start-up, output and other"


def measure(bench: Bench) -> str:
    yardstick = apart(time_yardstick, marmousi(bench), bench.tiny)
    (main, model_s), (compass, _) = modelled(bench, "marmousi"), modelled(bench, "compass")
    survey = segy_survey(bench)
    two, one = bench.invert(main), bench.invert(main, "one-rank", ranks=1)
    runs = {case: bench.invert(case) for case in (main, compass, survey)}
    mumps = bench.invert(main, "mumps", {"solver.backend": "mumps"}) if has_mumps() else None
    _draw(runs, bench.work / PICTURE)

    rows = [_row(case, run) for case, run in [*runs.items(), (main, one)]]
    rows.append(
        _row(main, mumps) if mumps else [main.name, "mumps", RANKS, NOT_AVAILABLE, *[""] * 5]
    )
    header = ["Job", "Backend", "Ranks", "Start (%)", "Result (%)", "Time (s)", "Iterations"]
    columns = {"One rank": one, f"{RANKS} ranks": two} | ({"On `mumps`": mumps} if mumps else {})
    fit = {case: case.fit(run.result.velocity_m_s) for case, run in runs.items()}
    serial = [phase for phase in _phases(one) if phase not in (*WAVE_PHASES, "allreduce", REST)]
    slowdown = _iteration_s(mumps) / _iteration_s(two) if mumps else None
    return paragraphs(
        "Each job runs once with default settings and no true model, and is scored afterwards. "
        "Times are of the whole process, with the SEG-Y import, the checkpoints and the report.",
        table([*header, "Mean iteration (s)", "Peak memory of a rank (MB)"], rows),
        f"![Fit at the end of each band, against wall time]({PICTURE})",
        str(yardstick),
        "Marmousi by phase, on rank 0. *Allreduce* is all communication, with the wait for the "
        f"other rank. The serial share is the sum of: {', '.join(serial)}.",
        _phase_table(columns),
        targets(
            at_least("Marmousi, fit", fit[main], 90, "%"),
            at_least(
                "Marmousi, against the yardstick", yardstick.total_s / two.wall_s, 50, "times"
            ),
            at_least("Compass, fit", fit[compass], 94, "%"),
            under("Compass, time", runs[compass].wall_s, 90, "s"),
            at_least("SEG-Y survey, fit", fit[survey], 91.5, "%"),
            under("SEG-Y survey, time", runs[survey].wall_s, 90, "s"),
            at_least("An iteration on `frontal`, against `mumps`", slowdown, 3, "times"),
            at_least(f"{RANKS} ranks, against one", one.wall_s / two.wall_s, 1.7, "times"),
            under("Rank 0's serial share of one rank's run", _share(one, *serial), 5, "%"),
            under("Checkpoints' share of the Marmousi run", _share(two, "checkpoint"), 2, "%"),
            under("Peak memory of a rank on Marmousi", two.result.peak_memory_bytes / 1e9, 1, "GB"),
            under(f"`mpifwi model` for Marmousi on {RANKS} ranks", model_s, 60, "s"),
        ),
    )


def _row(case: Case, run: Run) -> list[object]:
    result = run.result
    return [
        case.name,
        result.backend,
        result.ranks,
        f"{case.fit(result.start_m_s):.2f}",
        f"{case.fit(result.velocity_m_s):.2f}",
        f"{run.wall_s:.1f}",
        result.iterations,
        f"{_iteration_s(run):.2f}",
        f"{result.peak_memory_bytes / 1e6:.0f}",
    ]


def _iteration_s(run: Run) -> float:
    """The first is left out, since its time holds the start-up."""
    return float(np.diff(run.result.history["seconds"]).mean())


def _phases(run: Run) -> dict[str, float]:
    named = {
        name: float(s.sum()) for name, s in run.result.phase_seconds.items() if name != "other"
    }
    return named | {REST: run.wall_s - sum(named.values())}


def _share(run: Run, *phases: str) -> float:
    return 100 * sum(_phases(run).get(phase, 0) for phase in phases) / run.wall_s


def _phase_table(runs: dict[str, Run]) -> str:
    def cell(run: Run, phase: str) -> str:
        return f"{_phases(run).get(phase, 0):.2f} s, {_share(run, phase):.1f} %"

    phases = dict.fromkeys(phase for run in runs.values() for phase in _phases(run))
    ordered = sorted(phases, key=lambda phase: (phase not in WAVE_PHASES, phase == REST))
    rows = [[phase, *(cell(run, phase) for run in runs.values())] for phase in ordered]
    return table(["Phase", *runs], rows)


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
