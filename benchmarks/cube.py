"""The survey of seabed nodes, against its targets and against `check`; and the 3-D demo."""

from pathlib import Path

import numpy as np

from benchmarks.bench import RANKS, Bench, Case, Keys, Run, apart, timed, write_job
from benchmarks.run_tables import phase_table
from benchmarks.tables import paragraphs, targets, under
from mpifwi import load_job
from mpifwi.inversion.duration import Forecast
from mpifwi.parallel.team import Team
from mpifwi.plan.planning import planned

LIT = np.s_[:17, 7:-7, 7:-7]
TINY = {"inversion.bands_hz": [[1.3, 2]], "inversion.iterations": 1}


def measure(bench: Bench) -> str:
    case, run = inverted(bench)
    forecast_s, forecast_bytes = apart(_forecast, case.job, TINY if bench.tiny else {})
    result, peak_bytes = run.result, run.result.peak_memory_bytes
    by_band = ", ".join(f"{error_left(case, run, model):.0f}" for model in result.band_velocities)
    demo = ("demo", bench.work / "demo-3d", "--3d", "--overwrite", "-n", RANKS)
    return paragraphs(
        f"The seabed nodes on {RANKS} ranks, from a job with the start, its spacing and the shots. "
        "The time is the whole process's, with the import. Of the start's error in the lit part, "
        f"the bands leave {by_band} %.",
        phase_table({"Rank 0": run}),
        targets(
            under("Error left", error_left(case, run, result.velocity_m_s), 25, "%"),
            under("Time", run.wall_s, 300, "s"),
            under("Memory of all ranks", RANKS * peak_bytes / 1e9, 8, "GB"),
            under("`check`'s time is out by", 100 * abs(forecast_s / run.wall_s - 1), 30, "%"),
            under("Its memory is out by", 100 * abs(forecast_bytes / peak_bytes - 1), 30, "%"),
            *([] if bench.tiny else [under("`mpifwi demo --3d`", timed(*demo), 60, "s")]),
        ),
    )


def inverted(bench: Bench) -> tuple[Case, Run]:
    folder = bench.public("nodes3d")
    keys = {
        "model.start": str(folder / "start.npy"),
        "model.spacing_m": 50,
        "data.shots": str(folder / "nodes.sgy"),
    }
    job = write_job(bench.folder("nodes") / "job.toml", keys)
    case = Case("nodes3d", job, np.load(folder / "true.npy"))
    return case, bench.invert(case, keys=TINY if bench.tiny else {})


def error_left(case: Case, run: Run, velocity_m_s: np.ndarray) -> float:
    """In per cent of the start's, where the survey sheds light."""
    errors = (each[LIT] - case.true_m_s[LIT] for each in (velocity_m_s, run.result.start_m_s))
    return float(100 * np.divide(*map(np.linalg.norm, errors)))


def _forecast(job: Path, keys: Keys) -> tuple[float, int]:
    with planned(load_job(job, keys), Team()) as plan:
        return Forecast(plan.problem, plan.settings, RANKS).seconds, plan.cost(RANKS).bytes_per_rank
