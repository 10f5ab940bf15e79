"""`mpifwi export`: a run's model in the format of the user's next tool."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpifwi.earth import Place
from mpifwi.errors import InputError
from mpifwi.files.models import formats
from mpifwi.files.models.model import Model
from mpifwi.files.models.options import ModelOptions
from mpifwi.files.models.velocity import read_velocity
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
    model = Model.on(result.grid, result.velocity_m_s, result.ground_m)
    formats.write(Path(file), model)
    if not result.finished:
        so_far = counted(result.iterations, "iteration")
        log.warning(f"{run} is not finished. This is its model after {so_far}.")
    names = "zx" if result.grid.ndim == 2 else "zyx"
    nodes = " by ".join(f"n{axis} = {n}" for axis, n in zip(names, result.grid.shape, strict=True))
    log.info(f"Wrote {file}: m/s on {nodes} nodes, {result.spacing_m:g} m apart")
    if (place := model.place) != Place():
        log.info(
            f"Its first node lies at X = {place.origin_m[0]:.10g}, Y = {place.origin_m[1]:.10g} "
            f"and an elevation of {place.datum_m:.10g} m, and x runs at {place.azimuth_deg:.6g}°."
        )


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
    """A velocity model in m/s, on the file's nodes. The options are the job's keys."""
    options = ModelOptions(shape, order, dtype, variable, units, transpose)
    return read_velocity(Path(file), "model", options).values
