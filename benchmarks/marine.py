"""The streamer line: with our own physics, with the earth's, and as it was recorded."""

import tomllib

import numpy as np

from benchmarks.bench import RANKS, Bench, Case, Run, write_job
from benchmarks.tables import at_least, paragraphs, table, targets, under

WANTED = {"shots": 92.0, "clean": 92.8, "ideal": 93.3}
HEADER = ["Data", "Start (%)", "Result (%)", "Source", "Density", "Q", "Per shot", "Verdict"]


def measure(bench: Bench) -> str:
    marine, rows, wanted = bench.public("marine"), [], []
    for name, fit in list(WANTED.items())[: 1 if bench.tiny else None]:
        keys = {
            "model.start": str(marine / "start.npy"),
            "model.spacing_m": 25,
            "data.shots": str(marine / f"{name}.sgy"),
        }
        folder = bench.folder(f"marine-{name}")
        (folder / "data.h5").unlink(missing_ok=True)  # the import is part of the time
        case = Case(
            f"`{name}.sgy`", write_job(folder / "job.toml", keys), np.load(marine / "true.npy")
        )
        run = bench.invert(case)
        choosing = 100 * run.result.phase_seconds["choose"].sum() / run.wall_s
        rows.append([*described(case, run), f"{run.wall_s:.1f}", f"{choosing:.0f}"])
        wanted += [
            at_least(f"Fit of {case.name}", case.fit(run.result.velocity_m_s), fit, "%"),
            under(f"Time of {case.name}", run.wall_s, 60, "s"),
            under(f"Choosing in {case.name}", choosing, 10, "%"),
        ]
    return paragraphs(
        f"Each job gives only the start, its spacing and the shots, and runs on {RANKS} ranks. "
        "The time includes the import and the report.",
        table([*HEADER, "Time (s)", "Choosing (%)"], rows),
        targets(*wanted),
    )


def described(case: Case, run: Run) -> list[object]:
    """A row under HEADER."""
    result = run.result
    job = tomllib.loads(result.job)
    return [
        case.name,
        f"{case.fit(result.start_m_s):.2f}",
        f"{case.fit(result.velocity_m_s):.2f}",
        job["source"]["kind"],
        job["model"]["density"],
        job["model"]["q"],
        "yes" if job["source"]["per_shot"] else "no",
        "passed" if result.verdict and result.verdict.passed else "failed",
    ]
