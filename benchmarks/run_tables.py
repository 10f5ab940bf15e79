"""Tables of whole runs, and of their phases."""

from collections.abc import Iterable

import numpy as np

from benchmarks.bench import Case, Run
from benchmarks.cost_model import WAVE_PHASES
from benchmarks.tables import table

REST = "start-up, output and other"


def run_table(runs: Iterable[tuple[Case, Run]]) -> str:
    header = ["Job", "Backend", "Ranks", "Start (%)", "Result (%)", "Time (s)", "Iterations"]
    header += ["Mean iteration (s)", "Peak memory of a rank (MB)"]
    return table(header, [_row(case, run) for case, run in runs])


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
        f"{iteration_s(run):.2f}",
        f"{result.peak_memory_bytes / 1e6:.0f}",
    ]


def iteration_s(run: Run) -> float:
    """The first is left out, since its time holds the start-up."""
    return float(np.diff(run.result.history["seconds"]).mean())


def seconds_by_phase(run: Run) -> dict[str, float]:
    named = {
        name: float(s.sum()) for name, s in run.result.phase_seconds.items() if name != "other"
    }
    return named | {REST: run.wall_s - sum(named.values())}


def per_cent(run: Run, *phases: str) -> float:
    return 100 * sum(seconds_by_phase(run).get(phase, 0) for phase in phases) / run.wall_s


def phase_table(runs: dict[str, Run]) -> str:
    def cell(run: Run, phase: str) -> str:
        return f"{seconds_by_phase(run).get(phase, 0):.2f} s, {per_cent(run, phase):.1f} %"

    phases = dict.fromkeys(phase for run in runs.values() for phase in seconds_by_phase(run))
    ordered = sorted(phases, key=lambda phase: (phase not in WAVE_PHASES, phase == REST))
    rows = [[phase, *(cell(run, phase) for run in runs.values())] for phase in ordered]
    return table(["Phase", *runs], rows)
