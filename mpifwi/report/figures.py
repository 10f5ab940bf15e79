"""Matplotlib panels, for figures that are drawn once and may take their time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from mpifwi.files.hdf5 import replacing
from mpifwi.report.colours import FAINT, INK, LINE_COLOURS, MUTED, Scale, colour_table, mosaic


def new_figure(
    rows: int = 1, columns: int = 1, panel_in: tuple[float, float] = (5, 3)
) -> tuple[Figure, np.ndarray]:
    """A figure and its (rows, columns) axes, each `panel_in` inches wide and high."""
    figure = Figure((columns * panel_in[0], rows * panel_in[1]), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.set_prop_cycle(color=LINE_COLOURS)
    return figure, axes


def save_figure(figure: Figure, png_path: Path | str) -> None:
    with replacing(png_path) as draft:
        figure.savefig(draft, format="png", dpi=130, bbox_inches="tight")


def draw_model(
    axes: Axes, values_m_s: np.ndarray, spacing_m: float, scale: Scale, title: str = ""
) -> AxesImage:
    """A model or an update at its true aspect, with a colour bar."""
    nz, nx = values_m_s.shape
    left, right, bottom, top = spacing_m * (np.array([0, nx, nz, 0]) - 0.5)
    image = axes.imshow(
        values_m_s,
        ListedColormap(colour_table(scale.colour_map)),
        vmin=scale.low,
        vmax=scale.high,
        extent=(left, right, bottom, top),
    )
    tall = max(1, (bottom - top) / (right - left))  # or a narrow model's bar would be a hair
    bar = axes.inset_axes((1 + 0.015 * tall, 0, 0.02 * tall, 1))
    axes.figure.colorbar(image, cax=bar, label="m/s")
    _name(axes, title, "x (m)", "z (m)")
    return image


def draw_mosaic(axes: Axes, atoms: np.ndarray, title: str = "") -> None:
    """A dictionary of atoms (count, pz, px), each scaled to its own peak."""
    axes.imshow(mosaic(atoms), "gray", vmin=-1, vmax=1)
    axes.set_axis_off()
    _name(axes, title, "", "")


def draw_curves(
    axes: Axes,
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    x_label: str,
    y_label: str,
    title: str = "",
) -> None:
    """Named curves, each a pair (x, y)."""
    for name, (x, y) in curves.items():
        axes.plot(x, y, label=name)
    axes.grid(color=FAINT)
    axes.legend(frameon=False)
    _name(axes, title, x_label, y_label)


def draw_logs(
    axes: Axes, models_m_s: Mapping[str, np.ndarray], spacing_m: float, x_m: float
) -> None:
    """Named models against depth, at the nodes nearest x_m. "true" is black and "start" grey."""
    column = round(x_m / spacing_m)
    for name, model in models_m_s.items():
        colour = {"true": INK, "start": MUTED}.get(name)
        z_m = spacing_m * np.arange(len(model))
        axes.plot(model[:, column], z_m, label=name, color=colour, linewidth=1 if colour else 1.5)
    axes.yaxis.set_inverted(True)
    axes.grid(color=FAINT)
    axes.legend(frameon=False)
    _name(axes, f"x = {column * spacing_m:g} m", "velocity (m/s)", "z (m)")


def _name(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title, loc="left", parse_math=False)
    axes.set(xlabel=x_label, ylabel=y_label)
