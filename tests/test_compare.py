"""Verdicts, many models, dependence and exports."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from samples import forecasts, table
from statsmodels.stats.multitest import multipletests

import fdtest_jax as fd
from fdtest_jax.method import block_length


def remarks(comparison):
    return " ".join(comparison.notes + comparison.warnings)


def test_the_three_verdicts():
    data = table(good=1, bad=2, twin=1)
    favours = fd.compare(data, ["bad", "good"])
    assert "good beats bad" in favours.verdict
    assert "not shown" in favours.verdict
    assert "cannot tell" in fd.compare(data, ["good", "twin"]).verdict
    data["low"], data["high"] = data.y - (data.y < 0), data.y + (data.y > 0)
    assert "curves cross" in fd.compare(data, ["low", "high"]).verdict


def test_swapping_the_forecasts_swaps_the_directions():
    data = table(a=1, b=1.1)
    forth, back = (
        fd.compare(data, pair).to_frame().pvalue.tolist() for pair in (["a", "b"], ["b", "a"])
    )
    assert forth == back[::-1]
    assert forth == [fd.dominance_test(data[a], data[b], data.y).pvalue for a, b in ("ab", "ba")]


def test_holm_and_a_pairs_independence_of_other_models():
    data = table(a=1, b=1.15, c=1.3, d=2.5)
    data.loc[:20, "d"] = np.nan
    found = fd.compare(data, adjust="holm")
    frame = found.to_frame().set_index(["first", "second"])
    np.testing.assert_allclose(frame.adjusted_pvalue, multipletests(frame.pvalue, method="holm")[1])
    assert frame.pvalue["c", "a"] == fd.compare(data, ["c", "a"]).results[0].pvalue
    assert (frame.n["a", "b"], frame.n["a", "d"]) == (200, 179)
    assert found.matrix().loc["d", "a"] == frame.adjusted_pvalue["d", "a"]
    assert "a" in found.not_rejected
    assert "d" not in found.not_rejected
    assert len(fd.compare(data, benchmark="b").results) == 6


def test_too_few_draws_are_warned_of():
    with pytest.warns(fd.DominanceWarning, match="99 draws, no p-value, adjusted for 6 tests"):
        fd.compare(table(a=1, b=1, c=1), draws=99, adjust="holm")


def test_a_few_huge_rows_are_warned_of():
    first, second, y = forecasts(0, 200)
    first[:2] += 100
    assert "3 of 200 rows carry" in " ".join(fd.dominance_test(first, second, y).notes)  # a spell
    first, second, y = forecasts(0, 200)
    first[[60, 140]] += 100
    with pytest.warns(fd.DominanceWarning, match="little power"):
        found = fd.dominance_test(first, second, y)
    losses = np.sort(((first - y) ** 2 - (second - y) ** 2) ** 2)
    assert found.diagnostics.concentration == pytest.approx(losses[-3:].sum() / losses.sum(), 1e-4)


def test_the_block_rule():
    cases = [(1, 200), (4, 200), (8, 200), (4, 1000), (24, 50)]
    assert [block_length(*case) for case in cases] == [1, 15, 20, 32, 48]


def test_rows_of_a_date_share_a_sign_and_a_dropped_row_shifts_no_block():
    data = table(a=1, b=1.1).assign(date=pd.date_range("2020-01-01", periods=50).repeat(4))
    found = fd.compare(data)
    assert found.results[0].n_signs == 50
    assert "several rows a date" in remarks(found)
    assert fd.compare(data, independent=True).results[0].n_signs == 200
    data.loc[4:7, "a"] = np.nan  # all of the second date
    kept = data.dropna()
    expected = fd.dominance_test(kept.a, kept.b, kept.y, cluster=kept.index // 8).pvalue
    assert fd.compare(data, block=2).results[0].pvalue == expected
    assert fd.compare(data, block="2D").results[0].pvalue == expected


def windows(cutoffs, step, h=4):
    days = pd.date_range("2020-01-01", periods=400)
    keys = [
        (s, days[c * step + i + 1], days[c * step])
        for s in "uv"
        for c in range(cutoffs)
        for i in range(h)
    ]
    return pd.DataFrame(keys, columns=["unique_id", "ds", "cutoff"]).join(
        table(len(keys), a=1, b=2)
    )


def test_cross_validation_windows():
    assert fd.compare(windows(25, step=4)).results[0].n_signs == 25
    overlapping = fd.compare(windows(25, step=1))
    assert overlapping.results[0].block == 8
    assert "4 windows overlap" in remarks(overlapping)
    by_step = fd.compare(windows(25, step=1), by="horizon")
    assert [group.results[0].block for group in by_step.groups.values()] == [1, 4, 6, 8]
    with pytest.warns(fd.DominanceWarning, match="only 5 independent blocks.*each series"):
        fd.compare(windows(5, step=4))


def test_names_stay_text_in_every_export():
    names = ["=A1", "a_b%", "<b>|$x$"]
    found = fd.compare(table(**dict.fromkeys(names, 1)))
    assert {row["first"] for row in csv.DictReader(io.StringIO(found.to_csv()))} == {
        "'=A1",
        *names[1:],
    }
    assert r"a\_b\%" in found.to_latex()
    assert r"\<b\>\|\$x\$" in found.to_markdown()
    assert "<b>" not in found._repr_html_()
    assert {test["first"] for test in json.loads(found.to_json())["tests"]} == set(names)
    assert set(found.to_frame()["first"]) == set(names)


def test_under_equality_both_orders_of_a_pair_are_one_test():
    found = fd.compare(table(a=1, b=1.15, c=1.3), null="equal", adjust="holm")
    frame = found.to_frame().set_index(["first", "second"])
    pairs = [("a", "b"), ("a", "c"), ("b", "c")]
    expected = multipletests(frame.pvalue[pairs], method="holm")[1]
    assert (expected < 1).all()
    np.testing.assert_allclose(frame.adjusted_pvalue[pairs], expected)
    np.testing.assert_allclose(frame.adjusted_pvalue[[pair[::-1] for pair in pairs]], expected)


def test_a_span_of_weeks_counts_from_the_first_day():
    data = table(n=70, a=1, b=1.1).assign(date=pd.date_range("2020-01-01", periods=70))
    for span, days in (("1W", 7), ("2W", 14)):
        (found, _) = fd.compare(data, block=span).results
        expected = fd.dominance_test(data.a, data.b, data.y, block=days)
        assert (found.n_signs, found.pvalue) == (70 // days, expected.pvalue)


@pytest.mark.parametrize(("first_horizon", "block"), [(1, 1), (0, block_length(2, 100))])
def test_where_horizons_count_from_0_horizon_1_is_two_steps_ahead(first_horizon, block):
    data = table(a=1, b=1.1).assign(
        date=pd.date_range("2020-01-01", periods=100).repeat(2),
        horizon=[first_horizon, first_horizon + 1] * 100,
    )
    assert fd.compare(data, where="horizon=1").results[0].block == block


def test_incomplete_rows_are_refused_on_request():
    data = table(a=1, b=1, c=1)
    data.loc[:2, "c"] = np.nan
    with pytest.raises(ValueError, match="'a' and 'c' have 3 incomplete rows"):
        fd.compare(data, missing="raise")
    assert fd.compare(data, ["a", "b"], missing="raise").results[0].n == 200
