"""The job: its keys, checked, and the objects that they describe."""

from pathlib import Path

from mpifwi.job.load import load_job, parse_overrides
from mpifwi.job.schema import KEYS, Job

__all__ = ["KEYS", "Job", "as_job", "load_job", "parse_overrides"]


def as_job(job: Job | Path | str) -> Job:
    return job if isinstance(job, Job) else load_job(job)
