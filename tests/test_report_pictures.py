import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_runs import dipping_layers, just_started, made_up_result
from PIL import Image

from mpifwi.earth import Grid, Survey
from mpifwi.report import figures, panels, write_geometry, write_summary
from mpifwi.report.charts import Axis, Curve, curve_chart, model_chart
from mpifwi.report.colours import LINE_COLOURS, Scale, colour_table, mosaic
from mpifwi.report.drawing import Label, Line, Picture


def shapes(drawing, kind):
    return [shape for shape in drawing.shapes if isinstance(shape, kind)]


def pixels_of(path, rgb):
    """The (row, column) of the pixels of one colour."""
    pixels = np.asarray(Image.open(path).convert("RGB"), float)
    return np.argwhere(np.abs(pixels - rgb).max(axis=2) < 1.5)


def test_the_colour_table_is_the_one_that_cmcrameri_gives():
    from cmcrameri import cm

    np.testing.assert_allclose(colour_table("batlow"), cm.batlow(np.arange(256))[:, :3])


def test_a_node_is_drawn_at_its_metres_and_in_its_colour():
    model = np.full((21, 61), 1500.0)
    model[8, 40] = 3000
    chart = model_chart(model, 25, Scale.spanning([model]), "", 600)
    picture = shapes(chart, Picture)[0]
    cell = picture.width / 61
    assert picture.height == pytest.approx(21 * cell)
    labels = {(label.text, label.anchor): label for label in shapes(chart, Label)}
    assert labels["1000", "middle"].x == pytest.approx(picture.x + 40.5 * cell)
    assert labels["200", "end"].y == pytest.approx(picture.y + 8.5 * cell, abs=4.1)
    colours = np.asarray(picture.image.convert("RGB"))
    np.testing.assert_allclose(colours[8, 40], 255 * colour_table("batlow")[-1], atol=0.5)
    np.testing.assert_allclose(colours[0, 0], 255 * colour_table("batlow")[0], atol=0.5)


@given(st.floats(-100, 100), st.floats(1e-3, 1e5))
def test_ticks_lie_on_the_axis_and_say_where_they_are(low, span):
    axis = Axis(low * span, (low + 1) * span, 0, 400)
    ticks = axis.ticks(50)
    assert 3 <= len(ticks) <= 9
    for pixel, text in ticks:
        assert -1e-6 <= pixel <= 400 + 1e-6
        assert axis(float(text)) == pytest.approx(pixel, abs=0.01)


def test_a_curve_breaks_where_it_is_not_finite():
    y = np.array([1, 2, np.nan, 3, np.inf, 4, 5, 6])
    chart = curve_chart([Curve(np.arange(8), y, "red")], "", "", "", 400)
    assert [len(line.points) for line in shapes(chart, Line) if line.colour == "red"] == [2, 1, 3]


def test_the_mosaic_holds_each_atom_at_its_own_scale():
    atoms = np.random.default_rng(0).normal(size=(7, 2, 3))
    sheet = mosaic(atoms)
    np.testing.assert_allclose(sheet[3:5, 4:7], atoms[4] / np.abs(atoms[4]).max())
    assert np.isfinite(sheet).sum() == atoms.size


def test_muted_traces_stay_out_of_a_shots_misfit():
    sample = made_up_result().sample
    sample.observed[:, sample.weights == 0] = 1e6
    titles = [shapes(chart, Label)[0].text for chart in panels.data_charts(sample, "red", 400)]
    assert titles == [f"Shot at 395 m, {hz} Hz: misfit 0.25" for hz in (5, 10, 20)]


def test_the_summary_shows_start_and_result_on_one_scale(tmp_path):
    slow, fast = np.full((20, 60), 1500.0), np.full((20, 60), 2500.0)
    result = made_up_result(start_m_s=slow, velocity_m_s=fast, true_m_s=None)
    write_summary(result, tmp_path / "summary.png")
    left, right = (
        pixels_of(tmp_path / "summary.png", 255 * colour_table("batlow")[end]) for end in (0, -1)
    )
    assert min(len(left), len(right)) > 100_000
    assert np.median(left[:, 1]) < np.median(right[:, 1])
    assert len(pixels_of(tmp_path / "summary.png", (0x00, 0x72, 0xB2))) > 1000  # the misfit


@pytest.mark.parametrize("shape", [(3, 4000), (400, 3), (40, 40)])
def test_a_uniform_model_of_any_shape_is_drawn(tmp_path, shape):
    write_summary(just_started(np.full(shape, 1500.0)), tmp_path / "summary.png")
    assert len(pixels_of(tmp_path / "summary.png", 255 * colour_table("batlow")[128])) > 1000


def test_the_summary_and_the_report_do_without_matplotlib(tmp_path):
    script = """
import sys, numpy
from mpifwi.files.stored.result import Result, write_result
from mpifwi.report import write_report, write_summary
model = numpy.ones((5, 9))
result = Result(velocity_m_s=model, start_m_s=model, spacing_m=1)
write_result(sys.argv[1] + "/result.h5", result)
write_summary(result, sys.argv[1] + "/summary.png")
write_report(sys.argv[1:], sys.argv[1] + "/report.html")
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_the_geometry_puts_sources_and_receivers_where_they_are(tmp_path):
    survey = Survey.fixed_spread([[100, 50], [150, 50]], [[600, 200], [700, 200]])
    write_geometry(dipping_layers(), Grid((30, 80), 10), survey, tmp_path / "geometry.png")
    model = pixels_of(tmp_path / "geometry.png", 255 * colour_table("batlow")[0])
    top, left = model.min(axis=0)
    pixels_per_m = 10 * 130 / 800
    for colour, expected_m in ((LINE_COLOURS[1], (50, 125)), (LINE_COLOURS[5], (200, 650))):
        marks = pixels_of(tmp_path / "geometry.png", list(bytes.fromhex(colour[1:])))
        marks_m = (marks - (top, left)) / pixels_per_m - 5
        on_model = marks_m[(marks_m[:, 0] > 0) & (marks_m[:, 0] < 290)]
        np.testing.assert_allclose(on_model.mean(axis=0), expected_m, atol=5)


def test_matplotlib_panels(tmp_path):
    result = made_up_result()
    true = result.true_m_s
    figure, [[model, atoms], [curves, logs]] = figures.new_figure(2, 2)
    image = figures.draw_model(model, true, 10, Scale.spanning([true]), r"$\nonsense$")
    figures.draw_mosaic(atoms, result.band_dictionaries[0])
    figures.draw_curves(curves, {"learned": ([1, 2], [85, 90])}, "iteration", "fit (%)")
    figures.draw_logs(logs, {"true": true, "start": result.start_m_s}, 10, 404)
    figures.save_figure(figure, tmp_path / "figure.png")
    assert list(image.get_extent()) == [-5, 795, 295, -5]
    np.testing.assert_array_equal(logs.lines[0].get_xdata(), true[:, 40])
    assert logs.yaxis_inverted()
    assert Image.open(tmp_path / "figure.png").format == "PNG"
