"""One PNG of a run: the start, the result, the true model and the misfit."""

import textwrap
from pathlib import Path

from PIL import Image

from mpifwi.files.hdf5 import replacing
from mpifwi.files.stored.result import Result
from mpifwi.report import panels
from mpifwi.report.charts import LEFT
from mpifwi.report.colours import LINE_COLOURS
from mpifwi.report.drawing import Drawing, Label
from mpifwi.report.planes import Plane

WIDTH = 540  # of each of the two columns
BORDER = 16
LINE_LETTERS = 170


def write_summary(result: Result, png_path: Path | str) -> None:
    """Draw the start, the result, the true model if there is one, and the convergence."""
    scale = panels.velocity_scale([result])
    runs = [panels.Run("", LINE_COLOURS[0], result)]
    start = panels.scored_model(result, result.start_m_s, scale, "Start", WIDTH)
    end = panels.scored_model(result, result.velocity_m_s, scale, "Result", WIDTH)
    height = max(start.height, 200)
    if result.true_m_s is None:
        last_row = [panels.misfit_chart(runs, 2 * WIDTH, height)]
    else:
        fit = panels.fit_chart(runs, WIDTH / 2, height)
        last_row = [
            Plane.middle(result).chart(result.true_m_s, scale, "True model", WIDTH),
            panels.misfit_chart(runs, WIDTH / 2 if fit else WIDTH, height),
            *([fit] if fit else []),
        ]
    rows = [[start, end], last_row]
    if result.grid.ndim == 3:
        level = Plane(result, 0, result.grid.nz // 3)
        maps = {"Start": result.start_m_s, "Result": result.velocity_m_s}
        rows.insert(
            1, [level.chart(m, scale, f"{name} at {level.name}", WIDTH) for name, m in maps.items()]
        )
    if result.verdict:
        lines = textwrap.wrap(str(result.verdict), LINE_LETTERS)
        labels = [Label(LEFT, 16 * row, line, size=12) for row, line in enumerate(lines, 1)]
        rows.append([Drawing(2 * WIDTH, 16 * len(lines) + 6, [*labels])])
    sheet = _tile([[chart.image() for chart in row] for row in rows])
    with replacing(png_path) as draft:
        sheet.save(draft, "png", compress_level=1)


def _tile(rows: list[list[Image.Image]]) -> Image.Image:
    heights = [max(image.height for image in row) + BORDER for row in rows]
    width = max(sum(image.width for image in row) for row in rows)
    sheet = Image.new("RGB", (width + 2 * BORDER, sum(heights) + BORDER), "white")
    top = BORDER
    for row, height in zip(rows, heights, strict=True):
        left = BORDER
        for image in row:
            sheet.paste(image, (left, top))
            left += image.width
        top += height
    return sheet
