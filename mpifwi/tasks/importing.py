"""`mpifwi import`: shot gathers into the data file."""

from mpifwi.errors import InputError
from mpifwi.job import Job


def ensure_data(job: Job) -> None:
    if not job.data_path.exists():
        raise InputError(
            f"data.file ({job.data_path}) does not exist. Name your shot gathers in data.shots, "
            "or run `mpifwi model` to simulate data."
        )
