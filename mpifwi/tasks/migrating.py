"""`mpifwi migrate`: an image of the reflectors that model.start lacks."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpifwi.files.hdf5 import open_hdf5, replacing, stamp
from mpifwi.files.lock import locked
from mpifwi.files.stored.result import Result, grid_axes
from mpifwi.inversion import State
from mpifwi.inversion.migration import Image, Migration, screened
from mpifwi.job import Job, as_job
from mpifwi.plan.describing import describe_problem, describe_solver
from mpifwi.plan.layout import Layout, arranged
from mpifwi.plan.plan import Plan
from mpifwi.plan.planning import planned
from mpifwi.plan.resources import team_for
from mpifwi.report.colours import Scale
from mpifwi.report.planes import Plane
from mpifwi.run.output import Output

log = logging.getLogger("mpifwi")

_KEPT_SHARE = 0.7  # of the memory may hold factors and wavefields between iterations
_DOUBTFUL_MISFIT = 0.97
_WIDTH = 1080  # pixels


def migrate(job: Job | Path | str, *, iterations: int = 0, overwrite: bool = False) -> np.ndarray:
    """Write image.h5 in `output.dir`, and return the image, after so many of least squares."""
    job = as_job(job)
    job.require("model.start", "the velocity model's file, such as a run's result.h5")
    output = Output(job.output_path)
    with team_for(job) as team, ExitStack() as held:
        lock = locked(output.lock_path, f"output.dir ({output.folder})")
        team.on_root(lambda: held.enter_context(lock))
        plan = held.enter_context(planned(job, team))
        layout = Layout.of(job, team)
        solver = team.on_root(partial(plan.solver_for, layout))
        plan, memory_bytes = plan.solved_by(solver), layout.memory_bytes
        team = held.enter_context(arranged(team, solver.ranks_per_matrix, plan.problem.grid.ndim))
        used = np.unique(np.concatenate(plan.bands))
        team.on_root(lambda: _announce(plan, used, layout))
        state = screened(plan.problem, plan.settings, team, memory_bytes)
        problem = replace(plan.problem, findings=state.findings)
        settings = state.settled(plan.settings)
        image = Migration(problem, settings, used, team, _KEPT_SHARE * memory_bytes).image(
            iterations
        )
        team.on_root(lambda: _keep(image, plan, state, iterations, overwrite))
    return image.contrast


def _announce(plan: Plan, used: np.ndarray, layout: Layout) -> None:
    for line in describe_problem(plan):
        log.info(line)
    low_hz, high_hz = plan.data.frequencies_hz[used[[0, -1]]]
    band = f"{len(used)} of the frequencies, from {low_hz:.3g} to {high_hz:.3g} Hz"
    log.info(f"Migrating {band}, {describe_solver(plan, layout)}")


def _keep(image: Image, plan: Plan, state: State, iterations: int, overwrite: bool) -> None:
    problem, grid, path = plan.problem, plan.problem.grid, plan.job.output_path / "image.h5"
    start = Result(
        velocity_m_s=problem.start_m_s,
        start_m_s=problem.start_m_s,
        spacing_m=grid.spacing_m,
        origin_m=grid.origin_m,
        place=grid.place,
        ground_m=problem.parameterisation.ground_m,
    )
    with replacing(path) as draft:
        with open_hdf5(draft, "w") as file:
            stamp(file)
            file["image"] = image.contrast.astype(np.float32)
            file.update({f"grid/{name}": axis for name, axis in grid_axes(start).items()})
            file.attrs.update(spacing_m=grid.spacing_m, iterations=iterations)
            file.attrs.update(start_misfit=image.start_misfit, misfit=image.misfit)
            file["job"] = plan.job_text(state.choices)
        if path.exists() and not overwrite:
            log.info(f"The earlier image is now {path.replace(path.with_stem('image.previous'))}")

    plane, per_cent = Plane.middle(start), 100 * image.contrast
    title = f"{'Least-squares' if iterations else 'Reverse-time'} migration {plane.name}"
    chart = plane.chart(per_cent, Scale.about_zero([per_cent]), title, _WIDTH, unit="% of v")
    with replacing(path.with_suffix(".png")) as draft:
        chart.image().save(draft, "png")

    log.info(f"The image takes the misfit from {image.start_misfit:.3f} to {image.misfit:.3f}")
    log.info(f"Wrote {path} and {path.with_suffix('.png')}")
    if image.start_misfit > _DOUBTFUL_MISFIT:
        log.warning(
            "model.start explains next to none of the data, so the source and the image are in "
            "doubt. Leave the first arrivals in the traces, and migrate in a better model, such "
            "as the result of `mpifwi invert`."
        )
