"""Rows may not be chosen or weighted by their outcome, and every other choice is free."""

import numpy as np
import pandas as pd
import pytest

import fdtest_jax as fd
from fdtest_jax.io import selects_on_outcome

N = 240


def compare(table, **keywords):
    return fd.compare(table, ["a", "b"], observed="y", draws=99, method="paper", **keywords)


def events(seed=0):
    rng = np.random.default_rng(seed)
    p = rng.beta(1, 4, N)
    y = (rng.random(N) < p).astype(int)
    return pd.DataFrame({"date": pd.date_range("2020", periods=N), "y": y, "a": p, "b": p**0.8})


def amounts(seed=0):
    signal, shock, error = np.random.default_rng(seed).normal(size=(3, N))
    return events().assign(y=signal + shock, a=signal, b=signal + error)


@pytest.mark.parametrize(
    ("table", "keywords"),
    [
        (events(), {"where": "y=1"}),
        (events(), {"by": "y"}),
        (amounts(), {"where": "y>0"}),
        (events().assign(kind=lambda x: np.where(x.y, "fraud", "fine")), {"by": "kind"}),
        (events().assign(w=lambda x: np.where(x.y, 4, 1)), {"weights": "w"}),
        (amounts().assign(extreme=lambda x: x.y > 1.5), {"where": "extreme=TRUE"}),
        (amounts().assign(tercile=lambda x: pd.qcut(x.y, 3).cat.codes), {"by": "tercile"}),
        (amounts().assign(w=lambda x: x.y**2), {"weights": "w"}),
    ],
)
def test_a_choice_that_follows_from_the_outcome_is_refused(table, keywords):
    with pytest.raises(ValueError, match=r"outcome.*`bounds` or `threshold_weight`"):
        compare(table, **keywords)


def test_weights_that_balance_the_classes_are_refused_in_arrays_too():
    x = events().sort_values("y")
    with pytest.raises(ValueError, match="`weights` follows from the outcome"):
        fd.dominance_test(x.a, x.b, x.y, weights=1 + 3 * x.y, draws=99)


def test_a_table_of_outcomes_is_no_way_around():
    x = amounts()
    with pytest.raises(ValueError, match="follows from the outcome"):
        fd.compare(
            x[["date", "a", "b"]].assign(high=x.y > 1), ["a", "b"], outcomes=x[["date", "y"]],
            where="high=TRUE", draws=99,
        )  # fmt: skip


TREND = amounts()
TREND[["y", "a", "b"]] = TREND[["y", "a", "b"]].add(10 * np.arange(N), axis=0)
PANEL = amounts().assign(date=lambda x: np.repeat(x.date[: N // 2].to_numpy(), 2))
PANEL["shop"] = ["small", "large"] * (N // 2)
PANEL.loc[PANEL.shop == "large", ["y", "a", "b"]] += 100


@pytest.mark.filterwarnings("ignore::fdtest_jax.DominanceWarning")
@pytest.mark.parametrize(
    ("table", "keywords"),
    [
        (TREND, {"where": "date>2020-03-01"}),
        (TREND.assign(era=np.arange(N) // 80), {"by": "era"}),
        (TREND.assign(w=0.99 ** np.arange(N)[::-1]), {"weights": "w"}),
        (PANEL, {"by": "shop"}),
        (PANEL.assign(w=np.where(PANEL.shop == "large", 0.1, 1)), {"weights": "w"}),
        (events().assign(calm=lambda x: (x.y == 0) & (x.index % 5 == 0)), {"by": "calm"}),
        (amounts().assign(high=lambda x: x.a > 0), {"by": "high"}),
    ],
)
def test_times_series_forecasts_and_groups_without_events_are_free(table, keywords):
    assert compare(table, **keywords).results


def test_chance_alone_is_not_taken_for_selection():
    rng = np.random.default_rng(0)
    for n in rng.integers(4, 60, 2000):
        y = rng.integers(0, rng.choice([2, 3, 50]), n).astype(float)
        assert not selects_on_outcome(rng.integers(0, 2, n).astype(float), y, None, None, [])


def test_recessions_cannot_be_picked_out(shared):
    with pytest.raises(ValueError, match="follows from the outcome"):
        fd.compare(shared / "data" / "recession.csv", observed="recession", where="recession=TRUE")
