"""A planned job, in lines for people."""

import numpy as np

from mpifwi.earth import Ricker
from mpifwi.inversion import Problem
from mpifwi.job.toml import format_value
from mpifwi.plan.layout import Layout
from mpifwi.plan.plan import Plan
from mpifwi.wording import counted

_WIDTH = 100


def labelled(label: str, *lines: str) -> list[str]:
    return [f"{'' if number else label:<12}{line}" for number, line in enumerate(lines)]


def describe_problem(plan: Plan) -> list[str]:
    problem, job = plan.problem, plan.job
    grid, data, survey = problem.grid, problem.data, problem.data.survey
    if isinstance(wavelet := problem.wavelet, Ricker):
        source = f"Ricker of {wavelet.peak_hz:g} Hz, delayed {wavelet.delay_s:g} s"
    else:
        source = "estimated at each frequency" if wavelet is None else f"from {job.source.file}"
    nodes = " by ".join(map(str, grid.shape))
    widths = " by ".join(f"{width_m:g}" for width_m in grid.extent_m[:-1])
    damping = f", damped by {data.damping_per_s:g}/s" if data.damping_per_s else ""
    return [
        *labelled(
            "Model",
            f"{nodes} nodes at {grid.spacing_m:g} m, {grid.depth_m:g} m deep and {widths} m wide; "
            f"{_span(problem.start_m_s)} m/s; {job.boundary.top} top",
            *_surfaces(problem),
        ),
        *labelled("Sources", _stations(survey.sources_m)),
        *labelled(
            "Geophones" if survey.sensor == "geophone" else "Receivers",
            _stations(survey.receivers_m),
        ),
        *labelled(
            "Data",
            f"{counted(survey.traces, 'trace')} with offsets of {_span(survey.offsets_m)} m; "
            f"{counted(len(data.frequencies_hz), 'frequency', 'frequencies')}, "
            f"{_span(data.frequencies_hz)} Hz{damping}",
        ),
        *labelled("Wavelet", source),
        *labelled("Teacher", *_teacher(plan)),
    ]


def describe_defaults(plan: Plan) -> list[str]:
    """The settings that were chosen for the user, in the words of a job file."""
    lines: list[str] = []
    section = ""
    for name, value in plan.defaults.items():
        previous, (section, key) = section, name.split(".")
        entry = f"{key} = {format_value(value)}"
        if section != previous:
            lines.append(f"[{section}] {entry}")
        elif len(lines[-1]) + len(entry) + 14 > _WIDTH:
            lines.append(f"  {entry}")
        else:
            lines[-1] += f"; {entry}"
    return labelled("Defaults", *lines)


def describe_bands(plan: Plan) -> list[str]:
    problem = plan.problem
    lines = []
    for number, indices in enumerate(plan.bands, 1):
        hz = problem.data.frequencies_hz[indices]
        points = problem.start_m_s.min() / hz[-1] / problem.grid.spacing_m
        lines += labelled(
            f"Band {number}",
            f"{counted(len(hz), 'frequency', 'frequencies')}, {_span(hz)} Hz; "
            f"at least {points:.1f} points per wavelength",
        )
    return lines


def describe_solver(plan: Plan, layout: Layout) -> str:
    words = f"with {plan.settings.backend} on {counted(layout.ranks, 'rank')}"
    if plan.problem.grid.ndim == 3 and layout.cores_per_rank > 1:
        words += f" of {layout.cores_per_rank} threads"
    if (sharing := plan.job.solver.ranks_per_matrix) > 1:
        words += f", {sharing} to each matrix"
    return words


def _stations(positions_m: np.ndarray) -> str:
    axes = "xz" if positions_m.shape[1] == 2 else "xyz"
    *others, last = (
        f"{axis} = {_span(at)} m" for axis, at in zip(axes, positions_m.T, strict=True)
    )
    return f"{len(positions_m):,}, at {', '.join(others)} and {last}"


def _surfaces(problem: Problem) -> list[str]:
    earth, lines = problem.parameterisation, []
    if earth.ground_m is not None:
        elevations_m = problem.grid.place.datum_m - earth.ground_m
        lines.append(f"the ground lies at elevations of {_span(elevations_m)} m")
    if earth.sea_floor_m is not None:
        lines.append(f"the sea floor lies at z = {_span(earth.sea_floor_m)} m")
    if problem.fixed is not None:
        lines.append(f"{100 * problem.fixed.mean():.0f} % of the nodes keep their start value")
    return lines


def _teacher(plan: Plan) -> list[str]:
    if (teacher_m_s := plan.problem.teacher_m_s) is None:
        return []
    nodes, spacing_m = " by ".join(map(str, teacher_m_s.shape)), plan.problem.grid.spacing_m
    return [f"{plan.job.sparsity.teacher}, as {nodes} nodes at {spacing_m:g} m"]


def _span(values: np.ndarray) -> str:
    low, high = (f"{v:.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
