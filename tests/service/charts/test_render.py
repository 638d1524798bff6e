"""What holds for every chart: nothing is hidden, and the file is small, safe and reproducible."""

import json
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest

from service.charts import draw
from service.charts.panel import OFF_SCALE, ZERO_LIMIT

PATH = "/v1/ruin/probability"
SVG = "{http://www.w3.org/2000/svg}"
pytestmark = pytest.mark.filterwarnings("error")


def ruin(*rows, warnings=(), method="exact"):
    points = [dict(zip(("capital", "ruin_probability", "error"), row, strict=True)) for row in rows]
    return {"method": method, "warnings": [{"code": code, "detail": ""} for code in warnings], "points": points}


PLAIN = ruin((0, 0.8, 1e-9), (10, 0.1, 1e-9))


def test_the_svg_has_words_and_its_warnings_as_text():
    method = "$x^2$ <script>&"
    root = ElementTree.fromstring(
        draw(PATH, ruin((0, 0.8, 0), (9, 0.1, 0), warnings=["tolerance_not_met"], method=method))
    )
    texts = [element.text for element in root.iter(f"{SVG}text")]
    assert {"Warnings: tolerance_not_met.", f"Method: {method}.", "Initial capital", "0.1"} <= set(texts)
    assert (root[0].tag, root[0].text) == (f"{SVG}title", "Probability of ruin by initial capital")
    assert "from 0.1 to 0.8" in root.find(f"{SVG}desc").text
    assert "tolerance_not_met" in root.find(f"{SVG}desc").text


def test_the_band_spans_the_error(chart):
    (band,) = chart(PATH, ruin((0, 0.75, 0.5), (10, 0.25, 0.125))).plots[0].axes.collections
    assert {tuple(corner) for corner in band.get_paths()[0].vertices} == {(0, 0.25), (0, 1), (10, 0.125), (10, 0.375)}


def test_zeros_on_a_log_scale_are_shown(chart, drawn):
    (plot,) = chart(PATH, ruin((0, 0.5, 0), (1, 0, 1e-4), (2, 0, 0))).plots
    assert plot.axes.get_yscale() == "log"
    assert drawn(plot, ZERO_LIMIT) == [(1, 1e-4)]
    assert drawn(plot, OFF_SCALE) == [(2, plot.axes.get_ylim()[0])]
    assert {ZERO_LIMIT, OFF_SCALE} <= set(plot.key)


@pytest.mark.parametrize("value", [0.0, 1.0, 1e-270])
def test_a_constant_probability_is_in_view(value, chart, drawn):
    (plot,) = chart(PATH, ruin((0, value, 0), (1e12, value, 0))).plots
    low, high = plot.axes.get_ylim()
    assert drawn(plot, "Probability") == [(0, value), (1e12, value)]
    assert low < value < high


def test_the_ends_of_the_floats_do_not_overflow(answer, chart):
    result = answer(path := "/v1/capital/aggregate")
    rows = ((1e-300, 1e-30), (0.5, 1e-29), (1 - 2**-53, 1e308))
    result["points"] = [{"level": level, "value_at_risk": value, "error": 1e300} for level, value in rows]
    axes = chart(path, result | {"mean": None}).plots[0].axes
    assert axes.get_ylim()[0] < 1e-30 < 1e300 <= axes.get_ylim()[1] < math.inf
    assert 0 < axes.get_xlim()[0] < axes.get_xlim()[1] < 1


def test_nulls_leave_a_gap_and_a_note(answer, chart, drawn):
    result = answer(path := "/v1/capital/aggregate")
    result["points"] = [row | {"tail_value_at_risk": None} for row in result["points"]]
    result["points"][1]["economic_capital"] = None
    sheet = chart(path, result)
    assert "No values: Tail value at risk (TVaR)." in sheet.notes
    assert any(note.startswith("Economic capital (VaR − mean): no value at 1 of") for note in sheet.notes)
    assert math.isnan(drawn(sheet.plots[0], "Economic")[1][1])
    line = next(line for line in sheet.plots[0].axes.lines if line.get_label().startswith("Economic"))
    assert line.get_markevery()[:3] == [True, False, False], "a point that no line reaches needs a marker"


def test_a_long_grid_is_thinned_but_keeps_its_extremes(chart, drawn):
    rows = [(at, 0.3 + 0.1 * math.sin(at * at), 0.05) for at in range(10_000)]
    rows[4321], rows[7777] = (4321, 0.9, 0), (7777, 0.01, 0)
    assert {(0, 0.3), (4321, 0.9), (7777, 0.01)} <= set(drawn(chart(PATH, ruin(*rows)).plots[0], "Probability"))
    assert len(draw(PATH, ruin(*rows))) < 100_000


def test_long_text_stays_on_the_page(answer, chart):
    result = answer(path := "/v1/reinsurance/system/optimum")
    result["warnings"] = [{"code": f"a_long_warning_code_{at}"} for at in range(12)]
    figure = chart(path, result).figure
    page, ink = figure.bbox_inches, figure.get_tightbbox()
    assert page.contains(ink.x0, ink.y0) and page.contains(ink.x1, ink.y1)


def test_threads_get_the_same_bytes_and_leave_the_settings_alone():
    formats = ["svg", "png", "pdf"]
    alone = [draw(PATH, PLAIN, format) for format in formats]
    assert [file[:4] for file in alone] == [b"<?xm", b"\x89PNG", b"%PDF"]
    with matplotlib.rc_context({"figure.dpi": 30, "axes.facecolor": "black", "text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams))
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(lambda format: draw(PATH, PLAIN, format), formats)) == alone
        assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_new_process_with_no_home_loads_matplotlib_late_and_draws_the_same(tmp_path):
    (home := tmp_path / "a file").touch()
    code = (
        "import json, sys; from service.charts import draw; assert 'matplotlib' not in sys.modules;"
        f"sys.stdout.buffer.write(draw({PATH!r}, json.load(sys.stdin))); assert 'matplotlib.pyplot' not in sys.modules"
    )
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    done = subprocess.run(
        [sys.executable, "-c", code],
        input=json.dumps(PLAIN).encode(),
        capture_output=True,
        cwd=Path(__file__).parents[3],
        env=kept | {"HOME": str(home), "TMPDIR": str(tmp_path)},
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == draw(PATH, PLAIN)


def test_an_unknown_route_or_format_is_refused():
    with pytest.raises(ValueError, match="/v1/batch has no chart"):
        draw("/v1/batch", PLAIN)
    with pytest.raises(ValueError, match="svg, png, pdf, not 'gif'"):
        draw(PATH, PLAIN, "gif")
