"""The two kinds of chart, an image and curves, drawn with their axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpifwi.report.colours import FAINT, MUTED, Scale, veil
from mpifwi.report.drawing import Drawing, Label, Line, Picture

LEFT, TOP, BOTTOM = 52, 42, 38  # margins, in pixels
COLOUR_BAR = 66  # the right margin, which holds it


@dataclass(frozen=True, eq=False)
class Curve:
    """A line that breaks wherever x or y is not finite."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    width: float = 1.5

    @classmethod
    def dots(cls, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1.5) -> "Curve":
        gaps = np.arange(1, len(x))
        return cls(
            np.insert(1.0 * x, gaps, np.nan), np.insert(1.0 * y, gaps, np.nan), colour, width
        )


@dataclass(frozen=True)
class Axis:
    """Lays the values from `low` to `high` on the pixels from `first` to `last`."""

    low: float
    high: float
    first: float
    last: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.first + (values - self.low) / (self.high - self.low) * (self.last - self.first)

    def ticks(self, apart_px: float, least_step: float = 0) -> list[tuple[float, str]]:
        """The pixels and labels of round values, at least `apart_px` apart."""
        span = self.high - self.low
        rough = max(span * min(apart_px / abs(self.last - self.first), 1), least_step)
        decade = 10 ** np.floor(np.log10(rough))
        step = next(decade * multiple for multiple in (1, 2, 5, 10) if decade * multiple >= rough)
        values = step * np.arange(int(np.ceil(self.low / step)), int(self.high // step) + 1)
        return list(zip(self(values).tolist(), (f"{value:.9g}" for value in values), strict=True))


@dataclass(frozen=True, eq=False)
class View:
    """How a plane of nodes is labelled, and which of them show."""

    first_m: tuple[float, float] = (0, 0)  # of its first column, and of its first row
    labels: tuple[str, str] = ("x (m)", "z (m)")
    falling: bool = False  # whether the second coordinate falls down the page, as a height does
    shown: np.ndarray | None = None  # 0 hides a node, and 1 shows it in full


def model_chart(
    values: np.ndarray,
    spacing_m: float,
    scale: Scale,
    title: str,
    width: float,
    view: View | None = None,
    unit: str = "m/s",
) -> Drawing:
    """A plane of a model at its true aspect, with a colour bar."""
    (nz, nx), view = values.shape, view or View()
    room = width - LEFT - COLOUR_BAR
    cell = min(room / nx, 0.8 * room / nz)
    left_m, top_m = view.first_m
    x = Axis(left_m - spacing_m / 2, left_m + (nx - 0.5) * spacing_m, LEFT, LEFT + nx * cell)
    bottom = TOP + nz * cell
    z = Axis(top_m - spacing_m / 2, top_m + (nz - 0.5) * spacing_m, TOP, bottom)
    if view.falling:
        z = Axis(top_m - (nz - 0.5) * spacing_m, top_m + spacing_m / 2, bottom, TOP)
    return image_chart(values, x, z, scale, title, view.labels, width, unit, view.shown)


def image_chart(
    values: np.ndarray,
    x: Axis,
    y: Axis,
    scale: Scale,
    title: str,
    labels: tuple[str, str],
    width: float,
    unit: str | None,
    shown: np.ndarray | None = None,
) -> Drawing:
    """An array that fills its axes. With a `unit`, it has a colour bar."""
    bottom = max(y.first, y.last)
    box = LEFT, TOP, x.last - LEFT, bottom - TOP
    bar = Axis(scale.low, scale.high, max(bottom, TOP + 80), TOP)
    drawing = Drawing(width, bar.first + BOTTOM)
    drawing.shapes += [*_frame(x.ticks(55), y.ticks(22), x, bottom, title, *labels)]
    drawing.shapes.append(Picture(*box, scale.paint(values)))
    if shown is not None and shown.min() < 1:
        drawing.shapes.append(Picture(*box, veil(shown)))
    if unit is not None:
        ramp = np.linspace(scale.high, scale.low, 256)[:, None]
        drawing.shapes += [
            Picture(x.last + 10, TOP, 10, bar.first - TOP, scale.paint(ramp)),
            Label(x.last + 10, TOP - 8, unit, colour=MUTED),
            *(Label(x.last + 25, pixel + 4, text) for pixel, text in bar.ticks(18)),
        ]
    return drawing


def curve_chart(
    curves: Sequence[Curve],
    title: str,
    x_label: str,
    y_label: str,
    width: float,
    height: float = 250,
    *,
    whole_x: bool = False,
    y_down: bool = False,
    y_shown: Sequence[float] = (),
) -> Drawing:
    """Curves on axes that hold them all, and the values `y_shown` too."""
    bottom = height - BOTTOM
    x = Axis(*_limits([curve.x for curve in curves]), LEFT, width - 20)
    ends = (TOP, bottom) if y_down else (bottom, TOP)
    y = Axis(*_limits([np.array(y_shown), *(curve.y for curve in curves)]), *ends)
    x_ticks, y_ticks = x.ticks(45, least_step=1 if whole_x else 0), y.ticks(24)
    drawing = Drawing(width, height)
    drawing.shapes += [_rule(LEFT, pixel, x.last, pixel, FAINT) for pixel, _ in y_ticks]
    drawing.shapes += _frame(x_ticks, y_ticks, x, bottom, title, x_label, y_label)
    for curve in curves:
        points = np.column_stack([x(curve.x), y(curve.y)])
        drawing.shapes += [Line(piece, curve.colour, curve.width) for piece in _pieces(points)]
    return drawing


def _frame(
    x_ticks: list[tuple[float, str]],
    y_ticks: list[tuple[float, str]],
    x: Axis,
    bottom: float,
    title: str,
    x_label: str,
    y_label: str,
) -> list[Line | Label]:
    shapes: list[Line | Label] = [
        Label(LEFT, 16, title, size=13),
        Label(LEFT, TOP - 8, y_label, colour=MUTED),
        Label((x.first + x.last) / 2, bottom + 31, x_label, "middle", colour=MUTED),
        _rule(LEFT, TOP, LEFT, bottom),
        _rule(LEFT, bottom, x.last, bottom),
    ]
    for pixel, text in x_ticks:
        shapes += [
            _rule(pixel, bottom, pixel, bottom + 4),
            Label(pixel, bottom + 17, text, "middle"),
        ]
    for pixel, text in y_ticks:
        shapes += [_rule(LEFT - 4, pixel, LEFT, pixel), Label(LEFT - 7, pixel + 4, text, "end")]
    return shapes


def _rule(x0: float, y0: float, x1: float, y1: float, colour: str = MUTED) -> Line:
    return Line(np.array([[x0, y0], [x1, y1]]), colour)


def _limits(arrays: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0, 1
    low, high = float(values.min()), float(values.max())
    flat = high - low <= 1e-4 * abs(high)
    margin = (0.1 * abs(high) or 1) if flat else 0.03 * (high - low)
    return low - margin, high + margin


def _pieces(points: np.ndarray) -> list[np.ndarray]:
    """The unbroken stretches of finite points."""
    finite = np.isfinite(points).all(axis=1)
    edges = np.flatnonzero(np.diff(finite, prepend=False, append=False))
    return [points[first:last] for first, last in edges.reshape(-1, 2)]
