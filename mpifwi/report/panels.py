"""What is drawn of a run, or of several runs on the same axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from mpifwi.earth import model_fit
from mpifwi.files.stored.result import DataSample, Result
from mpifwi.report.charts import Curve, curve_chart
from mpifwi.report.colours import INK, MUTED, PALE, Scale
from mpifwi.report.drawing import Drawing
from mpifwi.report.planes import Plane, in_ground
from mpifwi.wording import hertz


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    colour: str
    result: Result


def velocity_scale(results: Sequence[Result]) -> Scale:
    return Scale.spanning(
        model[in_ground(result) > 0]
        for result in results
        for model in (result.start_m_s, result.velocity_m_s, result.true_m_s)
        if model is not None
    )


def band_name(result: Result, band: int) -> str:
    low_hz, high_hz = result.bands_hz[band]
    return f"band {band + 1} ({hertz(low_hz, high_hz, joint='–')})"


def stages(result: Result) -> list[tuple[str, np.ndarray]]:
    """The models that a run went through, with their names. The last is the result."""
    kept = {name: result.findings.get(f"models/{name}") for name in result.stages}
    earlier = [(f"after {name}", model) for name, model in kept.items() if model is not None]
    models = [("at the start" if earlier else "before band 1", result.start_m_s), *earlier]
    for band, model in enumerate(result.band_velocities):
        models.append((f"after {band_name(result, band)}", model))
    if np.allclose(models[-1][1], result.velocity_m_s, rtol=1e-6):  # stored in single precision
        models[-1] = models[-1][0], result.velocity_m_s
    else:
        name = "at the end" if result.finished else f"after iteration {result.iterations}"
        models.append((name, result.velocity_m_s))
    return models


def scored_model(
    result: Result, model_m_s: np.ndarray, scale: Scale, title: str, width: float
) -> Drawing:
    """A model's chart, whose title gives its fit where the true model is known."""
    if result.true_m_s is not None:
        title += f": fit {model_fit(model_m_s, result.true_m_s):.2f} %"
    faded = model_m_s is not result.start_m_s
    return Plane.middle(result).chart(model_m_s, scale, title, width, faded=faded)


def misfit_chart(runs: Sequence[Run], width: float, height: float = 250) -> Drawing:
    """Each stage fits other data, so the line breaks between them."""
    curves = []
    for run in runs:
        history = run.result.history
        if run.result.iterations:
            breaks = np.flatnonzero(np.diff(history.get("stage", history["band"]))) + 1
            iteration = np.insert(np.arange(1.0, run.result.iterations + 1), breaks, np.nan)
            curves.append(
                Curve(iteration, np.insert(history["misfit"], breaks, np.nan), run.colour)
            )
    label = "residual norm over data norm"
    return curve_chart(
        curves,
        "Misfit, stage by stage",
        "iteration",
        label,
        width,
        height,
        whole_x=True,
        y_shown=[0],
    )


def fit_chart(
    runs: Sequence[Run], width: float, height: float = 250, *, by_time: bool = False
) -> Drawing | None:
    """The fit to the true model, from that of the start on; None if no run was scored."""
    curves = []
    for run in runs:
        result = run.result
        if result.true_m_s is not None and "model_fit" in result.history:
            fit = np.append(
                model_fit(result.start_m_s, result.true_m_s), result.history["model_fit"]
            )
            x = np.append(0, result.history["seconds"]) if by_time else np.arange(len(fit))
            curves.append(Curve(x, fit, run.colour))
    if not curves:
        return None
    title, x_label = "Fit to the true model", "wall time (s)" if by_time else "iteration"
    return curve_chart(curves, title, x_label, "per cent", width, height, whole_x=not by_time)


def same_problem(runs: Sequence[Run]) -> list[list[Run]]:
    """Group the runs that share a grid, a start and a true model, whose logs can be overlaid."""
    groups: dict[tuple, list[Run]] = {}
    for run in runs:
        result = run.result
        true = None if result.true_m_s is None else result.true_m_s.tobytes()
        groups.setdefault((result.grid, result.start_m_s.tobytes(), true), []).append(run)
    return list(groups.values())


def log_charts(runs: Sequence[Run], width: float) -> list[Drawing]:
    """Velocity against depth at four places, for runs of the same problem."""
    first = runs[0].result
    grid, plane = first.grid, Plane.middle(first)
    air = np.where(plane.of(in_ground(first)) > 0, 0, np.nan)
    models = [(first.start_m_s, MUTED, 1.0), (first.true_m_s, INK, 1.0)]
    models += [(run.result.velocity_m_s, run.colour, 1.5) for run in runs]
    charts = []
    for column in sorted({grid.nx * fifth // 5 for fifth in range(1, 5)}):
        curves = [
            Curve((plane.of(model) + air)[:, column], grid.z_m, colour, line_width)
            for model, colour, line_width in models
            if model is not None
        ]
        title = ", ".join(filter(None, [f"x = {grid.surveyed_m(-1)[column]:.9g} m", plane.name]))
        charts.append(
            curve_chart(curves, title, "velocity (m/s)", "z (m)", width, 400, y_down=True)
        )
    return charts


def data_charts(sample: DataSample, colour: str, width: float) -> list[Drawing]:
    """Observed and modelled spectra along the spread, weighted as the inversion saw them."""
    weights = np.where(sample.weights > 0, sample.weights, np.nan)
    observed, modelled = weights * sample.observed, weights * sample.modelled
    charts = []
    for row, source_x_m in product(range(len(observed)), np.unique(sample.source_x_m)):
        traces = np.flatnonzero(sample.source_x_m == source_x_m)
        traces = traces[np.argsort(sample.receiver_x_m[traces])]
        peak = np.nan_to_num(np.abs(observed[row, traces])).max()
        if not peak:
            continue
        seen, made = observed[row, traces] / peak, modelled[row, traces] / peak
        misfit = np.sqrt(np.nansum(np.abs(seen - made) ** 2) / np.nansum(np.abs(seen) ** 2))
        x_m = sample.receiver_x_m[traces]
        # The observed line is broad, so that it still shows under a good match.
        curves = [Curve(x_m, seen.real, PALE, 3.5), Curve(x_m, made.real, colour, 1.2)]
        title = (
            f"Shot at {source_x_m:.6g} m, {hertz(sample.frequencies_hz[row])}: misfit {misfit:.2f}"
        )
        label = "real part over peak amplitude"
        charts.append(curve_chart(curves, title, "receiver x (m)", label, width, 220))
    return charts


def source_charts(runs: Sequence[Run], width: float) -> list[Drawing]:
    """The amplitude and phase of the source, at the frequencies where it is known."""
    amplitudes, phases = [], []
    for run in runs:
        spectrum = run.result.source_spectrum
        known = np.isfinite(spectrum) & (spectrum != 0)
        if known.any():
            frequencies_hz, spectrum = run.result.frequencies_hz[known], spectrum[known]
            amplitude, phase = np.abs(spectrum), np.angle(spectrum, deg=True)
            amplitudes.append(Curve(frequencies_hz, amplitude / amplitude.max(), run.colour))
            # Frequencies may be too far apart to unwrap, so break the line where it wraps.
            wraps = np.flatnonzero(np.abs(np.diff(phase)) > 180) + 1
            broken_hz = np.insert(frequencies_hz.astype(float), wraps, np.nan)
            phases.append(Curve(broken_hz, np.insert(phase, wraps, np.nan), run.colour))
    if not amplitudes:
        return []
    return [
        curve_chart(amplitudes, "Amplitude", "frequency (Hz)", "over its peak", width, y_shown=[0]),
        curve_chart(phases, "Phase", "frequency (Hz)", "degrees", width, y_shown=[-180, 180]),
    ]
