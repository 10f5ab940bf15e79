"""Three recorded land lines, and a simulated one over hills."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import hills
from benchmarks.bench import Bench, Case, seconds, timed, write_job
from benchmarks.tables import paragraphs, table
from mpifwi.files.stored.data import DataFile
from mpifwi.files.stored.result import Result
from mpifwi.files.tables.picks import read_picks
from mpifwi.plan.land.breaks import UNSTATED_ERROR
from mpifwi.plan.land.start import mesh_for
from mpifwi.traveltime import first_arrivals, tomography


class FieldLine(NamedTuple):
    files: dict[str, str]  # all that its job holds
    picks: str | None  # its authors'
    folds: int  # one shot in so many is withheld at a time


LINES = {
    "csiro": FieldLine({"data.shots": "*.sgy"}, None, 2),
    "pyrefra": FieldLine(
        {
            "data.shots": "*.seg2",
            "data.source_table": "shots.geo",
            "data.receiver_table": "receivers.geo",
        },
        "picks.dat",
        2,
    ),
    # Each of its three spreads has only three shots.
    "refrapy": FieldLine(
        {"data.shots": "*.dat", "model.topography": "field_example_02_topography.txt"},
        "field_example_02.sgt",
        3,
    ),
}
_PICKS = "Picked, %", "Median, ms", "Nine in ten, ms"
_TIMES = "Result, ms RMS", "Tomography, ms RMS", "Seconds"


def measure(bench: Bench) -> str:
    runs, picks = [], []
    for name in ["refrapy"] if bench.tiny else LINES:
        line, public = LINES[name], bench.public(f"field/{name}")
        job = write_line_job(public, bench.folder(name))
        (job.parent / "data.h5").unlink(missing_ok=True)  # the import is timed too
        run = bench.invert(Case(name, job, np.empty(0)))
        verdict = run.result.verdict
        assert verdict is not None
        misfits = f"{verdict.start_misfit:.2f} to {verdict.result_misfit:.2f}"
        runs.append([name, f"{run.wall_s:.0f}", misfits, "passed" if verdict.passed else "failed"])
        if line.picks:
            figures = against_authors(run.result, job.parent / "data.h5", public / line.picks)
            picks.append([name, *(f"{figure:.3g}" for figure in figures)])
    return paragraphs(
        "Each job names only its files. The time is that of the whole command, import and all.",
        table(["Line", "Seconds", "Misfit of withheld traces", "Verdict"], runs),
        "Against the authors' picks. The last two columns are of the tomography alone, on theirs.",
        table(["Line", *_PICKS, *_TIMES], picks),
        "A simulated line with no start: the RMS error of velocity in the top 25 m, in per cent.",
        table(["Ground", "Tomography", "Result", "Verdict"], _twins(bench)),
    )


def write_line_job(public: Path, folder: Path) -> Path:
    files = LINES[public.name].files
    return write_job(folder / "job.toml", {key: str(public / name) for key, name in files.items()})


class Agreement(NamedTuple):
    share: float
    median_ms: float
    ninth_decile_ms: float
    result_ms: float
    tomography_ms: float
    tomography_s: float


def against_authors(result: Result, data_path: Path, picks: Path) -> Agreement:
    with DataFile(data_path) as data:
        survey, ours_s = data.survey, data.findings["picks/time_s"]
    theirs_s, errors_s = read_picks(picks, "picks", survey)
    errors_s = np.nan_to_num(errors_s, nan=UNSTATED_ERROR * np.nanmedian(theirs_s))
    found = []
    mesh = mesh_for(survey, theirs_s, errors_s)
    took_s = seconds(lambda: found.append(tomography(mesh, survey, theirs_s, errors_s)))
    through_s = first_arrivals(result.grid, result.velocity_m_s, survey, result.ground_m)
    apart_ms = 1000 * np.abs(ours_s - theirs_s)
    return Agreement(
        100 * np.isfinite(apart_ms).sum() / np.isfinite(theirs_s).sum(),
        *np.nanquantile(apart_ms, [0.5, 0.9]),
        *(1000 * np.sqrt(np.nanmean((s - theirs_s) ** 2)) for s in (through_s, found[0].times_s)),
        took_s,
    )


def _twins(bench: Bench) -> list[list[str]]:
    rows = []
    for name, relief_m in [("hilly", hills.HILLS_M), ("flat", 0.0)][: 1 if bench.tiny else 2]:
        making, job = hills.write_jobs(bench.folder(name), relief_m)
        timed("model", making, "--overwrite")
        result = bench.invert(Case(name, job, np.empty(0))).result
        errors = (hills.error(model, relief_m) for model in (result.start_m_s, result.velocity_m_s))
        passed = result.verdict and result.verdict.passed
        rows.append([name, *(f"{each:.1f}" for each in errors), "passed" if passed else "failed"])
    return rows
