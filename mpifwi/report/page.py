"""The report: one HTML file that needs nothing else, for one run or several side by side."""

import base64
import hashlib
import os
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path

import jinja2
import numpy as np
from PIL import Image

from mpifwi.earth import model_fit
from mpifwi.errors import InputError
from mpifwi.files.hdf5 import replacing
from mpifwi.files.stored.result import CHECKPOINT_NAME, RESULT_NAME, Result, read_result
from mpifwi.report import panels
from mpifwi.report.colours import INK, LINE_COLOURS, MUTED, PALE, Scale, mosaic
from mpifwi.report.drawing import Drawing, data_uri
from mpifwi.report.flaws import flaw_charts, survey_map
from mpifwi.report.gathers import gather_charts
from mpifwi.report.panels import Run
from mpifwi.report.planes import Plane, in_ground, slices
from mpifwi.version import __version__

TEMPLATES = Path(__file__).parent
WIDTH = 1200  # of the page's content, in pixels
HIGHEST_Q = 300  # higher ones lose next to nothing, and would take up the colour scale
LONG_SECTION = 4  # times as long as deep; half of the page would make it too small to read
NARROWEST = 400  # of a run's column; more runs than fit scroll sideways


def write_report(run_dirs: Sequence[Path | str], html_path: Path | str) -> None:
    """Write the report of runs, finished or in progress, named by directory or result file."""
    if not run_dirs:
        raise InputError("There is no run to report on. Name the output.dir of at least one.")
    paths = [Path(path) for path in run_dirs]
    runs = list(map(Run, _names(paths), cycle(LINE_COLOURS), map(read_result, paths)))
    html = _render(runs)
    with replacing(html_path) as draft:
        draft.write_text(html, "utf-8", errors="replace")  # file names need not be UTF-8


def _render(runs: list[Run]) -> str:
    results = [run.result for run in runs]
    velocity = panels.velocity_scale(results)
    update = Scale.about_zero(
        (each.velocity_m_s - each.start_m_s)[in_ground(each) > 0] for each in results
    )
    column = max(WIDTH // max(len(runs), 2), NARROWEST)
    if len(runs) == 1 and results[0].grid.nx > LONG_SECTION * results[0].grid.nz:
        column = 3 * WIDTH // 4
    scored = any("model_fit" in result.history for result in results)
    third = WIDTH // 3
    convergence = [
        panels.misfit_chart(runs, third if scored else WIDTH),
        panels.fit_chart(runs, third),
        panels.fit_chart(runs, third, by_time=True),
    ]

    def each_run(parts: Callable[[Run], list]) -> list[tuple[Run, list]]:
        return [(run, made) for run in runs if (made := parts(run))]

    script = (TEMPLATES / "report.js").read_text("utf-8")
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        runs=runs,
        facts=[_facts(result) for result in results],
        models=[_models(result, velocity, update, column) for result in results],
        column=column,
        last_stage=max(len(panels.stages(result)) for result in results) - 1,
        convergence=[chart for chart in convergence if chart],
        logs=[(group, panels.log_charts(group, WIDTH // 4)) for group in panels.same_problem(runs)],
        data=[
            (run, panels.data_charts(run.result.sample, run.colour, third))
            for run in runs
            if run.result.sample
        ],
        rock=each_run(lambda run: _rock(run.result, WIDTH // 2)),
        cubes=each_run(
            lambda run: _slices(run.result, velocity, update) if run.result.grid.ndim == 3 else []
        ),
        maps=each_run(lambda run: survey_map(run.result.findings, WIDTH // 2)),
        gathers=each_run(lambda run: gather_charts(run.result.findings, run.colour, third)),
        flaws=each_run(lambda run: flaw_charts(run.result.findings, run.colour, WIDTH // 2)),
        source=panels.source_charts(runs, WIDTH // 2),
        dictionaries=[(run, _mosaics(run.result)) for run in runs if run.result.band_dictionaries],
        phases=[_phases(result) for result in results],
        ink=INK,
        muted=MUTED,
        pale=PALE,
        version=__version__,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _names(paths: list[Path]) -> list[str]:
    """Each run's directory, with as many of its parents as tell it from the others."""
    paths = [path.resolve() for path in paths]
    paths = [path.parent if path.name in (RESULT_NAME, CHECKPOINT_NAME) else path for path in paths]
    shared = os.path.commonpath([path.parent for path in paths])
    return [str(path.relative_to(shared)) for path in paths]


def _facts(result: Result) -> dict[str, str]:
    grid, history = result.grid, result.history
    fit = None
    if result.true_m_s is not None:
        before, after = (
            model_fit(model, result.true_m_s) for model in (result.start_m_s, result.velocity_m_s)
        )
        fit = f"{before:.2f} % → {after:.2f} %"
    facts = {
        "State": "finished" if result.finished else "in progress",
        "Grid": f"{' × '.join(map(str, grid.shape))} at {grid.spacing_m:g} m",
        "Bands": f"{len(result.band_velocities)} of {len(result.bands_hz)}",
        "Iterations": str(result.iterations),
        "Fit": fit,
        "Last misfit": result.iterations and f"{history['misfit'][-1]:.3g}",
        "Wall time": result.iterations and f"{history['seconds'][-1]:.1f} s",
        "Source": "estimated" if result.source_estimated else "given",
        "Solver": result.backend,
        "Ranks": result.ranks,
        "Peak memory": result.peak_memory_bytes and f"{result.peak_memory_bytes / 1e6:.0f} MB",
    }
    return {name: str(value or "–") for name, value in facts.items()}


def _models(
    result: Result, velocity: Scale, update: Scale, width: float
) -> dict[str, list[Drawing]]:
    """Each kind of panel, with one chart for each stage of the slider where it changes."""
    stages, start, plane = panels.stages(result), result.start_m_s, Plane.middle(result)
    true = [] if result.true_m_s is None else [result.true_m_s]
    return {
        "start": [panels.scored_model(result, start, velocity, "Start", width)],
        "result": [
            panels.scored_model(result, model, velocity, f"Result {name}", width)
            for name, model in stages
        ],
        "update": [
            plane.chart(model - start, update, f"Update {name}", width, faded=True)
            for name, model in stages
        ],
        "true": [plane.chart(model, velocity, "True model", width) for model in true],
    }


def _rock(result: Result, width: float) -> list[Drawing]:
    """Density and Q, where they are not uniform."""
    charts, plane = [], Plane.middle(result)
    if (density := result.density_kg_m3) is not None:
        charts.append(
            plane.chart(density, Scale.spanning([density]), "Density", width, unit="kg/m³")
        )
    if result.q is not None:
        q = result.q.clip(max=HIGHEST_Q)
        charts.append(
            plane.chart(q, Scale.spanning([q]), f"Q, up to {HIGHEST_Q}", width, faded=True, unit="")
        )
    return charts


def _slices(
    result: Result, velocity: Scale, update: Scale
) -> list[tuple[str, list[list[Drawing]]]]:
    """For each axis of a cube, its name, and the result and the update in each slice."""
    pairs = (
        ("Result", result.velocity_m_s, velocity),
        ("Update", result.velocity_m_s - result.start_m_s, update),
    )
    return [
        (
            name,
            [
                [
                    plane.chart(model, scale, f"{title} at {plane.name}", WIDTH // 2, faded=True)
                    for plane in slices(result, axis)
                ]
                for title, model, scale in pairs
            ],
        )
        for axis, name in enumerate(("Depth slices", "Sections along x", "Sections along y"))
    ]


def _mosaics(result: Result) -> list[tuple[str, str]]:
    """A caption and a grey picture of each band's dictionary."""
    mosaics = []
    for band, atoms in enumerate(result.band_dictionaries):
        if atoms.size:
            greys = np.nan_to_num(127.5 * (1 + mosaic(atoms)), nan=255).astype(np.uint8)
            zoom = max(1, NARROWEST // greys.shape[1])  # or the browser blurs small atoms
            greys = greys.repeat(zoom, axis=0).repeat(zoom, axis=1)
            count, patch = len(atoms), " × ".join(map(str, atoms.shape[1:]))
            caption = f"After {panels.band_name(result, band)}: {count} atoms of {patch}"
            mosaics.append((caption, data_uri(Image.fromarray(greys))))
    return mosaics


def _phases(result: Result) -> list[tuple[str, float, float]]:
    """Name, seconds and per cent of each phase, the longest first."""
    seconds = {phase: float(np.sum(laps)) for phase, laps in result.phase_seconds.items()}
    total = sum(seconds.values()) or 1
    longest_first = sorted(seconds.items(), key=lambda item: -item[1])
    return [(phase, spent, 100 * spent / total) for phase, spent in longest_first]
