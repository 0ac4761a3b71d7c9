"""Verdicts, figures and the page, against what the data show."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from matplotlib import font_manager
from samples import table

import fdtest_jax as fd

SCRIPT = "<script>document.title='run'</script>"


def crossing():
    """`low` errs only at outcomes below 100, and `high` only above."""
    data = table(400)
    data.y = 100 + 10 * data.y
    return data.assign(low=data.y - 2 * (data.y < 100), high=data.y + 3 * (data.y > 100))


def test_a_crossing_says_where_each_is_better_and_the_figure_marks_it():
    found = fd.compare(crossing(), target="median")
    (ax,) = [ax for ax in found.plot().axes if "worse somewhere?" in ax.get_title()]
    marks = [[x.get_x(), x.get_x() + x.get_width()] for x in ax.patches]
    for better, worse, side in (("low", "high", 1), ("high", "low", -1)):
        pattern = rf"{better} beats {worse} mostly at thresholds from ([\d.]+) to ([\d.]+)"
        ends = np.array(re.search(pattern, found.verdict).groups(), float)
        assert (side * (ends - 100) >= -1).all() and np.ptp(ends) > 3
        assert any(np.allclose(ends, mark, atol=0.5) for mark in marks)
    assert "adjusted" in ax.get_title()


def test_the_page_shows_the_leader_and_its_nearest_rival_that_is_no_copy():
    data = table(far=3, near=1.3, best=1)
    data["copy"] = data.best
    titles = [ax.get_title() for ax in fd.compare(data, draws=299).plot().axes]
    assert any(title.startswith("near minus best") for title in titles)
    titles = [ax.get_title() for ax in fd.compare(data, benchmark="far", draws=299).plot().axes]
    assert any(title.startswith("far minus best") for title in titles)


def test_a_model_keeps_its_colour_in_every_group():
    data = pd.concat({"x": table(a=1, b=2), "z": table(a=2, b=1)}, names=["g"]).reset_index(0)
    colours = []
    for group in fd.compare(data, by="g", draws=199).groups.values():
        legend = group.plot().axes[0].get_legend()
        pairs = zip(legend.texts, legend.legend_handles, strict=True)
        colours.append({text.get_text(): line.get_color() for text, line in pairs})
    assert list(colours[0]) != list(colours[1]) and colours[0] == colours[1]


def test_long_names_stay_apart():
    names = [f"{'x' * 30}{a}{'y' * 30}{b}{'z' * 9}" for a in "ab" for b in "cd"]
    ax = fd.compare(table(**dict.fromkeys(names, 1)), draws=199).plot_matrix()
    texts = {x.get_text() for x in ax.get_yticklabels()}
    assert len(texts) == 4 and max(map(len, texts)) < 30


def test_a_map_across_greenwich_is_in_one_piece_and_shows_the_best():
    lon, rng = np.r_[0:41:2.5, 340:358:2.5], np.random.default_rng(0)
    errors = {"y": 0, "east": 1 + 3 * (lon > 180), "west": 4 - 3 * (lon > 180), "poor": 5}
    y, where = rng.normal(size=(50, 25)), {"time": range(50), "lon": lon}
    data = {k: xr.DataArray(y + x * rng.normal(size=y.shape), where) for k, x in errors.items()}
    ax = fd.compare(data, draws=999).plot_map()
    assert ax.get_xlim() == pytest.approx((-21.25, 41.25))
    assert [x.get_text() for x in ax.get_legend().texts] == [
        "east, clearly: 17",
        "west, clearly: 8",
    ]


def test_the_line_over_time_sums_the_loss_differences():
    data = table(a=1, b=2).assign(t=np.arange(200)[::-1])
    line = fd.compare(data, draws=199).plot_time().lines[0]
    expected = ((data.b - data.y) ** 2 - (data.a - data.y) ** 2)[::-1].cumsum()
    np.testing.assert_allclose(line.get_ydata(), expected)


def test_names_in_other_scripts_find_a_font():
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no font for Chinese is installed")
    figure = fd.compare(table(**{"预测": 1, "予測": 2}), draws=199).plot()
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "page.html"
    found = fd.compare(table(**{SCRIPT: 2, "b": 1, "c": 1}), draws=999, margin=0.5)
    found.to_html(path)
    return found, path


def test_the_page_and_the_notebook_hold_the_summary_and_need_nothing_else(page):
    found, path = page
    whole, brief = (
        BeautifulSoup(x, "html.parser") for x in (path.read_text("utf-8"), found._repr_html_())
    )
    for soup in (whole, brief):
        assert found.verdict in soup.get_text() and not soup.find("script")
        assert SCRIPT in [cell.get_text() for cell in soup.select("th")]
    assert not whole.select("[src]") and all(x["href"][0] == "#" for x in whole.select("[href]"))
    assert f"beats {SCRIPT}" in whole.select_one("[role=img]:has(svg)")["aria-label"]
    again = {"data": table(**{SCRIPT: 2, "b": 1, "c": 1})}
    exec(whole.pre.get_text().replace("fd.compare", "found = fd.compare"), again)
    assert again["found"].to_dict() == found.to_dict()


def test_the_command_writes_its_own_line_into_the_page(command, tmp_path):
    table(a=1, b=2).to_csv(tmp_path / "f.csv", index=False)
    assert command("compare", tmp_path / "f.csv", "--report", tmp_path / "r.html")[0] == 0
    assert f"fdtest compare {tmp_path / 'f.csv'}" in (tmp_path / "r.html").read_text("utf-8")
    assert command("compare", tmp_path / "f.csv", "--report", tmp_path / "f.csv")[0] == 2


def test_the_page_spells_its_call_so_that_it_runs(tmp_path):
    data = table(**{"x[inf]": 1, "b": 2})
    found = fd.compare(data, ["x[inf]", "b"], draws=199, bounds=(-np.inf, 0.5))
    found.to_html(tmp_path / "page.html")
    code = BeautifulSoup((tmp_path / "page.html").read_text("utf-8"), "html.parser").pre.get_text()
    exec(code.replace("fd.compare", "found = fd.compare"), again := {"data": data})
    assert again["found"].to_dict() == found.to_dict()
