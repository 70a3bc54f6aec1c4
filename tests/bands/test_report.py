"""A campaign's page, its figures, and its table in a notebook."""

import re
from html import escape

import numpy as np
import pytest
from banks import FREQUENCY, noise, quick, with_line
from matplotlib.figure import Figure

import bayesmax as bm
from bayesmax import plots

pytestmark = pytest.mark.filterwarnings("ignore::bayesmax.FitWarning")
HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def bands():
    values = [noise(0), with_line(1, rows=slice(500, 3000)), noise(2), np.ones(100_000)]
    values[2][77] = 123.5
    searches = [
        bm.Search(each, FREQUENCY + place, name="2F", source=HOSTILE)
        for place, each in enumerate(values)
    ]
    return quick(searches, call=bm.fit_bands)


@pytest.fixture(scope="module")
def limits(bands):
    with pytest.warns(bm.FitWarning, match="2 band.* no sound limit"):
        return bands.upper_limits(asd=1e-23, duration=1e7)


def test_the_page_has_the_answer_first_and_every_trouble(bands, limits, tmp_path):
    bands.report(tmp_path / "campaign.html", limits=limits)
    page = (tmp_path / "campaign.html").read_text()
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 3
    page = re.sub("base64,[^>]*", "", page)
    in_order = ["3 band(s) fitted", "Upper limits", "Outliers at", "Failed, 1 band"]
    in_order += ["Disturbed, 1 band", "worst bands: band 1"]
    places = [page.index(words) for words in in_order]
    assert places == sorted(places) and "<script" not in page
    assert "123.5" in page[places[2] : places[3]]
    for text in (*bands.errors.values(), *bands[1].warnings):
        assert escape(text) in page[places[3] : places[5]]


def test_a_notebook_shows_the_table(bands):
    shown = bands._repr_html_()
    assert "campaign_threshold" in shown and "123.5" in shown and "<script" not in shown


def test_a_campaign_of_failures_has_a_page(tmp_path):
    failed = quick([np.ones(5000)], call=bm.fit_bands)
    limits = failed.upper_limits(asd=1e-23, duration=1e7)
    failed.report(tmp_path / "campaign.html", limits=limits)
    assert "Failed, 1 band" in (tmp_path / "campaign.html").read_text()


@pytest.mark.parametrize("name", ["campaign", "upper_limits"])
def test_a_figure_fits_a_column(bands, limits, name):
    figure = Figure((3.4, 2.8), layout="constrained")
    ax = getattr(plots, name)(
        bands if name == "campaign" else limits, figure.subplots()
    )
    figure.draw_without_rendering()
    assert ax.get_position().width > 0.65 and ax.get_position().height > 0.45
    legend = ax.get_legend().get_window_extent()
    assert legend.x0 >= 0 and legend.x1 <= figure.bbox.x1 and legend.y1 < ax.bbox.y0


def test_a_limit_that_does_not_hold_is_drawn_apart(limits):
    ax = plots.upper_limits(limits, Figure().subplots())
    drawn = {line.get_marker(): line.get_ydata().tolist() for line in ax.lines}
    assert (drawn["."], drawn["x"]) == ([limits.h0[0]], limits.h0[1:3].tolist())
