"""The three jobs that the defaults are judged on. None is given the true model."""

from functools import cache

import numpy as np

from benchmarks.bench import RANKS, Bench, Case, timed, write_job
from mpifwi.experiments.benchmarks import write_benchmark
from mpifwi.job import load_job


@cache
def modelled(bench: Bench, name: str) -> tuple[Case, float]:
    """Marmousi or Compass, and the wall seconds that `mpifwi model` took to make its data."""
    folder = bench.folder(name)
    size = {"step": 4, "frequencies": 16} if bench.tiny else {}
    modelling = write_benchmark(name, folder, bench.data, **size)
    model_s = timed("model", modelling, "--overwrite", "-n", RANKS)
    job = write_job(folder / "blind.toml", load_job(modelling, {"model.true": None}).given())
    return Case(name.capitalize(), job, np.load(folder / "true.npy")), model_s


def segy_survey(bench: Bench) -> Case:
    survey = bench.public("survey")
    keys = {
        "model.start": str(survey / "start.npy"),
        "model.spacing_m": 20,
        "model.fixed_depth_m": 440,
        "data.shots": str(survey / "shots.sgy"),
    }
    folder = bench.folder("survey")
    (folder / "data.h5").unlink(missing_ok=True)  # the import is part of the time
    return Case("SEG-Y survey", write_job(folder / "job.toml", keys), np.load(survey / "true.npy"))
