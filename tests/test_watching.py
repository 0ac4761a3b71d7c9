"""Repeated looks, periods and the decomposition."""

import json
import runpy
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from model_diagnostics import scoring
from samples import ROOT, monte_carlo_error, table

import fdtest_jax as fd
from fdtest_jax.method import Boundary

compare = partial(fd.compare, draws=1999)


def test_a_random_walk_seldom_crosses_the_boundary():
    times, count = np.arange(10, 5001, 10), 4000
    walks = np.random.default_rng(0).normal(size=(count, len(times))).cumsum(1) * 10**0.5
    limits = scipy.stats.norm.isf([Boundary(int(t), 500).level(0.05) for t in times]) * times**0.5
    assert 0.015 < (walks > limits).any(1).mean() < 0.05 + 3 * monte_carlo_error(0.05, count)


def test_a_look_is_the_mixture_of_its_one_look_pvalue():
    x = table(400, a=1.2, b=1)
    one, many = (fd.dominance_test(x.a, x.b, x.y, block=1, monitor=m).pvalue for m in (None, 500))
    total, prior = scipy.stats.norm.isf(one) * 400**0.5, 500 / 8
    drifts = np.linspace(0, 2, 200_001)
    density = 2 * scipy.stats.norm.pdf(drifts, scale=prior**-0.5)
    ratio = np.trapezoid(np.exp(drifts * total - drifts**2 * 400 / 2) * density, drifts)
    assert one < many == pytest.approx(1 / ratio, rel=1e-4)


def test_every_number_allows_for_the_looks():
    x = table(400, a=1, b=1.15, c=1.2)
    one, many = (compare(x, block=1, monitor=m) for m in (None, 500))
    assert (many.to_frame().adjusted_pvalue >= one.to_frame().adjusted_pvalue).all()
    assert set(many.confidence_set) >= set(one.confidence_set)
    wide, narrow = (r.leaderboard()[1:] for r in (many, one))
    for column in ("skill_high", "regret_bound", "dm_pvalue"):
        assert (wide[column] > narrow[column]).all()
    bounds = [fd.regret(x.a, x.b, x.y, monitor=m).bound for m in (None, 500)]
    assert bounds[0] < bounds[1] < np.inf


@pytest.mark.parametrize(
    ("new", "advice"), [(0.5, "Switch to new"), (2, "Stay with old"), (1, "Go on collecting")]
)
def test_the_verdict_says_what_to_do(new, advice):
    assert compare(table(300, new=new, old=1), benchmark="old", monitor=300).verdict.startswith(
        advice
    )


@pytest.mark.parametrize(
    ("rows", "options", "lacking"),
    [
        (1, {}, "1 independent"),
        (6, {"horizon": 8}, "1 independent"),
        (8, {}, "8 independent"),
        (300, {"draws": 99}, "`draws`"),
    ],
)
def test_an_early_look_is_not_refused_and_names_what_is_lacking(rows, options, lacking):
    result = compare(
        table(rows, new=0.2, old=1), ["new", "old"], monitor=500, margin=0.1, **options
    )
    assert result.verdict.startswith("Go on collecting") and lacking in result.verdict
    assert not result.within_margin and not result.warnings
    assert json.loads(result.to_json())["monitor"] == 500 and repr(result)


def test_intervals_wait_for_twenty_rare_outcomes():
    for rows, is_finite in ((350, False), (450, True)):
        board = compare(table(rows, a=1, b=2), target="quantile:0.05", monitor=500).leaderboard()
        assert np.isfinite(board[["skill_low", "regret_bound"]].iloc[1]).tolist() == [is_finite] * 2


def turning(n=600):
    """`new` is as good as `old` at first, and far worse in the last quarter."""
    x = table(n, new=1, old=1).assign(date=pd.date_range("2020", periods=n))
    return x.assign(new=x.y + (x.new - x.y) * np.where(x.index < 0.75 * n, 1, 2.5))


def test_a_period_has_its_dates_and_its_difference():
    x = turning()
    result = compare(x.sample(frac=1, random_state=0))
    (period,) = result.periods("new", "old").itertuples()
    inside = x[x.date.between(period.start, period.end)]
    assert period.better == "old" and period.pvalue <= 0.05 and period.end == x.date.max()
    assert x.date[450 - 120] <= period.start <= x.date[450]
    assert period.difference == pytest.approx(
        ((inside.new - inside.y) ** 2 - (inside.old - inside.y) ** 2).mean()
    )
    assert result.periods("old", "new").difference.tolist() == [-period.difference]
    assert "old was better" in [x.get_text() for x in result.plot_time().get_legend().texts]
    assert f"old was clearly better than new from {period.start:%F}" in result.to_html()
    with pytest.raises(ValueError, match="window"):
        result.periods(window=20)


def test_the_picture_shows_when_and_at_which_thresholds():
    x = turning().assign(old=lambda x: x.y)
    x["new"] = x.y + np.where((x.index >= 450) & (x.y > 0), 1, 0)
    corners = np.vstack([p.get_path().get_extents() for p in compare(x).plot_differences().patches])
    assert (
        corners[:, 0].min() > -0.2 and corners[:, 1].min() >= (x.date[450] - pd.Timestamp(0)).days
    )


def test_a_few_days_that_carry_the_gain_are_named():
    x = table(24 * 100, a=1, b=1.02).assign(date=pd.date_range("2020", periods=2400, freq="h"))
    days = x.date.dt.strftime("%F")
    x.loc[days.isin(["2020-01-09", "2020-02-02", "2020-03-03"]), "b"] += 5
    gains = ((x.b - x.y) ** 2 - (x.a - x.y) ** 2).groupby(days).sum()
    share = gains.nlargest(3).sum() / gains.sum()
    assert f"2020-01-09, 2020-02-02 and 2020-03-03 make up {share:.0%}" in compare(x).verdict
    assert "make up" not in compare(table(2400, a=1, b=1.02)).verdict


def test_weeks_are_groups():
    assert list(compare(turning(28), by="week").groups) == [f"week={i}" for i in range(1, 6)]


@pytest.mark.parametrize(
    ("target", "score", "factor"),
    [
        ("mean", scoring.SquaredError(), 1),
        ("median", scoring.PinballLoss(0.5), 2),
        ("quantile:0.9", scoring.PinballLoss(0.9), 1),
        ("expectile:0.2", scoring.HomogeneousExpectileScore(2, 0.2), 0.5),
    ],
)
def test_the_decomposition_is_that_of_model_diagnostics(target, score, factor):
    x = table(150, a=1, b=2).round(1)
    ours = compare(x, target=target).decompose().set_index("model")
    for name, row in ours.iterrows():
        theirs = scoring.decompose(x.y.to_numpy(), x[name].to_numpy(), scoring_function=score).row(
            0, named=True
        )
        keys = ["miscalibration", "discrimination", "uncertainty"]
        assert [row.loss, *row[keys]] == pytest.approx(
            [factor * theirs[k] for k in ["score", *keys]], rel=1e-6
        )


def test_several_levels_add_up():
    x, levels = table(100, a=1, b=2), [0.2, 0.8]
    both = {k: x[k].to_numpy()[:, None] + [-1, 1] for k in "ab"} | {"y": x.y}
    parts = [
        compare(x.assign(a=x.a + s, b=x.b + s), target=fd.Quantile(q)).decompose()
        for q, s in zip(levels, (-1, 1), strict=True)
    ]
    whole = compare(both, target=fd.Quantiles(levels)).decompose().set_index("model")
    pd.testing.assert_frame_equal(whole, sum(x.set_index("model") for x in parts))


def test_the_rain_in_niamey(shared):
    """Dimitriadis, Gneiting and Jordan (2021), Table 1."""
    row = compare(shared / "data" / "rain_niamey.csv").decompose().set_index("model").loc["ENS"]
    assert row[["loss", "miscalibration", "discrimination"]].round(3).tolist() == [
        0.266,
        0.066,
        0.044,
    ]


def test_only_a_miscalibrated_forecast_leaves_its_band_and_gains_by_recalibration():
    rng = np.random.default_rng(0)
    p = rng.random(2000)
    result = compare({"y": 1 * (rng.random(2000) < p), "right": p, "timid": 0.25 + p / 2})
    assert result.decompose().eval("recalibrated_loss < loss").tolist() == [False, True]
    ax = result.plot_calibration()
    inside = [
        band.get_paths()[0].contains_points(line.get_xydata()).mean()
        for line, band in zip(ax.lines, ax.collections, strict=False)
    ]
    assert inside[0] > 0.7 > 0.4 > inside[1]
    assert "Recalibrating it would help" in result.to_html()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "count", "most"),
    [("monitor", 25, 0.06), ("periods", 100, 0.08), ("calibrated", 100, 0.1)],
)
def test_the_error_rates(part, count, most, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    rates = dict(
        runpy.run_path(str(ROOT / "validation/watching.py"))[part](count, np.random.default_rng(1))
    )
    assert np.mean(list(rates.values())) <= most
    assert max(rates.values()) <= most + 3 * monte_carlo_error(most, count), rates
