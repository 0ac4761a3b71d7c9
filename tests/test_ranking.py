"""Many data sets: the ranking over groups, tables of losses, and groups too short to test."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tables import compare, losses, panel

MODELS = ["deep", "ets", "naive"]


def benchmark(tasks=40, seed=0):
    rng = np.random.default_rng(seed)
    errors = rng.lognormal(0, 2, (tasks, 1)) * rng.lognormal([0, 0.2, 0.5], 0.3, (tasks, 3))
    return pd.DataFrame(errors, columns=MODELS).assign(task=[f"t{i}" for i in range(tasks)])


def by_definition(table, reference):
    errors = table[MODELS]
    ratios = errors.div(errors[reference], axis=0).mask(errors.eq(errors[reference], axis=0), 1)
    wins = (errors.count(axis=1).to_numpy()[:, None] - errors.rank(axis=1)).sum()
    contests = errors.notna().mul(errors.count(axis=1) - 1, axis=0).sum()
    ratios = ratios.where(errors.notna()).clip(0.01, 100)
    return 1 - np.exp(np.log(ratios).mean()), wins / contests


@pytest.mark.parametrize("reference", [None, "naive"])
@pytest.mark.parametrize("is_long", [False, True])
def test_the_ranking_is_the_geometric_skill_and_the_win_rate(reference, is_long):
    table = benchmark()
    table.loc[0, MODELS] = 0, 0, 0
    table.loc[1, "deep"] *= 1e-6
    table.loc[2:5, "ets"] = np.nan
    given = table.melt("task", var_name="model_name", value_name="test_error").dropna()
    given = given.assign(horizon=given.task.str.len(), seconds=1.5) if is_long else table
    found = compare(given, target="loss", by="task", benchmark=reference)
    ranking, (skill, wins) = (
        found.ranking().set_index("model"),
        by_definition(table, reference or "deep"),
    )
    assert ranking.index.tolist() == MODELS and ranking.groups.tolist() == [40, 36, 40]
    assert ranking.skill.tolist() == pytest.approx(skill.tolist())
    assert ranking.win_rate.tolist() == pytest.approx(wins.tolist())
    assert found.to_frame().empty and not found.warnings
    assert repr(found).index("win rate") < repr(found).index("task ", 200)
    assert json.loads(found.to_json())["ranking"][1]["skill"] == pytest.approx(skill["ets"])


def test_its_intervals_are_those_of_a_bootstrap_over_the_groups():
    table = benchmark(200)
    own = compare(table, target="loss", by="task", benchmark="naive").ranking().iloc[0]
    logs = np.log(table.deep / table.naive)
    ends = 1 - np.exp(logs.mean() + np.array([1.96, -1.96]) * logs.sem())
    # The 2.5% quantile of 1,000 resamples has a standard error of 0.085 of the estimate's own.
    assert [own.skill_low, own.skill_high] == pytest.approx(ends, abs=4 * 0.085 * logs.sem())


def test_slices_do_not_count_beside_their_whole():
    ranking = compare(panel(), slices="gauge").ranking()
    assert ranking.groups.tolist() == [1, 1] and ranking.skill_low.isna().all()


@pytest.mark.parametrize("shift", [0, -5])
def test_a_table_of_losses_gets_the_test_of_the_mean_loss(shift):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.gamma(4, 1, (12, 2)) + shift + np.array([0, 1.5]), columns=["a", "b"])
    found = compare(table, target="loss", draws=9999)
    exact = stats.permutation_test(
        [table.b - table.a], np.mean, permutation_type="samples", alternative="greater"
    )
    (test,) = (x for x in found.results if x.first == "b")
    assert test.pvalue == pytest.approx(exact.pvalue) and losses(found) == pytest.approx(
        table.mean().to_dict()
    )
    assert found.leaderboard().dm_pvalue[1] == pytest.approx(
        stats.ttest_rel(table.a, table.b).pvalue
    )
    assert "Dominance was not tested" in found.verdict and "threshold" not in repr(found)
    with pytest.raises(ValueError, match="holds losses"):
        found.murphy()


@pytest.mark.parametrize("by", [None, "task"])
def test_a_table_of_losses_has_a_page_and_a_figure(by):
    found = compare(benchmark().assign(y=1.0), target="loss", by=by)
    assert found.ranking().model.tolist() == MODELS
    assert "<svg" in found.to_html() and len(found.plot().axes) == 1
    assert found.to_csv(table="ranking").startswith("model,groups,skill,skill_low")
    assert "Win rate" in found.to_markdown(table="ranking")


@pytest.mark.parametrize("long_series", [0, 1])
def test_groups_too_short_to_test_keep_their_losses(long_series):
    table = panel().assign(cutoff=pd.Timestamp("2020-12-26"))
    is_long = (table.gauge == "x") & bool(long_series)
    table.loc[is_long, "cutoff"] = table.date - pd.Timedelta(days=7)
    found = compare(table, by="gauge", draws=999)
    right = ((table.poor - table.observed) ** 2).groupby(table.gauge).mean()
    for frame in (found.leaderboard(), found.scorecard()):
        short = frame[frame.model == "poor"].set_index("gauge")
        assert short.loss.tolist() == pytest.approx(right.tolist())
        assert short.skill_low.notna().tolist() == [bool(long_series), False, False]
    assert short.dominance.tolist()[1:] == ["undecided"] * 2
    assert set(found.to_frame().gauge) == set("x" * long_series) and not found.warnings
    assert "share one sign" in found.groups["gauge=y"].verdict
    assert json.loads(found.to_json())["groups"][1]["leaderboard"][1]["dm_pvalue"] is None
    assert "poor" in found.to_html() and "poor" in found.to_latex(table="leaderboard")


def test_one_window_in_all_keeps_its_losses_too():
    found = compare(panel().assign(cutoff=pd.Timestamp("2020-12-26")))
    assert found.verdict.startswith("good has the lowest") and "`cluster`" in found.verdict
    assert found.not_rejected == ["good", "poor"] and found.to_frame().empty
    assert "poor" in repr(found) and "<svg" in found.to_html() and found.plot().axes
