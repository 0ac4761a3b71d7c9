"""Losses, skill and its interval, and the order of the models."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import scores.continuous
import statsmodels.api as sm
import xarray as xr
from samples import for_target, forecasts, monte_carlo_error, table

import fdtest_jax as fd

DATA = table(c=1.5, a=1, b=1.1)


@pytest.mark.parametrize(
    ("target", "loss"),
    [
        ("mean", scores.continuous.mse),
        ("median", scores.continuous.mae),
        ("quantile:0.2", lambda x, y: scores.continuous.quantile_score(x, y, 0.2)),
    ],
)
def test_losses_are_those_of_scores_and_the_best_comes_first(target, loss):
    found = fd.compare(DATA, target=target, draws=199)
    board = found.leaderboard().set_index("model")
    expected = {k: float(loss(xr.DataArray(DATA[k]), xr.DataArray(DATA.y))) for k in "abc"}
    assert board.loss.to_dict() == pytest.approx(expected)
    assert list(board.index) == sorted(expected, key=expected.get)
    np.testing.assert_allclose(board.skill, 1 - board.loss / board.loss.iloc[0], atol=1e-12)
    assert list(found.matrix().index) == ["c", "a", "b"]
    assert f" 1 {board.index[0]} " in found.details()


@pytest.mark.parametrize("block", [1, 7])
def test_the_pvalue_is_that_of_statsmodels_and_the_interval_inverts_it(block):
    data = DATA.assign(w=np.resize([1.0, 2.0, 5.0], 200))
    found = fd.compare(data, list("abc"), benchmark="b", weights="w", block=block, draws=199)
    row = found.leaderboard().set_index("model").loc["a"]
    own, benchmark = ((data[k] - data.y) ** 2 for k in "ab")

    def pvalue(skill):
        model = sm.WLS(own - (1 - skill) * benchmark, np.ones(200), data.w)
        groups = {"groups": np.arange(200) // block}
        return model.fit(cov_type="cluster", cov_kwds=groups, use_t=True).pvalues.iloc[0]

    assert row.dm_pvalue == pytest.approx(pvalue(0))
    assert [pvalue(row.skill_low), pvalue(row.skill_high)] == pytest.approx([0.05, 0.05])


def test_a_model_gains_nothing_by_skipping_the_hard_rows():
    data = table(good=1, lazy=1.3)
    data.loc[:49, ["good", "lazy"]] += 5
    data.loc[:49, "lazy"] = np.nan
    board = fd.compare(data, draws=199).leaderboard()
    assert (list(board.model), list(board.n)) == (["good", "lazy"], [200, 150])
    assert board.loss[0] > board.loss[1]
    shared = ((data[["good", "lazy"]].T - data.y) ** 2).T.dropna().mean()
    assert board.skill[1] == pytest.approx(1 - shared.lazy / shared.good)


def test_shortfall_has_a_difference_of_losses_and_no_skill():
    a, b, y = (x - 12 for x in for_target("shortfall", *forecasts(0, 200, 2)))
    data = dict(zip("pqrsy", [*a.T, *b.T, y], strict=True))
    found = fd.compare(data, {"a": ["p", "q"], "b": ["r", "s"]}, target="shortfall:0.25")
    board = found.leaderboard()
    assert board.skill.isna().all() and board.regret_bound.isna().all()
    assert board.difference[1] == pytest.approx(board.loss[1] - board.loss[0])
    assert any("`bounds`" in note for note in found.notes)


@pytest.mark.slow
def test_intervals_and_bounds_cover_with_12_signs():
    """Errors of variance 2.44 against 2. The second dominates, so the regret is minus the skill."""
    count, covered = 300, []
    for seed in range(count):
        data = dict(zip("aby", forecasts(seed, 204, 1.2), strict=True))
        row = fd.compare(data, benchmark="b", block=17, draws=499, key=seed).leaderboard()
        (row,) = row[row.model == "a"].itertuples()
        covered.append([row.skill_low <= -0.22 <= row.skill_high, row.regret_bound >= 0.22])
    (interval, bound), error = np.mean(covered, 0), monte_carlo_error(0.05, count)
    assert abs(interval - 0.95) < error and bound > 0.95 - error


@pytest.mark.parametrize(
    ("unit", "labels"),
    [("hour", ["0", "12"]), ("quarter", ["1", "4"]), ("year", ["2020", "2021"])],
)
def test_by_takes_a_unit_of_the_time_column(unit, labels):
    data = DATA.assign(time=pd.date_range("2020-11-01", periods=200, freq="12h"))
    board = fd.compare(data, ["a", "b"], by=unit, draws=199).leaderboard()
    assert list(board[unit].unique()) == labels
    rows = data[getattr(data.time.dt, unit) == int(labels[0])]
    assert board.loss[0] == pytest.approx(min(((rows[k] - rows.y) ** 2).mean() for k in "ab"))


def test_weekdays_have_names_and_a_unit_needs_dates():
    data = DATA.assign(date=pd.date_range("2020-11-01", periods=200))
    found = fd.compare(data, ["a", "b"], by="weekday", draws=199)
    assert list(found.groups)[::6] == ["weekday=Monday", "weekday=Sunday"]
    assert found.groups["weekday=Sunday"].results[0].n == 29
    with pytest.raises(ValueError, match="neither such a column nor one of dates"):
        fd.compare(DATA, by="month")


@pytest.mark.filterwarnings("ignore::fdtest_jax.DominanceWarning")
@pytest.mark.parametrize("n", [6, 40])
def test_the_skill_interval_excludes_zero_just_where_the_t_test_rejects(n):
    """With such heavy tails the reference's own loss is often not clearly above 0."""
    rng, count = np.random.default_rng(0), 400
    shocks = rng.standard_t(1.2, (count, n))
    errors = rng.normal(size=(2, count, n)) * rng.lognormal(0, 1, (2, count, 1))
    a, b = (abs(shocks) + errors**2) ** 0.5
    data = {"a": a.ravel(), "b": b.ravel(), "y": 0.01 * rng.normal(size=count * n)}
    data["shop"] = np.repeat([f"s{i}" for i in range(count)], n)
    found = fd.compare(data, by="shop", benchmark="b", draws=19, block=1, missing_values=[])
    own = found.leaderboard().query("model == 'a'")
    is_rejected, is_ray = own.dm_pvalue < 0.05, np.isinf(own.skill_low) | (own.skill_high == 1)
    assert (is_rejected & is_ray).any() and not is_rejected.all()
    np.testing.assert_array_equal((own.skill_low > 0) | (own.skill_high < 0), is_rejected)
    assert (own.skill_low <= own.skill).all() and (own.skill <= own.skill_high).all()


def test_a_sample_without_its_rare_outcomes_proves_no_skill():
    """Each row's difference is 0.05 · gap. A hit of the chance 0.05 would move it by the gap."""
    data = {"a": np.full(30, -1.6), "b": np.full(30, -1.5), "y": np.linspace(-1, 1, 30)}
    row = fd.compare(data, target="quantile:0.05", draws=99).leaderboard().iloc[1]
    t = 0.05 / (0.05 * 0.95 / 30) ** 0.5
    assert row.dm_pvalue == pytest.approx(2 * scipy.stats.t.sf(t, 29))
    assert row.skill_low < 0 < row.skill_high
