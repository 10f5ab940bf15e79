import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from browser import Browser
from made_up_runs import dipping_layers, just_started, made_up_result

from mpifwi.earth import model_fit
from mpifwi.errors import InputError
from mpifwi.files.stored.outcome import Verdict
from mpifwi.files.stored.result import write_result
from mpifwi.report import write_report

MARKUP = "\"'><img src=x onerror=console.error(1)>{{ 7 * 7 }}&amp;"
RESULT_TITLES = ".result svg text[font-size='13']"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("no chromium on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of named runs. By the end, it must have asked for nothing but itself."""
    page = tmp_path / "report.html"

    def show(runs):
        for name, result in runs.items():
            stored = "result.h5" if result.finished else "checkpoint.h5"
            write_result(tmp_path / name / stored, result)
        write_report([tmp_path / name for name in runs], page)
        browser.open(page)

    yield show
    browser.screenshot(tmp_path / "report.png")  # to look at; it also has every picture decoded
    assert browser.complaints == []
    assert browser.requests == [page.as_uri()]


def test_one_run_shows_every_part(browser, show):
    result = made_up_result()
    show({"run": result})
    counts = {"models": 4, "convergence": 3, "logs": 4, "data": 3, "source": 2, "dictionaries": 3}
    assert {part: len(browser.text(f"#{part} figure")) for part in counts} == counts
    assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert browser.text("#phases th") == ["products", "factor", "l-PQN"]
    assert browser.text("#phases td")[:2] == ["1.50 s", "62.5 %"]
    assert browser.text("#job pre") == [result.job]
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_slider_steps_through_the_bands(browser, show):
    result = made_up_result()
    show({"run": result})
    fits = [model_fit(model, result.true_m_s) for model in result.band_velocities]
    assert browser.text(RESULT_TITLES) == [f"Result after band 3 (21–30 Hz): fit {fits[2]:.2f} %"]
    browser.evaluate("document.getElementById('stage').focus()")
    browser.press("Home")
    assert browser.text(RESULT_TITLES)[0].startswith("Result before band 1")
    browser.press("ArrowRight")
    assert browser.text(RESULT_TITLES) == [f"Result after band 1 (3–12 Hz): fit {fits[0]:.2f} %"]
    assert "Update after band 1" in browser.text(".update figure")[0]


def test_a_run_that_has_just_started(browser, show):
    show({"run": just_started()})
    assert "in progress" in browser.text(".facts td")
    assert len(browser.text("#models figure")) == 3
    assert browser.text("#convergence p") == ["No iteration has finished yet."]


def test_runs_on_other_grids_and_at_other_stages_lie_side_by_side(browser, show):
    midway = made_up_result(dipping_layers(50, 40) + 900, bands=2, finished=False)
    midway = replace(midway, band_velocities=midway.band_velocities[:1], band_dictionaries=[])
    show({"a/run": made_up_result(), "b/run": midway, "c/run": just_started()})
    assert browser.text(".facts .key") == ["a/run", "b/run", "c/run"]
    stages = [title.split(" (")[0].split(":")[0] for title in browser.text(RESULT_TITLES)]
    assert stages == ["Result after band 3", "Result after iteration 8", "Result before band 1"]
    panels = "[...document.querySelectorAll('.result')]"
    corners = f"{panels}.map(panel => [panel.offsetLeft, panel.offsetTop])"
    lefts, tops = np.transpose(browser.evaluate(corners))
    assert (np.diff(lefts) > 300).all()
    assert len(set(tops)) == 1


def test_runs_share_their_colour_scale(browser, show):
    model = dipping_layers()
    show(
        {"slow": just_started(model), "same": just_started(model), "fast": just_started(2 * model)}
    )
    pictures = "[...document.querySelectorAll('.start image:first-of-type')]"
    slow, same, fast = browser.evaluate(f"{pictures}.map(image => image.href.baseVal)")
    assert slow == same != fast  # on scales of their own, all three would look alike


def test_users_text_stays_text(browser, show):
    job = f"# </pre></script><script>console.error(2)</script>{MARKUP}"
    result = made_up_result(job=job, backend=MARKUP, phase_seconds={MARKUP: np.ones(12)})
    show({MARKUP: result, "other": result})
    assert browser.text(".facts .key") == [MARKUP, "other"]
    assert browser.text("#job pre") == [job, job]
    assert browser.text("#phases th") == [MARKUP, MARKUP]
    assert browser.evaluate("document.title") == f"mpifwi: {MARKUP}, other"
    assert browser.evaluate("document.querySelectorAll('script, [onerror]').length") == 1


def test_a_directory_whose_name_is_not_utf8(tmp_path):
    run = tmp_path / os.fsdecode("départ".encode("latin-1"))
    write_result(run / "result.h5", just_started())
    write_report([run], tmp_path / "report.html")
    assert "<title>mpifwi: d?part</title>" in (tmp_path / "report.html").read_text("utf-8")


def test_a_missing_run_leaves_the_earlier_report(tmp_path):
    page = tmp_path / "report.html"
    page.write_text("earlier")
    for runs, cause in (([tmp_path / "typo"], "typo"), ([], "no run")):
        with pytest.raises(InputError, match=cause):
            write_report(runs, page)
    assert page.read_text() == "earlier"


def test_the_verdict_stands_at_the_top_as_text(browser, show):
    verdict = Verdict(False, True, False, 0.9, 0.7, 0.65, 1200, MARKUP)
    show({"run": made_up_result(verdict=verdict)})
    assert browser.text(".verdict.failed") == [str(verdict)]
    assert browser.text(".verdict.passed") == []


def test_the_slider_stops_at_the_stages_before_the_bands(browser, show):
    result = made_up_result(stages=["background", "band 1", "band 2", "band 3"])
    show({"run": replace(result, findings={"models/background": result.true_m_s})})
    browser.evaluate("document.getElementById('stage').focus()")
    browser.press("Home")
    browser.press("ArrowRight")
    assert browser.text(RESULT_TITLES) == ["Result after background: fit 100.00 %"]


def test_each_axis_of_a_cube_has_a_slider_of_its_own(browser, show):
    cube = dipping_layers(6, 9)[:, None] + 10.0 * np.arange(7)[:, None]
    positions_m = np.random.default_rng(0).uniform(0, 150, (5, 3))
    findings = {"survey/sources_m": positions_m, "survey/receivers_m": positions_m[::-1]}
    show({"run": replace(just_started(cube), findings=findings)})
    browser.evaluate("document.querySelector('#slices input').focus()")
    browser.press("End")
    titles = browser.text("#slices svg text[font-size='13']")
    assert titles[::2] == ["Result at z = 125 m", "Result at y = 75 m", "Result at x = 100 m"]
    assert len(browser.text("#survey figure")) == 1


def test_flaws_are_drawn_by_record_and_channel(browser, show):
    shots, channels = np.divmod(np.arange(12), 4)
    findings = {
        "survey/records": np.array([1001, 1002, 1003]),
        "survey/source_index": shots,
        "survey/channels": channels + 1,
        "shots/gain": np.array([1, 0.5, 1]),
        "channels/number": np.arange(1, 5),
        "channels/gain": np.ones(4),
        "channels/polarity": np.array([1, 1, -1, 1]),
        "channels/towed": np.array(True),
        "traces/weight": np.linspace(0, 1, 12),
    }
    show({"run": made_up_result(findings=findings)})
    titles = browser.text("#flaws svg text[font-size='13']")
    assert titles == ["Gain of each shot", "Gain of each channel", "Weight of each trace"]
    assert "1002" in browser.text("#flaws svg text")
