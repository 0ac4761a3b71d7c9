"""The backtest of a value at risk, and the band of the calibration figure."""

import itertools
import runpy
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from samples import ROOT, monte_carlo_error, table

import fdtest_jax as fd

compare = partial(fd.compare, draws=1999)


def exceptions(count, n=250, level=0.01):
    """`var` is passed by so many outcomes, and `far` by none."""
    y = np.random.default_rng(0).normal(size=n)
    limit = np.sort(y)[count - 1 : count + 1].mean()
    side = 1 if level < 0.5 else -1
    return compare(
        side * pd.DataFrame({"y": y, "var": limit, "far": -9.0}), target=fd.Quantile(level), block=1
    )


@pytest.mark.parametrize("level", [0.01, 0.99])
@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basels_zones_and_the_binomial_test(count, zone, level):
    result = exceptions(count, level=level)
    row, p = result.leaderboard().iloc[0], 2 * scipy.stats.binom.sf(count - 1, 250, 0.01)
    assert (row.hits, row.expected_hits, row.zone) == (count, 2.5, zone)
    assert row.calibration_pvalue == pytest.approx(p)
    # The count and the independence of the exceptions each have half of the level.
    assert ("var fails its backtest" in result.verdict) == (p <= 0.025)


def test_copies_of_a_date_are_no_more_evidence():
    x = table(400).assign(a=-1.45, b=-3.0, date=pd.date_range("2020", periods=400))
    one, ten = (
        compare(z, target="quantile:0.05").leaderboard().iloc[0] for z in (x, pd.concat([x] * 10))
    )
    assert ten.hits == 10 * one.hits
    assert ten.calibration_pvalue == pytest.approx(one.calibration_pvalue, rel=0.1)


def with_hits(is_hit):
    """A group for each row of `is_hit`, whose outcomes pass `var` just there."""
    y = np.where(is_hit, -3, np.random.default_rng(0).uniform(-1, 1, is_hit.shape))
    names = np.repeat([f"g{i:03}" for i in range(len(y))], y.shape[1])
    return pd.DataFrame({"desk": names, "y": y.ravel(), "var": -2.3, "far": -3.5})


def test_a_run_of_exceptions_does_not_excuse_itself():
    data = with_hits(abs(np.arange(250) - 100)[None] < 8).drop(columns="desk")
    result = compare(data, target="quantile:0.01")
    row = result.leaderboard().set_index("model").loc["var"]
    assert (row.hits, row.zone) == (15, "red")
    assert row.calibration_pvalue == pytest.approx(2 * scipy.stats.binom.sf(14, 250, 0.01))
    assert row.independence_pvalue < 1e-15


def test_the_independence_pvalue_is_the_share_of_orders_with_so_few_runs():
    places = np.array(list(itertools.combinations(range(10), 4)))
    is_hit = (places[..., None] == np.arange(10)).any(1)
    runs = (np.diff(places) > 1).sum(1)
    found = compare(with_hits(is_hit), by="desk", target="quantile:0.3", draws=19, method="paper")
    own = found.leaderboard().query("model == 'var'").sort_values("desk")
    np.testing.assert_allclose(own.independence_pvalue, (runs <= runs[:, None]).mean(1))


@pytest.fixture
def simulations(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    return runpy.run_path(str(ROOT / "validation/watching.py"))


def test_a_right_forecast_rarely_fails_and_is_rarely_red(simulations):
    for name, rate in simulations["backtest"](200, np.random.default_rng(0)):
        most = 0.0001 if "red" in name else 0.05
        assert rate <= most + monte_carlo_error(most, 200), name


@pytest.mark.slow
def test_the_calibration_band_covers_in_a_panel_and_on_persistent_data(simulations):
    for name, rate in simulations["band"](100, np.random.default_rng(0)):
        assert rate >= 0.95 - monte_carlo_error(0.95, 100), name
