"""Shot gathers in time, with observed and modelled traces interleaved."""

from collections.abc import Mapping

import numpy as np

from mpifwi.report.charts import BOTTOM, LEFT, TOP, Axis, image_chart
from mpifwi.report.colours import SIGNED_MAP, Scale
from mpifwi.report.drawing import Drawing, Line
from mpifwi.wording import hertz

HEIGHT = 380
STRIPS = 12
CLIP = 0.8  # of each trace's peak
PICK_COLOUR = "#2bd66b"  # shows on both ends of the traces' colours


def gather_charts(findings: Mapping[str, np.ndarray], colour: str, width: float) -> list[Drawing]:
    """Each stored shot against the start, then each against the result."""
    stored = {
        name.removeprefix("gathers/"): values
        for name, values in findings.items()
        if name.startswith("gathers/")
    }
    if not stored:
        return []
    return [
        _chart(stored, np.flatnonzero(stored["source_x_m"] == source_x_m), model, colour, width)
        for model in ("start", "result")
        for source_x_m in np.unique(stored["source_x_m"])
    ]


def _chart(
    stored: dict[str, np.ndarray], traces: np.ndarray, model: str, colour: str, width: float
) -> Drawing:
    traces = traces[np.argsort(stored["receiver_x_m"][traces], kind="stable")]
    count, time_s = len(traces), stored["time_s"]
    is_modelled = np.arange(count) * min(STRIPS, count) // count % 2 == 1
    samples = np.where(is_modelled[:, None], stored[model][traces], stored["observed"][traces])
    peaks = np.abs(samples).max(axis=1, keepdims=True)
    # Whole columns, or the browser would blur each trace into its neighbours.
    values = (samples / np.where(peaks > 0, peaks, 1)).T.repeat(max(1, int(width) // count), axis=1)

    x = Axis(0.5, count + 0.5, LEFT, width - 20)
    t = Axis(time_s[0], time_s[-1], TOP, HEIGHT - BOTTOM)
    first_m, last_m = stored["receiver_x_m"][traces[[0, -1]]]
    title = f"Shot at {stored['source_x_m'][traces[0]]:.6g} m, and the {model}"
    title += ", " + hertz(*stored["band_hz"], joint=" to ")
    labels = f"trace, from x = {first_m:.6g} to {last_m:.6g} m", "time (s)"
    chart = image_chart(values, x, t, Scale(-CLIP, CLIP, SIGNED_MAP), title, labels, width, None)

    edges = x(np.flatnonzero(np.diff(is_modelled, prepend=False, append=False)) + 0.5)
    chart.shapes += [
        Line(np.column_stack([ends, [TOP - 2] * 2]), colour, 4) for ends in edges.reshape(-1, 2)
    ]
    if "pick_s" in stored:
        picks = np.column_stack([x(np.arange(1, count + 1)), t(stored["pick_s"][traces])])
        shown = picks[(picks[:, 1] >= TOP) & (picks[:, 1] <= t.last)]
        chart.shapes += [Line(pick[None], PICK_COLOUR, 1.2) for pick in shown]
    return chart
