"""Combinations minimize the comparison's loss, and never see the future."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from tables import compare, losses

import fdtest_jax as fd

KINDS = ["average", "weighted", "local", "selection"]
DAYS = pd.date_range("2022-01-01", periods=400)
pytestmark = pytest.mark.filterwarnings("ignore::fdtest_jax.DominanceWarning")


def crossing(n=400, seed=0):
    """One model is far better at low values, and the other at high ones."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(0, 5, n)
    sizes = {"low": np.where(signal < 0, 0.3, 2), "high": np.where(signal < 0, 2, 0.3)}
    made = {name: signal + size * rng.normal(size=n) for name, size in sizes.items()}
    return pd.DataFrame({"y": signal + 0.5 * rng.normal(size=n), **made})


def shops(days=30, ahead=1, seed=0):
    """Three shops, with an origin each day and windows of `ahead` days."""
    rng = np.random.default_rng(seed)
    shop, origin, lead = np.indices((3, days, ahead)).reshape(3, -1)
    y = rng.normal(20, 5, (3, days + ahead))[shop, origin + lead]
    sizes = {"a": np.array([1, 3, 1])[shop], "b": np.array([3, 1, 2])[shop]}
    columns = {"store": np.array(list("xyz"))[shop], "cutoff": DAYS[origin], "horizon": lead + 1}
    columns |= {"date": DAYS[origin + lead + 1], "y": y}
    return pd.DataFrame(columns | {k: y + x * rng.normal(size=len(y)) for k, x in sizes.items()})


def made(table, **options):
    return compare(table, **{"combine": KINDS} | options).combinations()


@pytest.mark.parametrize(
    ("ahead", "dropped", "options"),
    [
        (1, ["cutoff", "horizon"], {}),
        (1, ["cutoff", "horizon"], {"horizon": 4}),
        (1, ["cutoff", "horizon"], {"scale": "forecast", "by": "store"}),
        (1, ["cutoff", "horizon"], {"threshold_weight": [(15, 0), (25, 1)]}),
        (3, ["cutoff"], {}),
        (3, ["date"], {}),
        (3, ["horizon"], {}),
        (3, [], {"by": "horizon", "target": "median"}),
    ],
)
def test_later_outcomes_and_later_rows_change_no_earlier_value(ahead, dropped, options):
    table = shops(45, ahead)
    table["a"] = table.a.mask(np.random.default_rng(1).random(len(table)) < 0.1)
    origin = (
        table.date - pd.Timedelta(days=options["horizon"]) if "horizon" in options else table.cutoff
    )
    keys = [x for x in ("store", "cutoff", "horizon", "date") if x not in dropped]

    def values(changed):
        found = made(changed.drop(columns=dropped), **options)
        return table[keys].merge(found, how="left")[KINDS]

    whole = values(table)
    for day in DAYS[[24, 25, 32]]:
        is_known = origin <= day
        changed = values(
            table.assign(
                y=table.y.where(table.date <= day, table.b.round() % 7 + 17)
                .groupby([table.store, table.date])
                .transform("first")
            )
        )
        cut = values(table[is_known])
        for other in (changed, cut):
            pd.testing.assert_frame_equal(other[is_known], whole[is_known], check_exact=True)
        assert (changed.weighted != whole.weighted)[~is_known].any()


@pytest.mark.parametrize(
    ("first", "dropped", "by"), [(0, [], "store"), (-2, [], "store"), (-2, ["horizon"], None)]
)
def test_an_outcome_that_is_still_nowcast_is_not_known(first, dropped, by):
    """Shop z has no nowcasts of its own, but its outcomes come as late as the others'."""
    table = shops(30, 2 - first)
    table["horizon"] += first - 1
    table["cutoff"] += pd.Timedelta(days=1 - first)
    table = table[(table.store != "z") | (table.horizon > 0)].reset_index(drop=True)

    def values(last_kept):
        y = table.y.where(
            table.date <= last_kept, table.groupby(["store", "date"]).b.transform("mean")
        )
        found = made(table.assign(y=y).drop(columns=dropped), by=by)
        found = table[["store", "cutoff", "date"]].merge(found, how="left")
        return found[table.cutoff <= DAYS[20]][KINDS]

    whole = values(DAYS[-1])
    assert whole.notna().all(axis=None)
    pd.testing.assert_frame_equal(values(DAYS[19 + first]), whole, check_exact=True)
    assert not values(DAYS[18 + first]).equals(whole)  # the latest outcome that is known does count


def test_weights_are_refitted_after_twenty_points_and_then_at_each_quarter_more():
    table = crossing(100)
    found = made(table, combine="weighted")
    shares = ((found.weighted - table.high) / (table.low - table.high)).to_numpy()
    assert (np.flatnonzero(abs(np.diff(shares)) > 1e-7) + 1).tolist() == [
        20,
        25,
        32,
        40,
        50,
        63,
        79,
        99,
    ]
    past = table[:50]
    gap = past.low - past.high
    assert shares[[0, 50]] == pytest.approx(
        [0.5, gap @ (past.y - past.high) / (gap @ gap)], abs=0.002
    )


@pytest.mark.parametrize(
    "options",
    [
        {"target": "quantile:0.8"},
        {"costs": (3, 1)},
        {"bounds": (2, 20)},
        {"weights": "w"},
        {"target": "median", "scale": "log"},
    ],
)
def test_the_weights_minimize_the_comparison_s_own_loss(options):
    table = crossing().assign(w=lambda x: np.where(x.low + x.high > 0, 5, 1))
    if "scale" in options:
        table[["y", "low", "high"]] = np.exp(table[["y", "low", "high"]] / 3)

    def loss(share):
        mixed = table.assign(low=share * table.low + (1 - share) * table.high)
        return losses(compare(mixed, ["low", "high"], **options))["low"]

    found = compare(table, ["low", "high"], combine="weighted", **options).combination_weights()
    assert found.low[0] + found.high[0] == pytest.approx(1)
    assert loss(found.low[0]) <= 1.002 * minimize_scalar(loss, bounds=(0, 1), tol=None).fun


@pytest.mark.parametrize("seed", range(3))
def test_local_weights_beat_all_else_where_curves_cross(seed):
    table = crossing(1000, seed)
    assert "`combine`" in fd.compare(table, draws=499).verdict
    found = losses(compare(table, combine=KINDS))
    assert found.pop("local") <= 0.92 * min(found.values())


def test_selection_takes_each_series_best_model_up_to_each_origin():
    table = shops(12, 3)
    found = table.merge(made(table.drop(columns="horizon"), combine="selection"))
    for row in found.itertuples():
        past = table[(table.store == row.store) & (table.date <= row.cutoff)]
        errors = (past[["a", "b"]].sub(past.y, axis=0) ** 2).mean()
        right = getattr(row, errors.idxmin()) if len(past) else (row.a + row.b) / 2
        assert row.selection == pytest.approx(right)


@pytest.mark.parametrize("by", [None, "store"])
@pytest.mark.parametrize("is_long", [False, True])
def test_new_forecasts_get_the_last_weights(by, is_long):
    def shaped(x):
        return x.melt([k for k in x if k not in "ab"], var_name="model") if is_long else x

    found = compare(shaped(shops().drop(columns=["cutoff", "horizon"])), combine=KINDS, by=by)
    weights = found.combination_weights()
    chosen = weights[weights.combination == "selection"]
    assert dict(zip(chosen.store, chosen.choice, strict=True)) == {"x": "a", "y": "b", "z": "a"}
    new = pd.DataFrame(
        {"store": ["y", "x"], "date": DAYS[50], "b": [30.0, 11.0], "a": [20.0, np.nan]}
    )
    predicted = found.predict(shaped(new)).set_index("store")
    assert list(predicted) == ["date", *KINDS] and (predicted.loc["x", KINDS] == 11).all()
    own = weights[weights.combination == "weighted"].iloc[1 if by else 0]
    assert predicted.loc["y", ["average", "weighted", "selection"]].tolist() == pytest.approx(
        [25, 20 * own.a + 30 * own.b, 30]
    )
    with pytest.raises(ValueError, match="'b'"):
        found.predict(shaped(new.drop(columns="b")))
    if by:
        with pytest.raises(ValueError, match="store=w"):
            found.predict(shaped(new.replace("x", "w")))
    else:
        assert found.predict(shaped(new[:1].replace("y", "w"))).selection.tolist() == [25]


def test_quantiles_stay_in_order_and_probabilities_add_up():
    table, rng = crossing(100), np.random.default_rng(2)
    levels = {
        f"{k}_q{x}": table[k] + x + rng.normal(0, 0.4, 100)
        for k in ("low", "high")
        for x in (0.2, 0.5, 0.8)
    }
    found = compare(table[["y"]].assign(**levels), combine="local")
    for frame in (found.combinations(), found.predict(levels)):
        assert (np.diff(frame[["local_q0.2", "local_q0.5", "local_q0.8"]]) >= 0).all()
    chances = {k: rng.dirichlet([1, 1, 1], 100) for k in "ab"}
    y = (rng.random((100, 1)) > chances["a"].cumsum(1)).sum(1)
    for target in ("classes", "ordered"):
        found = compare(chances | {"y": y}, target=target, combine=KINDS[1:])
        assert found.combination_weights().a[0] > 0.7
        for frame in (found.combinations(), found.predict(chances)):
            assert frame.filter(like="local_").sum(axis=1).to_numpy() == pytest.approx(1)


def test_combinations_are_in_the_json_and_on_the_page():
    found = compare(crossing(), combine=["weighted", "local"])
    assert found.to_dict()["combine"] == ["weighted", "local"]
    assert len(found.to_dict()["combination_weights"]) == 4
    assert "local, at high forecasts" in found.to_html()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"combine": "best"}, "'average' or 'weighted'"),
        ({"Average": 1.5}, {"combine": "average"}, "'Average'"),
        ({}, {"combine": "average", "target": "distribution"}, "pooled"),
        ({}, {"combine": "average", "target": "loss"}, "known loss"),
        ({"lead": 24, "date": DAYS}, {"combine": "weighted", "block": 3}, "`horizon`"),
    ],
)
def test_what_cannot_be_combined_is_refused(changes, options, message):
    with pytest.raises(ValueError, match=message):
        compare(crossing().assign(**changes), **options)
