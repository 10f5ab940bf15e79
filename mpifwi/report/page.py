"""The report: one HTML file that needs nothing else, for one run or several side by side."""

import base64
import hashlib
import os
from collections.abc import Sequence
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
from mpifwi.report.charts import model_chart
from mpifwi.report.colours import INK, LINE_COLOURS, MUTED, PALE, Scale, mosaic
from mpifwi.report.drawing import Drawing, data_uri
from mpifwi.report.panels import Run
from mpifwi.version import __version__

TEMPLATES = Path(__file__).parent
WIDTH = 1200  # of the page's content, in pixels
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
    update = Scale.about_zero(result.velocity_m_s - result.start_m_s for result in results)
    column = max(WIDTH // max(len(runs), 2), NARROWEST)
    scored = any("model_fit" in result.history for result in results)
    third = WIDTH // 3
    convergence = [
        panels.misfit_chart(runs, third if scored else WIDTH),
        panels.fit_chart(runs, third),
        panels.fit_chart(runs, third, by_time=True),
    ]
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
        "Grid": f"{grid.nz} × {grid.nx} at {grid.spacing_m:g} m",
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
    stages, start, spacing_m = panels.stages(result), result.start_m_s, result.spacing_m
    true = [] if result.true_m_s is None else [result.true_m_s]
    return {
        "start": [panels.scored_model(result, start, velocity, "Start", width)],
        "result": [
            panels.scored_model(result, model, velocity, f"Result {name}", width)
            for name, model in stages
        ],
        "update": [
            model_chart(model - start, spacing_m, update, f"Update {name}", width)
            for name, model in stages
        ],
        "true": [model_chart(model, spacing_m, velocity, "True model", width) for model in true],
    }


def _mosaics(result: Result) -> list[tuple[str, str]]:
    """A caption and a grey picture of each band's dictionary."""
    mosaics = []
    for band, atoms in enumerate(result.band_dictionaries):
        if atoms.size:
            greys = np.nan_to_num(127.5 * (1 + mosaic(atoms)), nan=255).astype(np.uint8)
            zoom = max(1, NARROWEST // greys.shape[1])  # or the browser blurs small atoms
            greys = greys.repeat(zoom, axis=0).repeat(zoom, axis=1)
            count, pz, px = atoms.shape
            caption = f"After {panels.band_name(result, band)}: {count} atoms of {pz} × {px}"
            mosaics.append((caption, data_uri(Image.fromarray(greys))))
    return mosaics


def _phases(result: Result) -> list[tuple[str, float, float]]:
    """Name, seconds and per cent of each phase, the longest first."""
    seconds = {phase: float(np.sum(laps)) for phase, laps in result.phase_seconds.items()}
    total = sum(seconds.values()) or 1
    longest_first = sorted(seconds.items(), key=lambda item: -item[1])
    return [(phase, spent, 100 * spent / total) for phase, spent in longest_first]
