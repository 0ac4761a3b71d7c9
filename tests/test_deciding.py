"""The user's own question decides: thresholds, costs, ordered classes, conditions and gates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from tables import DAYS, N, compare, dated, long, losses, panel, wide

import fdtest_jax as fd


def peak_and_base(n=400):
    rng = np.random.default_rng(2)
    y = rng.uniform(0, 100, n)
    sizes = {"peak": np.where(y > 60, 1, 12), "base": np.where(y > 60, 6, 1)}
    return pd.DataFrame({"y": y, **{k: y + x * rng.normal(size=n) for k, x in sizes.items()}})


def frost(n=600, seed=1):
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=n)
    chance = stats.norm.cdf(1.5 * signal - 1.2)
    blurred = stats.norm.cdf(signal - 1.3 + 0.8 * rng.normal(size=n))
    table = {"y": 1.0 * (rng.random(n) < chance), "sharp": chance, "blurred": blurred}
    return pd.DataFrame(table).round(1)


@pytest.mark.parametrize(
    ("options", "weight", "name", "rtol"),
    [
        ({"bounds": (80, 100)}, lambda x: 80 <= x <= 100, "from 80 to 100", 1e-9),
        (
            {"threshold_weight": [(70, 0), (90, 1)]},
            lambda x: np.interp(x, [70, 90], [0, 1]),
            "threshold-weighted",
            1e-3,
        ),
        ({"grid": np.linspace(80, 100, 801)}, lambda x: 80 <= x <= 100, "given thresholds", 1e-2),
    ],
)
def test_the_loss_goes_by_the_thresholds_that_were_chosen(options, weight, name, rtol):
    table = peak_and_base()

    def squared_error(x, y):
        kinks = [k for k in (70, 80, 90, 100) if min(x, y) < k < max(x, y)]
        return integrate.quad(lambda t: 2 * abs(t - y) * weight(t), *sorted([x, y]), points=kinks)[
            0
        ]

    right = {k: np.mean(list(map(squared_error, table[k], table.y))) for k in ("peak", "base")}
    found = compare(table, **options)
    assert losses(found) == pytest.approx(right, rel=rtol)
    assert found.verdict.startswith("peak") and name in found.to_dict()["groups"][0]["loss_name"]
    assert compare(table).verdict.startswith("base")


def test_an_event_is_priced_by_its_false_alarms_and_misses():
    table = frost()

    def cost(name, under=4):
        acts = table[name] > 1 / (1 + under)  # 0.2 itself occurs, and is not above
        return 1.0 * (acts & (table.y == 0)) + under * (~acts & (table.y == 1))

    found = compare(table.astype("float32"), costs=(1, 4))
    assert losses(found) == pytest.approx({k: cost(k).mean() for k in ("sharp", "blurred")})
    saved = cost("blurred") - cost("sharp")
    low, high = stats.ttest_1samp(saved, 0).confidence_interval()
    assert (
        f"saves {saved.mean():#.3g} a row (95% interval: {low:#.3g} to {high:#.3g})"
        in found.verdict
    )
    assert json.loads(found.to_json())["costs"] == {"over": 1, "under": 4}


def test_amounts_are_priced_by_their_units_and_the_verdict_says_where_the_choice_turns():
    rng = np.random.default_rng(3)
    y = rng.normal(100, 10, 500)
    table = pd.DataFrame(
        {"y": y, "ample": y + rng.normal(8, 5, 500), "lean": y + rng.normal(0, 5, 500)}
    )
    over, under = (
        {k: (s * (table[k] - y)).clip(0).mean() for k in ("ample", "lean")} for s in (1, -1)
    )
    found = compare(table, costs=(2, 38))
    assert losses(found) == pytest.approx({k: 2 * over[k] + 38 * under[k] for k in over})
    assert found.results[0].target == fd.Quantile(0.95)
    turn = (over["ample"] - over["lean"]) / (under["lean"] - under["ample"])
    assert f"costs at least {turn:.2g} times" in found.verdict
    assert "hits" not in found.leaderboard() and not found.warnings


def test_costs_get_no_guard_for_value_at_risk():
    profit = np.random.default_rng(0).normal(size=300)
    table = {"pnl": profit, "a": np.full(300, 1.6), "b": np.full(300, 2.4)}
    with pytest.warns(fd.DominanceWarning, match="gains"):
        compare(table, observed="pnl", target="quantile:0.95")
    assert not compare(table, observed="pnl", costs=(1, 19)).warnings


def test_costs_choose_their_level_among_quantiles_and_members():
    table = wide()
    levels = {f"{k}_q{x}": table[k] + 9 * x for k in ("good", "poor") for x in (0.5, 0.8)}
    right = losses(
        compare(table.assign(good=levels["good_q0.8"], poor=levels["poor_q0.8"]), costs=(1, 4))
    )
    assert losses(compare(table[["observed"]].assign(**levels), costs=(1, 4))) == right
    members = {k: table[[k]].to_numpy() + np.array([0, 1, 2, 7.2, 9]) for k in right}
    found = compare(members | {"y": table.observed}, target="distribution", costs=(1, 4))
    assert losses(found) == pytest.approx(right)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": (0, 1)}, "two positive"),
        ({"costs": (1, -2)}, "two positive"),
        ({"costs": 3}, "two positive"),
        ({"costs": (1, np.inf)}, "costs"),
        ({"costs": (1, 4), "target": "median"}, "quantile at 0.8"),
        ({"costs": (1, 4), "target": "mean"}, "probability of an event"),
        ({"costs": (1, 4), "bounds": (0, 1)}, "Leave one"),
        ({"by": "good:1"}, "two parts"),
    ],
)
def test_bad_costs_and_cuts_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        compare(wide(), **options)


def test_ordered_classes_have_the_ranked_probability_score():
    rng, labels = np.random.default_rng(4), ["low", "mid", "high"]
    truth = rng.dirichlet([1, 1, 1], 300)
    places = (rng.random((300, 1)) > truth.cumsum(1)).sum(1)
    made = {"right": truth, "flat": (truth + 1) / 4}
    came = places[:, None] <= np.arange(3)
    right = {k: ((x.cumsum(1) - came) ** 2).sum(1).mean() for k, x in made.items()}
    data = {k: pd.DataFrame(x, columns=labels)[sorted(labels)] for k, x in made.items()}
    data["y"] = np.array(labels)[places]
    found = fd.compare(data, target="ordered:low,mid,high", draws=999)
    assert losses(found) == pytest.approx(right)
    assert "ranked probability score" in found.verdict and found.not_rejected == ["right"]
    assert found.results[0].target.as_text() == "ordered:low,mid,high"
    with pytest.raises(ValueError, match="order of the classes"):
        compare(data, target=fd.Classes(ordered=True))


def test_two_classes_under_the_log_weight_are_tested_as_their_event_is():
    table = frost().assign(sharp=lambda x: x.sharp.clip(0.02, 0.98))
    table["blurred"] = table.blurred.clip(0.02, 0.98)
    first, second = (compare(table, target=x, threshold_weight="log") for x in ("mean", "classes"))
    assert first.results[0].statistic == pytest.approx(second.results[0].statistic)


@pytest.mark.parametrize(("by", "parts"), [("vix", 3), ("vix:5", 5)])
@pytest.mark.parametrize("shape", [long, pd.DataFrame])
def test_a_measured_column_is_cut_at_its_quantiles(by, parts, shape):
    table = panel().assign(vix=np.random.default_rng(5).lognormal(2.3, 0.5, N // 3).repeat(3))
    card = compare(shape(table), by=by).scorecard()
    right = ((table.good - table.observed) ** 2).groupby(pd.qcut(table.vix, parts), observed=True)
    own = card[card.model == "good"]
    assert own.loss.tolist() == pytest.approx(right.mean().tolist())
    assert own.vix.iloc[0].startswith(f"{table.vix.min():.3g} to ")


def test_recurring_numbers_stay_labels_and_slices_are_cut_too():
    table = panel().assign(rate=[0.5, 1.5, 2.5] * (N // 3), vix=np.random.default_rng(5).random(N))
    assert list(compare(table, ["good", "poor"], by="rate").groups) == [
        f"rate={x}" for x in (0.5, 1.5, 2.5)
    ]
    assert len(compare(table, ["good", "poor"], slices="vix").groups) == 4


@pytest.mark.parametrize("column", ["observed", "abs(observed - 50)", "abs(observed - good)"])
def test_a_cut_on_the_outcome_or_on_an_error_is_refused(column):
    table = dated().eval(f"stress = {column}")
    with pytest.raises(ValueError, match="follows from the outcome"):
        compare(table, by="stress")
    assert len(compare(table, by="stress", roles={"stress": "known"}).groups) == 3


@pytest.mark.parametrize(("kept", "passes"), [(0.8, True), (0.79, False)])
@pytest.mark.parametrize("benchmark", [None, "poor"])
def test_a_gate_needs_four_fifths_of_the_rows(kept, passes, benchmark):
    table = wide(n=200)
    table["good"] = table.good.where(table.index < kept * 200)
    found = compare(table, margin=0.25, benchmark=benchmark)
    assert ("good" in found.within_margin) == passes


def test_a_gate_says_how_many_rows_a_model_lacks(command, tmp_path):
    table = wide(n=200)
    table.assign(good=table.good[:50]).to_csv(file := tmp_path / "gaps.csv", index=False)
    status, _, err = command("compare", file, "--margin", 0.25, "--require", "good")
    assert status == 1 and "lacks forecasts for 75% of the rows" in " ".join(err.split())


def test_each_window_has_the_naive_scale_up_to_its_cutoff():
    rng = np.random.default_rng(6)
    past = pd.concat(
        pd.DataFrame(
            {"unique_id": k, "ds": DAYS, "y": np.exp(g * np.arange(N)) * rng.normal(9, 1, N)}
        )
        for k, g in {"growing": 0.03, "flat": 0}.items()
    )
    windows, errors = [], []
    for cut in range(30, 110, 8):
        for _, own in past.groupby("unique_id"):
            window = own.iloc[cut + 1 : cut + 7].assign(cutoff=DAYS[cut])
            window = window.assign(a=window.y * rng.normal(1, 0.1, 6), b=own.y.iloc[cut])
            errors.append((window.a - window.y).abs() / own.y[: cut + 1].diff(4).abs().mean())
            windows.append(window.drop(columns="y"))
    found = compare(pd.concat(windows), outcomes=past, target="median", scale="naive:4")
    assert losses(found)["a"] == pytest.approx(np.mean(errors))
