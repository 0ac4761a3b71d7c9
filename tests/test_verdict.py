"""What the printout says, against what the data show."""

import re

import numpy as np
import pandas as pd
import pytest
from samples import table
from sklearn.metrics import log_loss

import fdtest_jax as fd

QUICK = {"draws": 999}


def test_three_models_fit_one_screen_and_say_by_how_much_and_of_what(command):
    sales = pd.read_csv("examples/sales.csv").query("store == 'north'")
    flags = "compare", "examples/sales.csv", "--observed", "sales", "--where", "store=north"
    short, long = command(*flags)[1], command(*flags, "--details")[1]
    errors = sales[["regression", "smoothing"]].sub(sales.sales, axis=0).pow(2).mean()
    words = " ".join(short.split())
    assert len(short.splitlines()) <= 24 and words.startswith("regression")
    assert words.count(f"{errors.smoothing / errors.regression - 1:.0%}") == 2  # and in the table
    assert all(x in words for x in ("of sales", "store=north", sales.date.max(), "RMSE"))
    assert "row dominates column" in long and "row dominates column" not in short


def test_no_verdict_says_cannot_tell_beside_a_smaller_set():
    results, rng = [], np.random.default_rng(0)
    for _ in range(40):
        y, a, b = rng.normal(size=(3, 60))
        results.append(fd.compare({"y": y, "a": y + a, "b": y + 1.25 * b}, draws=199))
    leaning = [x for x in results if len(x.not_rejected) == 2 and len(x.confidence_set) == 1]
    assert leaning and all(f"leans to {x.confidence_set[0]}," in x.verdict for x in leaning)
    assert all(len(x.confidence_set) == 2 for x in results if "cannot tell" in x.verdict)


@pytest.mark.parametrize(
    ("options", "cause"), [({"draws": 9}, "`draws`"), ({"block": 50}, "4 independent blocks")]
)
def test_the_data_are_not_blamed_for_the_settings(options, cause):
    verdict = fd.compare(table(a=0.1, b=2), **options).verdict
    assert cause in verdict and "cannot tell" not in verdict


def test_a_model_that_was_not_tested_against_the_leader_is_not_called_best():
    result = fd.compare(table(best=1, fair=2, base=4), benchmark="base", **QUICK)
    assert "not tested against the others" in result.verdict
    assert "may be best" not in (repr(result) + result.details()).lower()


def test_a_range_is_narrow_true_and_has_its_share_of_the_outcomes():
    data = table(2000)
    y = 50 + 20 * data.y
    is_high = (y > 70) & (y < 80)
    data = pd.DataFrame({"y": y, "a": y + 3, "b": y + np.where(is_high, 12, 2.5)})
    verdict = fd.compare(data, **QUICK).verdict
    pattern = (
        r"a beats b mostly at thresholds from ([\d.]+) to ([\d.]+) \(([\d.]+)% of the outcomes"
    )
    low, high, share = map(float, re.search(pattern, verdict).groups())
    assert 70 < low < high < 92 and share / 100 == pytest.approx(
        y.between(low, high).mean(), abs=0.01
    )
    curves = fd.murphy(data[["b", "a"]], y, thetas=np.linspace(low, high, 50))
    assert (curves.difference().estimate > 0).all()
    assert verdict.index("b beats a") < verdict.index("a beats b")  # the leader's failure first


def test_the_levels_that_are_named_hold_most_of_the_gap():
    levels, rng = np.arange(1, 20) / 20, np.random.default_rng(0)
    y, z = rng.normal(size=500), np.quantile(rng.normal(size=10**5), levels)
    data = {
        "y": y,
        "right": 0 * y[:, None] + z,
        "high": 0 * y[:, None] + z + 3 * (levels - 0.5).clip(0),
    }
    verdict = fd.compare(data, target=fd.Quantiles(levels), **QUICK).verdict
    low, high = map(float, re.search(r"levels ([\d.]+) to ([\d.]+)", verdict).groups())
    errors = {k: y[:, None] - data[k] for k in ("high", "right")}
    gaps = np.subtract(*(np.maximum(levels * x, (levels - 1) * x).mean(0) for x in errors.values()))
    assert f"on {(gaps > 0).sum()} of 19 levels" in verdict and low > 0.5
    assert gaps[(low <= levels) & (levels <= high)].sum() > 0.7 * gaps.sum()


def overconfident(n=4000):
    """`new` is as good as `old`, but for rare rows in which it is sure for no reason."""
    rng = np.random.default_rng(0)
    p = rng.uniform(0.05, 0.95, n)
    return pd.DataFrame({"y": 1 * (rng.random(n) < p), "old": p, "new": np.where(p < 0.1, 1e-9, p)})


def test_log_weights_give_the_log_loss_and_its_regret():
    data = overconfident()
    right = {k: log_loss(data.y, data[k]) for k in ("old", "new")}
    plain, logged = (fd.compare(data, threshold_weight=x, **QUICK) for x in (None, "log"))
    assert plain.leaderboard().set_index("model").log_loss.to_dict() == pytest.approx(right)
    assert logged.leaderboard().set_index("model").loss.to_dict() == pytest.approx(right)
    assert "Brier score" in plain.verdict and "log loss" in logged.verdict
    curves = fd.murphy(data[["old", "new"]], data.y, threshold_weight="log")
    assert curves.areas == pytest.approx(right, rel=1e-3)
    estimate = fd.regret(data.new, data.old, data.y, threshold_weight="log", **QUICK).estimate
    assert estimate == pytest.approx(right["new"] / right["old"] - 1, rel=0.02)
    with pytest.raises(ValueError, match="probabilities"):
        fd.compare(table(a=1, b=2), threshold_weight="log")


def test_log_weights_give_the_log_loss_of_classes():
    rng = np.random.default_rng(0)
    p = rng.dirichlet([1, 1, 1], 300)
    y = (rng.random((300, 1)) > p.cumsum(1)).sum(1)
    areas = fd.murphy({"p": p}, y, "classes", threshold_weight="log").areas
    assert areas["p"] == pytest.approx(log_loss(y, p), rel=1e-3)


def test_the_gate_shows_the_log_loss_and_fails_by_it(command, tmp_path):
    overconfident().to_csv(tmp_path / "a.csv", index=False)
    flags = "compare", tmp_path / "a.csv", "--margin", 0.05, "--require", "new", "--draws", 999
    status, _, said = command(*flags)
    assert status == 0 and "log loss is" in said
    assert command(*flags, "--threshold-weight", "log")[0] == 1


def test_the_gate_names_each_failing_group_and_its_cause(command, tmp_path):
    parts = {
        "fine": table(new=1, old=2),
        "worse": table(new=2, old=1),
        "small": table(5, new=1, old=2),
    }
    pd.concat(parts, names=["plan"]).reset_index(0).to_csv(tmp_path / "a.csv", index=False)
    flags = ["--by", "plan", "--margin", "0.1", "--require", "new", "--draws", "999"]
    status, _, said = command("compare", tmp_path / "a.csv", *flags)
    lines = dict(re.findall(r"^  plan=(\w+): (.*)", said, re.M))
    assert status == 1 and set(lines) == {"worse", "small"}
    assert re.search(r"\d%.*is worse", lines["worse"]) and "too few" in lines["small"]


def test_the_range_of_two_constants_lies_where_one_gains():
    data = {"y": np.resize([1, 0, 0, 0, 0], 500), "near": [0.1] * 500, "far": [0.6] * 500}
    verdict = fd.compare(data, block=1, **QUICK).verdict
    low, high = map(
        float, re.search(r"beats far mostly .*? ([\d.]+) to ([\d.]+)", verdict).groups()
    )
    assert 0.2 <= low < high <= 0.6
