"""`mpifwi export`: a run's model in the format of the user's next tool."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpifwi.errors import InputError
from mpifwi.files import models
from mpifwi.files.stored.result import CHECKPOINT_NAME, RESULT_NAME, read_result
from mpifwi.wording import counted

log = logging.getLogger("mpifwi")


def export(run: Path | str, file: Path | str, *, overwrite: bool = False) -> None:
    """Write the model of a run's directory in the format that the suffix of `file` names."""
    result = read_result(run)
    if Path(file).name in (RESULT_NAME, CHECKPOINT_NAME) and _holds_run(Path(file)):
        raise InputError(
            f"{file} holds a run, of which only a model would be left. Name a new file."
        )
    if Path(file).is_file() and not overwrite:
        raise InputError(f"{file} exists. Name another file, or give --overwrite.")
    models.write_model(file, result.velocity_m_s, result.spacing_m)
    if not result.finished:
        so_far = counted(result.iterations, "iteration")
        log.warning(f"{run} is not finished. This is its model after {so_far}.")
    nz, nx = result.grid.shape
    log.info(f"Wrote {file}: m/s on nz = {nz} by nx = {nx} nodes, {result.spacing_m:g} m apart")


def _holds_run(file: Path) -> bool:
    try:
        read_result(file)
    except InputError:
        return False
    return True


def read_model(
    file: Path | str,
    *,
    shape: Sequence[int] | None = None,
    order: str | None = None,
    dtype: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    transpose: bool = False,
) -> np.ndarray:
    """A velocity model in m/s, (nz, nx). The options are the job's keys of the same names."""
    velocity_m_s, _ = models.read_model(
        file,
        key="model",
        shape=shape,
        order=order,
        dtype=dtype,
        variable=variable,
        units=units,
        transpose=transpose,
    )
    return velocity_m_s
