"""The job: its keys, read and checked."""

from pathlib import Path

from mpifwi.job.keys import KEYS
from mpifwi.job.load import load_job, parse_overrides
from mpifwi.job.schema import Job

__all__ = ["KEYS", "Job", "as_job", "load_job", "parse_overrides"]


def as_job(job: Job | Path | str) -> Job:
    return job if isinstance(job, Job) else load_job(job)
