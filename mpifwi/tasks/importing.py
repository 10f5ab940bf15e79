"""`mpifwi import`: shot gathers into the data file."""

import logging
from pathlib import Path

from mpifwi.job import Job, as_job
from mpifwi.parallel.team import Team
from mpifwi.plan import inputs
from mpifwi.plan.importing import refresh
from mpifwi.plan.resources import one_blas_thread

log = logging.getLogger("mpifwi")


def import_shots(job: Job | Path | str, *, overwrite: bool = False) -> Path:
    """Turn `data.shots` into `data.file`, unless that is up to date, and return its path."""
    job = as_job(job)
    job.require("data.shots", 'the SEG-Y, SEG-2 or SU files, such as "line12/*.sgy"')

    def run() -> None:
        start = inputs.velocity(job, "start") if job.model.start else None
        if not refresh(job, start, overwrite):
            log.info(f"{job.data_path} is up to date.")

    with one_blas_thread():
        Team(timeout_s=job.solver.timeout_s).on_root(run)
    return job.data_path
