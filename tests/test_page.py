"""Each kind of page says what the data show, and agrees with its own verdict."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from samples import table
from scipy import special, stats

import fdtest_jax as fd

pytestmark = pytest.mark.usefixtures("quick_compiler")
RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021", periods=720)
SCALE = np.exp(0.4 * RNG.normal(size=720))
RETURNS = SCALE * RNG.normal(size=720)


def read(comparison):
    """The page, and its words."""
    soup = BeautifulSoup(comparison.to_html(), "html.parser")
    return soup, " ".join(soup.get_text(" ").split())


def test_a_value_at_risk_of_the_wrong_sign_has_no_winner_and_advice_that_works():
    data = pd.DataFrame({"y": RETURNS, "right": 1.645 * SCALE, "wide": 2.6 * SCALE})
    with pytest.warns(fd.DominanceWarning):
        soup, words = read(fd.compare(data, target="quantile:0.05", draws=199))
    assert not soup.select("svg, table") and words.count("negate the forecasts") == 1
    assert "lower tail" in words and not re.search(r"(right|wide) (beats|has the lowest)", words)
    data[["right", "wide"]] *= -1
    fixed = fd.compare(data, target="quantile:0.05", draws=199)
    assert fixed.leaderboard().hits[0] == (data.y <= data.right).sum() and not fixed.warnings
    assert "The backtest fails for wide." in fixed.verdict


def test_each_year_has_its_exceptions_and_the_leaders_faults_are_named():
    factor = np.where(DAYS.year == 2021, 0.6, 1.7)
    data = pd.DataFrame({"date": DAYS, "y": RETURNS, "a": -1.645 * SCALE * factor, "b": -6.0})
    found = fd.compare(data, target="quantile:0.05", by="year", draws=199)
    first, second = (data.y <= data.a).groupby(DAYS.year).sum()
    for words in (read(found)[1], " ".join(str(found).split())):
        assert f"{first} red, too many" in words and f"{second} green, too few" in words
        assert "a fails its backtest with too many exceptions in year=2021." in words
        assert "a fails its backtest with too few exceptions in year=2022." in words


def test_each_loser_gets_its_own_diagnosis_and_rows_are_not_called_times():
    signal, other, shock = np.random.default_rng(1).normal(size=(3, 720))
    truth = signal + other
    forecasts = {"best": truth, "high": truth + 1, "bold": 1.6 * truth, "shy": truth / 2}
    found = fd.compare(forecasts | {"half": signal, "y": truth + shock}, draws=199, block=1)
    soup, words = read(found)
    for said in ("high is biased", "bold is overconfident", "shy is too timid", "half is less"):
        assert said in words
    assert float(re.search(r"run about ([\d.]+) too high", words)[1]) == pytest.approx(1, abs=0.15)
    assert "When" not in [x.get_text() for x in soup.select("h2")] and " Time " not in words


def test_each_class_is_shown_and_a_bias_names_its_class():
    rng, labels = np.random.default_rng(2), ["cat", "dog", "eel"]
    chances = rng.dirichlet([1, 1, 1], 720)
    outcomes = np.array(labels)[(rng.random((720, 1)) > chances.cumsum(1)).sum(1)]
    leaning = chances * [1, 4, 1]
    data = {"right": chances, "doggy": leaning / leaning.sum(1, keepdims=True), "y": outcomes}
    _, words = read(fd.compare(data, target=fd.Classes(labels), draws=199))
    assert all(f"for the class {x}, against" in words for x in labels)
    assert re.search(r"doggy is biased: its forecasts for the class dog run .* too high", words)


def test_a_shortfall_counts_its_stretches_by_the_loss_that_it_names():
    level = 0.025
    pair = np.array([stats.norm.ppf(level), -stats.norm.pdf(stats.norm.ppf(level)) / level])
    models = {"garch": np.outer(SCALE, pair), "flat": np.outer(np.full(720, 1.1), pair)}
    data = {"date": DAYS, "y": RETURNS, **models}
    _, words = read(fd.compare(data, target=fd.Shortfall(level), draws=199))

    def fz0(var, es):
        return (
            -(var >= RETURNS).astype(float) * (var - RETURNS) / (level * es)
            + var / es
            + np.log(-es)
        )

    gaps = (fz0(*models["flat"].T) - fz0(*models["garch"].T)).reshape(36, -1).sum(1)
    assert f"flat has a higher FZ0 loss than garch in {(gaps > 0).sum()} of 36" in words
    assert "the value at risk and the expected shortfall of y" in words


def test_the_worst_case_says_against_whom():
    data = table(old=2, good=1, fair=1.4)
    assert "could lose than any other" in read(fd.compare(data, draws=199))[1]
    assert "could lose than old, the only" in read(fd.compare(data, benchmark="old", draws=199))[1]


def test_a_map_of_stations_accounts_for_every_place_and_winner():
    signal, *errors = np.random.default_rng(3).normal(size=(5, 100, 15))
    errors = np.array(errors)
    for model, stations in enumerate((slice(7), slice(7, 11), slice(11, 14)), 1):
        errors[model, :, stations] = 0
    errors[0, :, 14] = np.nan
    lon = np.linspace(5, 15, 15)
    lon[0] = np.nan
    fields = zip(("observed", "a", "b", "c"), signal + errors, strict=True)
    places = {"lon": ("station", lon), "lat": ("station", np.linspace(47, 55, 15))}
    data = xr.Dataset({name: (("time", "station"), x) for name, x in fields}, places)
    found = fd.compare(data, draws=199)
    soup, words = read(found)
    assert "in 7 of 14 groups" in words and "b in 4 and c in 3" in words
    assert "no data: 1" in words and "with no position: 1" in words
    assert sum(x.get_text().startswith("station=") for x in soup.select("h2")) == 14
    assert 4 < found.plot_map().get_xlim()[0] < 6


@pytest.mark.parametrize("options", [{}, {"bounds": (0, 9)}, {"costs": (1, 3)}])
def test_a_diagnosis_speaks_of_the_leaderboards_loss(options):
    data = table(a=0.3, b=0.3).assign(b=lambda x: x.b + 2)
    found = fd.compare(data, draws=199, **options)
    before = re.search(r"b is biased.*?would go from ([\d.]+) to", read(found)[1])[1]
    assert float(before) == pytest.approx(found.leaderboard().loss[1], rel=0.01)


def test_a_leader_that_is_behind_on_shared_rows_is_explained():
    signal = np.random.default_rng(4).normal(size=200)
    is_late = np.arange(200) >= 100
    errors = {"late": np.where(is_late, 1.01, np.nan), "all": 1.0, "poor": np.where(is_late, 3, 1)}
    found = fd.compare({k: signal + x for k, x in errors.items()} | {"y": signal}, draws=199)
    assert "lower than that of late" in found.verdict
    assert "late still ranks first, by its mean advantage" in found.verdict


def churn():
    rng = np.random.default_rng(2)
    score = rng.normal(-2.4, 1.2, 3000)
    logits = {"true": score, "noisy": -2.2 + 0.6 * (score + 2.4) + rng.normal(0, 0.6, 3000)}
    chances = pd.DataFrame(logits | {"high": score + 1.2}).map(special.expit)
    return chances.assign(y=1 * (rng.random(3000) < chances["true"]))


def test_a_verdict_on_other_costs_names_the_models_that_it_covers():
    found = fd.compare(churn(), costs=(1, 10), benchmark="noisy", block=1, draws=199)
    assert "true stays cheaper than noisy" in found.verdict


def test_a_gate_with_costs_fails_a_model_that_is_too_dear(command, tmp_path):
    data, flags = churn(), ("--costs", "1,10", "--margin", 0.12, "--block", 1, "--draws", 199)
    cost = (data > 1 / 11).apply(lambda acts: (acts * (1 - data.y) + 10 * ~acts * data.y).mean())
    assert cost["noisy"] > 1.12 * cost["true"]
    data.to_csv(file := tmp_path / "churn.csv", index=False)
    status, _, err = command("compare", file, *flags, "--require", "noisy")
    assert status == 1 and "dearer than true" in err
    assert command("compare", file, *flags, "--require", "true")[0] == 0


def test_only_rows_with_a_gain_are_named_as_its_source():
    data = table(a=1).assign(b=lambda x: x.a + 9 * (x.index == 50))
    with pytest.warns(fd.DominanceWarning):
        assert "Just row 50 makes up all" in fd.compare(data, draws=199).verdict


def test_mean_forecasts_are_told_to_add_a_margin_where_a_shortage_costs_more():
    verdict = fd.compare(table(a=1, b=2), costs=(1, 4), draws=199).verdict
    assert "in 80% of the rows" in verdict and "raising it may save more" in verdict


@pytest.mark.filterwarnings("error")
def test_three_years_of_weeks_get_a_time_axis():
    data = table(156, a=1, b=2).assign(week=pd.date_range("2023-01-02", periods=156, freq="7D"))
    assert "2024" in read(fd.compare(data, draws=199))[1]


@pytest.mark.parametrize("keyword", ["scale", "weights"])
def test_a_column_of_text_is_no_scale_and_no_weight(keyword):
    with pytest.raises(ValueError, match=f"`{keyword}` names 'store', which holds text"):
        fd.compare("examples/sales.csv", observed="sales", **{keyword: "store"})


def test_untested_models_have_no_figure_over_time():
    with pytest.raises(ValueError, match="No pair was tested"):
        fd.compare(table(10, a=1, b=2), block=10).plot_time()
