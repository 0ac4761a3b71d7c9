"""The page in a real browser: on a phone, on a desk and on paper."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import table

import fdtest_jax as fd

pytestmark = pytest.mark.slow
SCRIPT = "<script>document.title='run'</script>"
LONG = "gradient_boosting_with_calendar_features_{}_and_weather_lags_tuned_on_the_last_years"
NAMES = {LONG.format("one"): 1, LONG.format("two"): 1.5, "気象庁の全球モデル": 2, SCRIPT: 3}
MEASURE = """() => {
  const texts = [...document.querySelectorAll('body *')].filter(x => x.checkVisibility() &&
    [...x.childNodes].some(y => y.nodeType == 3 && y.data.trim()));
  const zoom = x => x.getScreenCTM ? Math.hypot(x.getScreenCTM().a, x.getScreenCTM().b) : 1;
  const sticksOut = x => {
    const a = x.getBoundingClientRect(), b = x.closest('svg').getBoundingClientRect();
    return a.left < b.left - 2 || a.right > b.right + 2 };
  return {
    width: document.documentElement.scrollWidth,
    smallest: Math.min(...texts.map(x => parseFloat(getComputedStyle(x).fontSize) * zoom(x))),
    dead: [...document.links].filter(x => !document.getElementById(x.hash.slice(1))).length,
    scrolling: [...document.querySelectorAll('.table')]
      .filter(x => x.scrollWidth > x.clientWidth + 1).length,
    cut: [...document.querySelectorAll('svg text')].filter(sticksOut).map(x => x.textContent),
  };
}"""


def levels():
    data, z = table(240, **NAMES), np.array([-1.0, 0, 1])
    columns = {name: data[name].to_numpy()[:, None] + z for name in NAMES}
    given = columns | {"y": data.y, "state": np.resize(["Texas", "Ohio", "Utah"], 240)}
    return fd.compare(given, target="quantiles:0.2,0.5,0.8", by="state", draws=999)


def europe():
    where = {"time": range(60), "lat": [40, 50, 60], "lon": [0, 10, 20, 30, 340, 350]}
    data = table(60 * 18, **NAMES)
    return fd.compare(
        {k: xr.DataArray(x.to_numpy().reshape(60, 3, 6), where) for k, x in data.items()}, draws=999
    )


def plain():
    return fd.compare(table(**NAMES).assign(date=pd.date_range("2020", periods=200)), draws=999)


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.mark.parametrize("make", [plain, levels, europe])
def test_the_page_is_readable_at_any_width(browser, make, tmp_path):
    make().to_html(tmp_path / "page.html")
    for width, media in ((390, "screen"), (1280, "screen"), (700, "print")):
        page, asked = browser.new_page(viewport={"width": width, "height": 800}), []
        page.on("request", lambda x, asked=asked: asked.append(x.url))
        page.emulate_media(media=media)
        page.goto((tmp_path / "page.html").as_uri())
        seen = page.evaluate(MEASURE)
        assert seen["width"] <= width and seen["smallest"] >= 11, (width, seen)
        assert not (seen["dead"] or seen["scrolling"] or seen["cut"]), (width, seen)
        assert len(asked) == 1 and page.title() != "run" and SCRIPT in page.inner_text("body")


def test_a_link_leads_to_a_groups_levels_and_figures_follow_the_dark_scheme(browser, tmp_path):
    levels().to_html(tmp_path / "page.html")
    page = browser.new_page(color_scheme="dark")
    page.goto((tmp_path / "page.html").as_uri())
    page.get_by_role("link", name="Texas").click()
    section = page.locator(":target")
    assert all(
        x in section.text_content() for x in ("Texas", "hits", "Quantile level", "Threshold")
    )
    assert (
        section.locator("svg text").first.evaluate("x => getComputedStyle(x).fill")
        == "rgb(255, 255, 255)"
    )
