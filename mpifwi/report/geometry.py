"""The picture of a survey: where it lies in the model, and which traces it has."""

from pathlib import Path

import numpy as np

from mpifwi.earth import Survey
from mpifwi.report.colours import FAINT, LINE_COLOURS, Scale

MOST_TRACES = 200_000  # more dots than the picture has room for


def write_geometry(
    velocity_m_s: np.ndarray, spacing_m: float, survey: Survey, png_path: Path | str
) -> None:
    """Draw the sources and receivers on the model, and below it the spread of each shot."""
    from mpifwi.report import figures  # loads matplotlib, which an inversion does without

    nz, nx = velocity_m_s.shape
    model_in = min(10 * nz / nx, 6)
    figure, [[section]] = figures.new_figure(panel_in=(10, model_in))
    # An inset is as wide as the model, whatever its aspect. Saving widens the page to hold it.
    figure.set_layout_engine("none")
    section.set_position((0, 0, 1, 1))
    spreads = section.inset_axes((0, -4 / model_in, 1, 3 / model_in))
    figures.draw_model(section, velocity_m_s, spacing_m, Scale.spanning([velocity_m_s]))
    for name, positions_m, marker, size, colour in (
        ("receivers", survey.receivers_m, "v", 7, LINE_COLOURS[5]),
        ("sources", survey.sources_m, "*", 8, LINE_COLOURS[1]),
    ):
        top, bottom = positions_m[:, 1].min(), positions_m[:, 1].max()
        depth = f"{top:g}" if top == bottom else f"{top:g} to {bottom:g}"
        label = f"{name}: {len(positions_m)}, at z = {depth} m"
        style = {"markersize": size, "color": colour, "markeredgewidth": 0, "clip_on": False}
        section.plot(*positions_m.T, marker, label=label, zorder=3, **style)
    section.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)

    shown = np.random.default_rng(0).permutation(survey.traces)[:MOST_TRACES]
    receiver_x_m = survey.receivers_m[survey.receiver_index[shown], 0]
    shots = np.arange(1, len(survey.sources_m) + 1)
    spreads.plot(receiver_x_m, shots[survey.source_index[shown]], ".", ms=2, color=LINE_COLOURS[5])
    spreads.plot(survey.sources_m[:, 0], shots, "*", ms=4, color=LINE_COLOURS[1])
    spreads.set_title(f"The receivers of each shot: {survey.traces:,} traces", loc="left")
    spreads.set(xlabel="x (m)", ylabel="shot", xlim=section.get_xlim())
    spreads.locator_params(axis="y", integer=True, min_n_ticks=1)
    spreads.invert_yaxis()
    spreads.grid(color=FAINT)
    figures.save_figure(figure, png_path)
