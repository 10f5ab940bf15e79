"""The job that a run stored."""

import tomllib
from pathlib import Path

from mpifwi.errors import InputError
from mpifwi.job.keys import KEYS
from mpifwi.job.schema import SECTIONS, Job

_OF_THE_MACHINE = {
    f"solver.{key}" for key in ("backend", "compression", "memory_gb", "ranks_per_matrix")
}


def stored_job(text: str, folder: Path) -> Job:
    """Its paths start from `folder`. What it says of the machine that it ran on is left out."""
    try:
        stored = tomllib.loads(text)
        tables = {
            section: {
                key: value
                for key, value in stored.get(section, {}).items()
                if f"{section}.{key}" in KEYS.keys() - _OF_THE_MACHINE
            }
            for section in SECTIONS
        }
        job = Job.model_validate(tables)
    except ValueError as error:
        raise InputError(
            f"The job that the run stored cannot be read ({str(error).splitlines()[0]}). "
            "Name a run that `mpifwi invert` wrote."
        ) from None
    job._folder = folder
    return job
