"""Keeping data.file up to date with data.shots."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.errors import InputError, UnavailableError
from mpifwi.files import shots
from mpifwi.files.hdf5 import FORMAT_VERSION
from mpifwi.files.lock import lock_beside, locked
from mpifwi.files.stored.data import DataFile
from mpifwi.job import Job
from mpifwi.job.toml import format_value
from mpifwi.keys import keys_of
from mpifwi.plan import inputs
from mpifwi.plan.ground import with_topography
from mpifwi.plan.spectra import write_spectra
from mpifwi.traces.land_options import LandOptions

log = logging.getLogger("mpifwi")

Start = tuple[Grid, np.ndarray]


def ensure_data(job: Job, start: Start | None, as_it_is: bool = False) -> None:
    """See that the data file exists, and that it holds the job's shots if it names any.

    A run of an earlier release needs its file `as_it_is`, although an import would now differ.
    """
    _require_spectra(job)
    if job.data.shots is not None:
        if not (as_it_is and job.data_path.exists()):
            refresh(job, start, overwrite=False)
    elif not job.data_path.exists():
        raise InputError(
            f"data.file ({job.data_path}) does not exist. Name your shot gathers in data.shots, "
            "or run `mpifwi model` to simulate data."
        )
    elif unused := [key for key in job.given() if _steers_import_only(key)]:
        log.warning(f"{', '.join(unused)}: no effect, because the job has no data.shots.")


def refresh(job: Job, start: Start | None, overwrite: bool) -> bool:
    """Import if need be, and say whether it was needed."""
    assert job.data.shots is not None
    _require_spectra(job)
    path, reading, spectrum = (
        job.data_path,
        inputs.shot_options(job, start[0] if start else None),
        inputs.spectrum_options(job),
    )
    highest_hz = inputs.highest_hz(*start) if start else None
    paths = shots.find_shots(job.data.shots, job.path("."))
    if any(each.resolve() == path.resolve() for each in paths):
        raise InputError(f"data.file is {path}, which is one of data.shots. Name a new file.")
    tables = [job.path(name) for name in (job.model.topography, job.data.picks) if name]
    land = replace(job.options(LandOptions), undamped=job.data.damping_per_s == 0)
    origin = shots.fingerprint([*paths, *tables], reading, spectrum, land)
    if not overwrite and _is_current(path, origin, highest_hz):
        return False
    # The jobs of an array may share a data file. The first imports it, and the rest wait.
    with locked(lock_beside(path), f"data.file ({path})", wait=True):
        if not overwrite and _is_current(path, origin, highest_hz):
            return False
        if path.is_dir():
            raise InputError(f"data.file ({path}) is a folder. Name a file.")
        if path.exists():
            log.info(f"Importing again, to replace {path}")
        found = shots.read_shots(paths, reading)
        found = replace(found, survey=with_topography(found.survey, job, below_ground=True))
        if _is_land_line(job, found.survey):
            from mpifwi.plan.land.importing import import_line  # slow to load, and few runs need it

            import_line(job, found, origin, highest_hz)
        else:
            write_spectra(found, spectrum, path, origin=origin, highest_hz=highest_hz)
    return True


def _is_land_line(job: Job, survey: Survey) -> bool:
    wanted, is_line = job.data.early_arrivals, survey.sources_m.shape[1] == 2
    if wanted and not is_line:
        raise InputError("data.early_arrivals serves a line, and the survey is 3-D. Take it out.")
    if is_line and (survey.sensor == "geophone" if wanted is None else wanted):
        return True
    land_keys = ["data.picks", *(key.name for key in keys_of(LandOptions).values())]
    if unused := [key for key in land_keys if key in job.given() and key != "data.early_arrivals"]:
        cure = " Set data.early_arrivals = true if they are one." * (is_line and wanted is None)
        log.warning(f"{', '.join(unused)}: no effect, since the shots are no land line.{cure}")
    return False


def _require_spectra(job: Job) -> None:
    """Only `mpifwi model` takes SEG-Y in data.file."""
    if job.data_path.suffix.lower() in (".sgy", ".segy", ".su"):
        raise InputError(
            f"data.file is {format_value(job.data.file)}, but here that key names the HDF5 file of "
            "spectra which mpifwi writes. Name shot gathers in data.shots."
        )


def _is_current(path: Path, origin: str, highest_hz: float | None) -> bool:
    """Refuses a file that no import made, since it might not be made again."""
    if not path.exists():
        return False
    cure = "Name another data.file, or replace it with `mpifwi import --overwrite`"
    try:
        with DataFile(path) as data:
            found, limit_hz, format_version = data.origin, data.grid_limit_hz, data.format_version
    except UnavailableError:
        raise
    except InputError as error:
        raise InputError(f"data.file: {error} {cure}.") from None
    if not found.startswith("shots:"):
        raise InputError(
            f"data.file ({path}) was not imported from shots, and the job has data.shots. "
            f"{cure}, or take data.shots out to invert the file as it is."
        )
    # A finer grid can use frequencies that the last import left out, and a newer import more
    # of the headers.
    return (
        found == origin
        and format_version == FORMAT_VERSION
        and (highest_hz or 0) <= 1.01 * limit_hz
    )


def _steers_import_only(key: str) -> bool:
    return key.startswith("data.") and key not in (
        "data.file",
        "data.damping_per_s",
        "data.datum_m",
        "data.sensor",
    )
