"""`mpifwi pick`: the first breaks of a job's shots, as a file to look over and mend."""

import logging
from dataclasses import replace
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.files import shots
from mpifwi.files.tables.picks import write_picks
from mpifwi.job import Job, as_job
from mpifwi.plan import inputs
from mpifwi.plan.ground import with_topography
from mpifwi.plan.land.breaks import picked
from mpifwi.plan.resources import one_blas_thread
from mpifwi.traces.line import Line

log = logging.getLogger("mpifwi")

SUFFIXES = (".csv", ".txt", ".sgt")


def pick(
    job: Job | Path | str, output: Path | str | None = None, *, overwrite: bool = False
) -> Path:
    """Write the picks, by default to picks.csv beside the job, and return the file's path."""
    job = as_job(job)
    job.require("data.shots", 'the SEG-Y, SEG-2 or SU files, such as "line12/*.sgy"')
    path = job.path("picks.csv") if output is None else Path(output)
    if path.suffix.lower() not in SUFFIXES or path.is_dir():
        raise InputError(f"--output is {path}. Name a file that ends in .csv, .txt or .sgt.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists, and may hold picks that were mended by hand. Name another file with "
            "--output, or replace it with --overwrite."
        )
    grid = inputs.velocity(job, "start")[0] if job.model.start else None
    paths = shots.find_shots(job.data.shots, job.path("."))
    found = shots.read_shots(paths, inputs.shot_options(job, grid))
    if found.survey.sources_m.shape[1] != 2:
        raise InputError(
            "data.shots: the survey is 3-D, and a file of picks holds one line. Name one."
        )
    found = replace(found, survey=with_topography(found.survey, job, below_ground=True))
    with one_blas_thread():
        _, picks = picked(job, Line.of(found.survey, found.gathers()))
    write_picks(path, found.survey, picks.times_s, picks.errors_s)
    log.info(f"Wrote {path}. To invert with these picks once you have mended them, set data.picks.")
    return path
