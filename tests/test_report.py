"""Verdicts, figures and the page, against what the data show."""

import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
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
    (ax,) = [ax for ax in found.plot().axes if "is worse somewhere" in ax.get_title()]
    marks = [[x.get_x(), x.get_x() + x.get_width()] for x in ax.patches]
    for better, worse, side in (("low", "high", 1), ("high", "low", -1)):
        pattern = rf"{better} beats {worse} mostly at thresholds from (\d+) to (\d+)"
        ends = np.array(re.search(pattern, found.verdict).groups(), float)
        assert (side * (ends - 100) >= -1).all() and abs(ends - 100).max() > 10
        assert any(np.allclose(ends, mark, atol=0.5) for mark in marks)
    assert "adjusted" in ax.get_title()


def test_the_page_shows_the_leader_and_its_nearest_rival_that_is_no_copy():
    data = table(far=3, near=1.3, best=1)
    data["copy"] = data.best
    titles = [ax.get_title() for ax in fd.compare(data, draws=299).plot().axes]
    assert any(title.startswith("best less near") for title in titles)
    titles = [ax.get_title() for ax in fd.compare(data, benchmark="far", draws=299).plot().axes]
    assert any(title.startswith("best less far") for title in titles)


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
        assert SCRIPT in [cell.get_text() for cell in soup.select("td")]
    assert [x["src"][:14] for x in whole.select("[src]")] == ["data:image/png"] * 5
    assert not whole.select("[href]")
    again = {"data": table(**{SCRIPT: 2, "b": 1, "c": 1})}
    exec(whole.pre.get_text().replace("fd.compare", "found = fd.compare"), again)
    assert again["found"].to_dict() == found.to_dict()


def test_a_browser_shows_a_script_as_text(page, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if os.geteuid() == 0 else ""  # it refuses root otherwise
    line = [browser, *(f"--{x}" for x in flags.split()), f"--user-data-dir={tmp_path}"]
    done = subprocess.run([*line, page[1].as_uri()], capture_output=True, timeout=120, check=True)
    shown = BeautifulSoup(done.stdout, "html.parser")
    assert shown.title.get_text() == "Forecast comparison" and not shown.find("script")
    assert SCRIPT in shown.body.get_text()


def test_the_command_writes_its_own_line_into_the_page(command, tmp_path):
    table(a=1, b=2).to_csv(tmp_path / "f.csv", index=False)
    assert command("compare", tmp_path / "f.csv", "--report", tmp_path / "r.html")[0] == 0
    assert f"fdtest compare {tmp_path / 'f.csv'}" in (tmp_path / "r.html").read_text("utf-8")
    assert command("compare", tmp_path / "f.csv", "--report", tmp_path / "f.csv")[0] == 2
