"""A planned job, in lines for people."""

import numpy as np

from mpifwi.earth import Ricker
from mpifwi.job.toml import format_value
from mpifwi.plan.planning import Plan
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
    damping = f", damped by {data.damping_per_s:g}/s" if data.damping_per_s else ""
    return [
        *labelled(
            "Model",
            f"{grid.nz} by {grid.nx} nodes at {grid.spacing_m:g} m, {grid.depth_m:g} m deep and "
            f"{grid.width_m:g} m wide; {_span(problem.start_m_s)} m/s; {job.boundary.top} top",
        ),
        *labelled("Sources", _stations(survey.sources_m)),
        *labelled("Receivers", _stations(survey.receivers_m)),
        *labelled(
            "Data",
            f"{counted(survey.traces, 'trace')} with offsets of {_span(survey.offsets_m)} m; "
            f"{counted(len(data.frequencies_hz), 'frequency', 'frequencies')}, "
            f"{_span(data.frequencies_hz)} Hz{damping}",
        ),
        *labelled("Wavelet", source),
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


def _stations(positions_m: np.ndarray) -> str:
    x_m, z_m = positions_m.T
    return f"{len(positions_m):,}, at x = {_span(x_m)} m and z = {_span(z_m)} m"


def _span(values: np.ndarray) -> str:
    low, high = (f"{v:.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
