"""What an experiment finds, and the scores and tables that it is told in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpifwi.earth import model_fit
from mpifwi.files.stored.result import Result
from mpifwi.report.colours import Scale
from mpifwi.report.figures import draw_model, new_figure

Runs = Mapping[Any, Result]  # under the labels that the experiment's plan gave its trials


@dataclass
class Findings:
    """`measures` is what claims are judged by: {measure: {case: value}}."""

    size: str
    text: list[str] = field(default_factory=list)  # paragraphs and tables, in Markdown
    figures: dict[str, Figure] = field(default_factory=dict)
    measures: dict[str, dict[str, float]] = field(default_factory=dict)

    def measure(self, name: str, case: str, value: float) -> None:
        self.measures.setdefault(name, {})[case] = float(value)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown, with floats to two decimals."""

    def line(cells: Sequence[object]) -> str:
        words = (f"{c:.2f}" if isinstance(c, float | np.floating) else str(c) for c in cells)
        return f"| {' | '.join(words)} |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def start_fit(run: Result) -> float:
    assert run.true_m_s is not None
    return model_fit(run.start_m_s, run.true_m_s)


def final_fit(run: Result) -> float:
    return float(run.history["model_fit"][-1])


def band_fits(run: Result) -> np.ndarray:
    """The fit at the end of each band."""
    return run.history["model_fit"][np.diff(run.history["band"], append=-1) != 0]


def fit_curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
    """The fit against the iteration, from the start."""
    return np.arange(run.iterations + 1), np.append(start_fit(run), run.history["model_fit"])


def error_removed(run: Result) -> float:
    """In per cent of the start's error."""
    return 100 * (final_fit(run) - start_fit(run)) / (100 - start_fit(run))


def seconds(run: Result) -> float:
    return float(run.history["seconds"][-1])


def models_figure(runs: Mapping[str, Result]) -> Figure:
    """The true model, the start and each named run's result, on one colour scale."""
    first = next(iter(runs.values()))
    assert first.true_m_s is not None
    models = {"true": first.true_m_s, f"start, {start_fit(first):.2f} %": first.start_m_s}
    models |= {f"{name}, {final_fit(run):.2f} %": run.velocity_m_s for name, run in runs.items()}
    figure, axes = panels(len(models), 2, (6.5, 2.5))
    for panel, (title, model) in zip(axes, models.items(), strict=True):
        draw_model(panel, model, first.spacing_m, Scale.spanning([first.true_m_s]), title)
    return figure


def panels(count: int, columns: int, panel_in: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    """A figure with exactly so many axes, in reading order."""
    figure, axes = new_figure(-(-count // columns), columns, panel_in)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, axes.flat[:count]
