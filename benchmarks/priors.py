"""Sparse and noisy surveys over small cuts of three models, with default settings."""

import sys
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.bench import Bench, Case, Keys, write_job
from benchmarks.tables import at_least, paragraphs, table, targets
from mpifwi import invert, load_job, simulate
from mpifwi.experiments.benchmarks import true_model

# The model, the shots, the receivers, the noise in dB, and the fit to reach.
SURVEYS = (
    ("Marmousi2", 12, 32, 10, 95.2),
    ("Marmousi", 12, 32, 10, 90.0),
    ("Marmousi2", 110, 110, 10, 96.0),
    ("Marmousi", 110, 110, None, 92.6),
)
CUTS = (
    "Cuts of 80 × 220 nodes at 10 m, with 49 frequencies from 4 to 28 Hz. The start is the true "
    "model under a Gaussian of 8 nodes. Fits are the mean ± standard deviation over the seeds."
)


def measure(bench: Bench) -> str:
    rows, aims = [], []
    for *survey, aim in SURVEYS:
        case = cut(bench, *survey)
        found = fits(bench, case)
        rows.append([case.name, f"{case.fit(np.load(case.job.parent / 'start.npy')):.2f}"])
        rows[-1].append(spread(found))
        aims.append(at_least(case.name, found.mean(), aim, "%"))
    return paragraphs(CUTS, table(["Survey", "Start (%)", "Result (%)"], rows), targets(*aims))


@cache
def cut(bench: Bench, model: str, shots: int, receivers: int, snr_db: float | None) -> Case:
    """Beside the job lies teacher.npy, a part of the model that the survey does not cover."""
    folder = bench.folder(f"{model}-{shots}-{receivers}-{snr_db}")
    true_m_s, teacher_m_s = _parts(bench, model)
    np.save(folder / "true.npy", true_m_s)
    np.save(folder / "teacher.npy", teacher_m_s)
    np.save(folder / "start.npy", gaussian_filter(true_m_s, 8, mode="nearest"))

    def line(count: int) -> Keys:
        return {"x_first": 1095 / count, "x_step": 2190 / count, "count": count, "z": 10}

    keys = {
        "model.start": "start.npy",
        "model.spacing_m": 10,
        "model.bounds_m_s": [1400, 6000],
        "survey.sources_m": line(shots),
        "survey.receivers_m": line(receivers),
        "survey.frequencies_hz": {"first": 4, "last": 28, "count": 2 if bench.tiny else 49},
        "source.ricker_hz": 20,
    }
    job = write_job(folder / "job.toml", keys | ({"survey.snr_db": snr_db} if snr_db else {}))
    simulate(load_job(job, {"model.true": "true.npy"}), overwrite=True)
    noise = f"noise at {snr_db} dB" if snr_db else "clean"
    return Case(f"{model}, {shots} shots into {receivers} receivers, {noise}", job, true_m_s)


def fits(bench: Bench, case: Case, keys: Keys | None = None) -> np.ndarray:
    """The final fit with each seed. Nothing is timed, so the runs share this process."""
    found = []
    for seed in range(1 if bench.tiny else bench.seeds):
        short = {"inversion.iterations": 1} if bench.tiny else {}
        job = load_job(case.job, {**short, **(keys or {}), "inversion.seed": seed})
        found.append(case.fit(invert(job, overwrite=True).velocity_m_s))
    print(case.name, keys or "", np.round(found, 2), file=sys.stderr, flush=True)
    return np.array(found)


def spread(found: np.ndarray) -> str:
    return f"{found.mean():.2f} ± {found.std(ddof=len(found) > 1):.2f}"


def _parts(bench: Bench, model: str) -> tuple[np.ndarray, np.ndarray]:
    if model == "Marmousi2":
        path = bench.public("marmousi2/marmousi_vp_20m_176x851.bin")
        whole = np.fromfile(path, "<f4").reshape(851, 176).T[18:98].astype(float)
        whole *= 1000 if whole.max() < 10 else 1
        return whole[:, 180:400], whole[:, 420:640]
    whole = true_model(model.lower(), bench.data)
    if model == "Marmousi":
        return whole[:80, 110:330], whole[:80, :105]
    return whole[10:90, :220], whole[10:90, 225:]
