"""The picture of a survey: where it lies in the model, and which traces it has."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpifwi.earth import Grid, Survey
from mpifwi.earth.surface import surface_through
from mpifwi.report.colours import FAINT, LINE_COLOURS, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TRACES = 200_000  # more dots than the picture has room for


def write_geometry(
    velocity_m_s: np.ndarray, grid: Grid, survey: Survey, png_path: Path | str
) -> None:
    """Draw the stations on the model. Below it goes each shot's spread, or in 3-D a map."""
    from mpifwi.report import figures  # loads matplotlib, which an inversion does without

    model_in = min(10 * grid.nz / grid.nx, 6)
    below_in = 3 if grid.ndim == 2 else min(10 * grid.shape[1] / grid.nx, 10)
    figure, [[section]] = figures.new_figure(panel_in=(10, model_in))
    # An inset is as wide as the model, whatever its aspect. Saving widens the page to hold it.
    figure.set_layout_engine("none")
    section.set_position((0, 0, 1, 1))
    below = section.inset_axes((0, -(below_in + 1) / model_in, 1, below_in / model_in))
    plane_m_s = velocity_m_s if grid.ndim == 2 else velocity_m_s[:, grid.shape[1] // 2]
    image = figures.draw_model(section, plane_m_s, grid.spacing_m, Scale.spanning([plane_m_s]))
    corners_m = np.add(image.get_extent(), np.repeat([grid.x_m[0], grid.z_m[0]], 2))
    image.set_extent(tuple(corners_m))
    if survey.ground_m is not None:
        section.fill_between(
            grid.x_m, corners_m[3], surface_through(survey.ground_m, grid), color="w"
        )
    for name, positions_m, marker, size, colour in (
        ("receivers", survey.receivers_m, "v", 7, LINE_COLOURS[5]),
        ("sources", survey.sources_m, "*", 8, LINE_COLOURS[1]),
    ):
        top, bottom = positions_m[:, -1].min(), positions_m[:, -1].max()
        depth = f"{top:.4g}" if top == bottom else f"{top:.4g} to {bottom:.4g}"
        label = f"{name}: {len(positions_m)}, at z = {depth} m"
        style = {"markersize": size, "color": colour, "markeredgewidth": 0, "clip_on": False}
        section.plot(*positions_m[:, [0, -1]].T, marker, label=label, zorder=3, **style)
        if grid.ndim == 3:
            below.plot(*positions_m[:, :2].T, marker, **style)
    section.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)

    if grid.ndim == 3:
        below.set_title(f"From above: {survey.traces:,} traces", loc="left")
        below.set(ylabel="y (m)", ylim=grid.axis_m(1)[[0, -1]])
    else:
        _draw_spreads(below, survey)
    below.set(xlabel="x (m)", xlim=section.get_xlim())
    below.grid(color=FAINT)
    figures.save_figure(figure, png_path)


def _draw_spreads(axes: "Axes", survey: Survey) -> None:
    shown = np.random.default_rng(0).permutation(survey.traces)[:MOST_TRACES]
    receiver_x_m = survey.receivers_m[survey.receiver_index[shown], 0]
    shots = np.arange(1, len(survey.sources_m) + 1)
    axes.plot(receiver_x_m, shots[survey.source_index[shown]], ".", ms=2, color=LINE_COLOURS[5])
    axes.plot(survey.sources_m[:, 0], shots, "*", ms=4, color=LINE_COLOURS[1])
    axes.set_title(f"The receivers of each shot: {survey.traces:,} traces", loc="left")
    axes.set_ylabel("shot")
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    axes.invert_yaxis()
