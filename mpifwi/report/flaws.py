"""The survey, and the flaws that a run found in it, by the numbers of the observer's log."""

from collections.abc import Mapping

import numpy as np

from mpifwi.report.charts import (
    BOTTOM,
    COLOUR_BAR,
    LEFT,
    TOP,
    Axis,
    Curve,
    curve_chart,
    image_chart,
)
from mpifwi.report.colours import LINE_COLOURS, VELOCITY_MAP, Scale
from mpifwi.report.drawing import Drawing

Findings = Mapping[str, np.ndarray]

HEIGHT = 300
MOST_CELLS = 400  # along a side of the map of traces
MOST_DOTS = 3000


def flaw_charts(findings: Findings, colour: str, width: float) -> list[Drawing]:
    def dots(
        x: np.ndarray, y: np.ndarray, title: str, labels: tuple[str, str], usual: float
    ) -> Drawing:
        curves = [Curve.dots(x, y, colour)]
        return curve_chart(curves, title, *labels, width, HEIGHT, whole_x=True, y_shown=[usual])

    charts = []
    if "survey/records" not in findings:  # the run has not ended
        return []
    records = findings["survey/records"]
    if "shots/gain" in findings:
        charts.append(
            dots(records, findings["shots/gain"], "Gain of each shot", ("record", "gain"), 1)
        )
    if "shots/delay_s" in findings:
        delays_ms = 1e3 * findings["shots/delay_s"]
        charts.append(dots(records, delays_ms, "Delay of each shot", ("record", "ms"), 0))
    if "channels/gain" in findings:
        gains = findings["channels/gain"] * findings["channels/polarity"]
        labels = (
            "channel" if findings["channels/towed"] else "station",
            "gain; negative if reversed",
        )
        charts.append(
            dots(findings["channels/number"], gains, f"Gain of each {labels[0]}", labels, 1)
        )
    if "traces/weight" in findings:
        charts.append(_weights(findings, width))
    return charts


def survey_map(findings: Findings, width: float) -> list[Drawing]:
    """Sources and receivers from above, where the survey is 3-D."""
    if np.shape(findings.get("survey/sources_m", []))[1:] != (3,):
        return []
    curves = []
    for name, colour, size in (
        ("sources", LINE_COLOURS[1], 0.5),
        ("receivers", LINE_COLOURS[0], 2),
    ):
        positions_m = findings[f"survey/{name}_m"]
        x_m, y_m, _ = positions_m[:: 1 + len(positions_m) // MOST_DOTS].T
        curves.append(Curve.dots(x_m, y_m, colour, size))
    title = "Sources (orange) and receivers (blue)"
    return [curve_chart(curves, title, "x (m)", "y (m)", width, 0.85 * width)]


def _weights(findings: Findings, width: float) -> Drawing:
    """The least weight in each cell. White marks traces that were dead, or never recorded."""
    numbers = (
        findings["survey/records"][findings["survey/source_index"]],
        findings["survey/channels"],
    )
    spans = [int(np.ptp(each)) + 1 for each in numbers]
    shape = np.minimum(spans, MOST_CELLS)
    cells = [
        (each - each.min()) * n // span for each, n, span in zip(numbers, shape, spans, strict=True)
    ]
    least = np.full(shape, np.inf)
    np.minimum.at(least, tuple(cells), findings["traces/weight"])
    least = np.kron(least, np.ones(MOST_CELLS // shape))
    x = Axis(numbers[1].min() - 0.5, numbers[1].max() + 0.5, LEFT, width - COLOUR_BAR)
    y = Axis(numbers[0].min() - 0.5, numbers[0].max() + 0.5, TOP, HEIGHT - BOTTOM)
    title, labels = "Weight of each trace", ("channel", "record")
    scale, shown = Scale(0, 1, VELOCITY_MAP), np.isfinite(least)
    return image_chart(least.clip(0, 1), x, y, scale, title, labels, width, "", shown)
