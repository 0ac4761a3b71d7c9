"""Which rows share a sign: the blocks that the data choose, and the layout's as a lower limit."""

import jax
import numpy as np
import pandas as pd
import pytest
from samples import forecasts
from scipy.signal import lfilter

import fdtest_jax as fd
from fdtest_jax import method


def lasting(n=400, phi=0.8, seed=0):
    """Two forecasts whose loss differences follow an AR(1), and those differences."""
    rng = np.random.default_rng(seed)
    lead, signal = lfilter([1], [1, -phi], rng.normal(size=n)), rng.normal(size=n)
    side = rng.choice([-1, 1], n)
    return {"a": signal + side / 2, "b": signal - side / 2, "y": signal + side * lead}


def plain_count(d):
    """The rule of docs/method.md for one series, from its words."""
    length, x = 1, d - d.mean()
    for span in 2 ** np.arange(int(np.log2(len(d) / 8)) + 1):
        sums = np.convolve(x, np.ones(span), "valid")
        r = np.mean(sums[:-span] * sums[span:]) / np.mean(sums**2) + span / len(d)
        if r > 2 * np.sqrt((2 * span**2 + 1) / (3 * span * len(d))):
            length = max(length, 20 * span * r)
    return max(10, int(len(d) / length))


@pytest.mark.parametrize("seed", range(6))
def test_the_count_of_blocks_follows_the_rule(seed):
    """With one score for all θ, every band is the same series."""
    a, b, y = lasting(3000, 0.15 * seed, seed).values()
    target = fd.Scores(lambda theta, x, y: (x - y) ** 2)
    found = fd.dominance_test(a, b, y, target, grid=np.arange(8), draws=99)
    assert found.n_signs == plain_count((a - y) ** 2 - (b - y) ** 2)


def test_most_independent_samples_keep_a_sign_a_row():
    found = [fd.dominance_test(*forecasts(seed, 250), draws=99).n_signs for seed in range(200)]
    assert np.mean(np.equal(found, 250)) > 0.85 - 4 * np.sqrt(0.85 * 0.15 / 200)


def test_blocks_of_a_long_series_are_even_in_32_bits():
    n, count = 150_000, 40_000
    assert n * count > 2**31
    blocks = jax.jit(method.even_blocks)(jax.numpy.arange(n), count, n)
    np.testing.assert_array_equal(blocks, np.arange(n) * count // n)


def test_every_function_takes_the_same_blocks_whatever_the_grid_and_the_unit():
    table = lasting()
    data = table.values()
    expected = fd.dominance_test(*data)
    assert 10 <= expected.n_signs < 40 and expected.on_average
    assert f"{expected.n_signs} independent blocks" in " ".join(repr(expected).split())
    assert "on average over time" in repr(expected)
    others = [
        fd.dominance_test(*data, grid="exact"),
        fd.dominance_test(*(1e150 * x for x in data)),
        fd.dominance_test(*data, method="paper", block="auto"),
        fd.regret(*data),
        *fd.compare(table).results,
    ]
    assert {x.n_signs for x in others} == {expected.n_signs}
    bands = [fd.murphy({k: table[k] for k in "ab"}, table["y"], block=x) for x in (None, 1)]
    assert bands[0].difference().band > 1.3 * bands[1].difference().band
    widths = [np.ptp(fd.compare(table, block=x).leaderboard().iloc[1, 3:5]) for x in (None, 1)]
    assert widths[0] > 1.3 * widths[1]


@pytest.mark.parametrize("given", [{"block": 1}, {"method": "paper"}, {"independent": True}])
def test_what_is_given_is_taken_as_given(given):
    (found, _) = fd.compare(lasting(), **given).results
    assert (found.n_signs, found.on_average) == (400, False)


def test_the_verdict_says_where_blocks_rest_on_the_order_of_rows():
    table, dates = lasting(2000, 0.5), pd.date_range("2000-01-01", periods=2000)
    assert "set `block` to 1" in fd.compare(table).verdict
    assert "set `block` to 1" in fd.dominance_test(*table.values()).notes[0]
    assert "block=1" not in fd.compare(table | {"date": dates}).verdict
    short = fd.compare(lasting(100, 0.97))
    assert short.results[0].n_signs == 10
    assert np.isfinite(short.leaderboard().regret_bound).all() and not short.warnings


@pytest.mark.parametrize("classes", [2, 3])
def test_a_test_set_that_is_sorted_by_its_labels_keeps_its_power(classes):
    rng = np.random.default_rng(0)
    y = np.sort(rng.integers(classes, size=600))
    logits = np.eye(classes)[y] + rng.normal(size=(600, classes))
    good, poor = (
        np.exp(x) / np.exp(x).sum(1, keepdims=True)
        for x in (logits, logits + 1.5 * np.eye(classes)[0])
    )
    data = (poor[:, 1], good[:, 1], y) if classes == 2 else (poor, good, y, fd.Classes())
    found = fd.dominance_test(*data)
    assert found.n_signs == 600 and found.pvalue < 0.001


def hub(horizons, weeks=60, places=3):
    """Independent errors, so that the layout alone sets the blocks."""
    rows = pd.MultiIndex.from_product([range(weeks), horizons, range(places)]).to_frame(index=False)
    rows.columns = ["week", "horizon", "location"]
    rows["date"] = pd.Timestamp("2020-01-04") + pd.to_timedelta(7 * rows.pop("week"), "D")
    return rows.assign(**dict(zip("aby", forecasts(3, len(rows)), strict=True)))


def signs(table, **options):
    found = fd.compare(table, ["a", "b"], "y", method="paper", draws=99, **options)
    return found.results[0].n_signs


def test_a_cluster_of_times_keeps_a_leads_blocks_and_one_of_series_does_not():
    table = hub([1, 2, 3, 4])
    assert signs(table) == signs(table, cluster="date") == 8  # blocks of twice the horizon
    assert signs(table.assign(fortnight=np.arange(len(table)) // 24), cluster="fortnight") == 8
    assert signs(table, cluster="location") == 3
    assert signs(table, cluster="date", horizon=5) == 6
    assert signs(table, cluster="date", block=1) == 60


def test_cluster_goes_with_horizon_on_arrays_and_counts_clusters_in_their_order():
    dates = pd.date_range("2020-01-01", periods=60).strftime("%d/%m/%Y").repeat(2)
    data, options = forecasts(3, 120), {"horizon": 4, "method": "paper"}
    found = fd.dominance_test(*data, cluster=dates, **options)
    assert found.pvalue == fd.dominance_test(*data, block=16, method="paper").pvalue


def test_horizons_below_one_overlap_as_any_others_do():
    nowcasts = hub([-3, -2, -1, 0])
    assert signs(nowcasts) == signs(hub([1, 2, 3, 4]))
    issued = nowcasts.date - pd.to_timedelta(7 * nowcasts.horizon, "D")
    assert signs(nowcasts.assign(origin=issued).drop(columns="horizon")) == 8


def test_the_layouts_blocks_are_a_lower_limit_for_those_of_the_data():
    data = lasting(2000, 0.3).values()
    chosen = fd.dominance_test(*data).n_signs
    assert fd.dominance_test(*data, horizon=40).n_signs == 15 < chosen < 2000
    data = lasting(2000, 0.95).values()
    assert fd.dominance_test(*data, horizon=2).n_signs == fd.dominance_test(*data).n_signs < 60


def test_all_models_share_their_blocks_whatever_their_order_and_gaps():
    table = pd.DataFrame(lasting())
    table["c"] = (table.a + table.b) / 2 + np.random.default_rng(1).normal(size=400)
    table.loc[::9, "c"] = np.nan
    found = [fd.compare(table, list(names), "y").results for names in ("abc", "cba")]
    assert len({x.n_signs for results in found for x in results}) == 1 < found[0][0].n_signs < 60


def test_the_cells_of_a_large_map_get_the_blocks_and_pvalues_of_each_alone():
    xr = pytest.importorskip("xarray")
    cells = [lasting(120, seed / 8, seed) for seed in range(8)]
    cells[3]["a"][:7] = np.nan
    fields = {k: (("cell", "time"), np.stack([x[k] for x in cells])) for k in "aby"}
    found = fd.compare(xr.Dataset(fields), draws=999).to_frame()
    alone = pd.concat([fd.compare(x, draws=999).to_frame() for x in cells])
    columns = ["n_signs", "pvalue", "adjusted_pvalue"]
    np.testing.assert_array_equal(found[columns], alone[columns])
    assert found.n_signs.nunique() > 2


def test_neither_a_poor_models_absence_nor_a_growing_panel_looks_like_dependence():
    """Each shifts the mean differences for a long spell, though all rows are independent."""
    counts = []
    for seed in range(20):
        (a, b, y), noise = (
            forecasts(seed, 600, 2.0),
            np.random.default_rng(seed + 99).normal(size=600),
        )
        absent = {
            "a": a,
            "b": b,
            "c": np.where(np.arange(600) < 200, np.nan, y + 4 * noise),
            "y": y,
        }
        dates = np.sqrt(np.arange(600) * 24).astype(int)
        by_date = fd.dominance_test(a, b, y, cluster=dates, draws=99)
        counts.append([fd.compare(absent, draws=99).results[0].n_signs, by_date.n_signs])
    assert (np.median(counts, 0) == [600, len(set(dates))]).all()


def test_a_cluster_of_times_keeps_the_blocks_of_origins_and_of_a_grids_lead():
    table = hub([1, 2, 3, 4])
    table["origin"] = table.date - pd.to_timedelta(7 * table.horizon, "D")
    assert signs(table) == signs(table, cluster="origin") == signs(table, cluster="date") == 8

    xr = pytest.importorskip("xarray")
    places = {"time": pd.date_range("2020-01-01", periods=60), "step": pd.Timedelta("4D")}
    fields = {k: ("time", x) for k, x in zip("aby", forecasts(3, 60), strict=True)}
    assert signs(xr.Dataset(fields, places), cluster="time") == 8


def test_a_constant_difference_is_no_dependence():
    y = forecasts(0, 120)[2]
    for data in ((y + 1, y, y), (0 * y + 0.3, 0 * y + 0.1, 0 * y)):
        assert fd.dominance_test(*data, draws=99).n_signs == 120
