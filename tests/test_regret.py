"""Regret, its bound, and the gate that rests on it."""

import numpy as np
import pytest
import reference
import scipy.stats
from samples import TARGETS, for_target, forecasts, table

import fdtest_jax as fd

BOUNDS = (-2.0, 2.5)


def expected(theirs, data, block, weights, draws=199):
    """On a fine grid, from the definition."""
    thetas = np.linspace(*BOUNDS, 4001)[:-1] + 4.5 / 8000
    groups, shares = np.arange(len(weights)) // block, weights / weights.sum()
    d, own = (
        reference.differences(theirs, thetas, *data),
        reference.score(theirs, thetas, *data[1:]),
    )
    terms = np.vstack([d, own.mean(0)])
    means, totals = terms @ shares, np.bincount(groups, shares)
    count = 1 / (totals @ totals)
    stretch = scipy.stats.t.ppf(0.95, count - 1) / scipy.stats.norm.ppf(0.95)
    signs = reference.random_signs(0, len(totals), draws)[1:, groups]
    noise = (signs * shares) @ (terms.T - means) * stretch * np.sqrt(count / (count - 1))
    drawn = np.vstack([means, means + noise])
    regrets = drawn[:, :-1].clip(0).mean(1) / drawn[:, -1]
    return regrets[0], np.sort(regrets[1:])[189]


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize(
    ("n", "block", "options"),
    [(150, 5, {}), (150, 1, {"grid": "exact"}), (2100, 1, {}), (300, 1, {"precision": "float64"})],
    ids=["matmul", "exact", "sweep", "float64"],
)
def test_every_kernel_agrees_with_the_definition(name, n, block, options):
    (target, theirs), data = TARGETS[name], for_target(name, *forecasts(0, n, 1.2))
    weights = np.resize([1.0, 2.0, 0.5], n)
    found = fd.regret(
        *data, target, bounds=BOUNDS, block=block, weights=weights, draws=199, **options
    )
    assert [found.estimate, found.bound] == pytest.approx(
        expected(theirs, data, block, weights), 0.01
    )


def test_an_accelerator_gives_the_same_bound(request):
    data = forecasts(0, 2100, 1.2)
    bound = fd.regret(*data, draws=199).bound
    request.getfixturevalue("accelerator")
    assert fd.regret(*data, draws=199).bound == pytest.approx(bound, 1e-4)


def test_own_scores_and_several_levels_agree_with_the_median():
    first, second, y = forecasts(0, 200, 1.2)
    thetas, own = np.linspace(-6, 6, 300), fd.Scores(lambda t, x, y: 0.5 * ((t < x) != (t < y)))
    median = fd.regret(first, second, y, fd.Median(), grid=thetas).bound
    assert fd.regret(first, second, y, own, grid=thetas).bound == pytest.approx(median, 0.01)
    pair = (np.column_stack([x, x]) for x in (first, second))
    assert fd.regret(*pair, y, fd.Quantiles([0.499, 0.501])).bound == pytest.approx(median, 0.03)


@pytest.mark.parametrize(
    ("n", "options", "words"),
    [(250, {"target": fd.Quantile(0.01)}, "rarer tail"), (90, {"block": 10}, "fewer than 10")],
)
def test_too_little_data_give_no_bound(n, options, words):
    found = fd.regret(*forecasts(0, n), **options)
    assert found.bound == np.inf and np.isfinite(found.estimate)
    assert words in found.notes[0]


def test_shortfall_needs_a_lower_bound():
    with pytest.raises(ValueError, match="finite `bounds`"):
        fd.regret(*for_target("shortfall", *forecasts(0, 99)), fd.Shortfall(0.25))


def test_the_leaderboard_has_the_largest_bound_against_any_other():
    data = table(a=1, b=1.1, c=1.5)
    bounds = fd.compare(data).leaderboard().set_index("model").regret_bound
    for name in "abc":
        each = [fd.regret(data[name], data[k], data.y).bound for k in "abc" if k != name]
        assert bounds[name] == pytest.approx(max(each), 1e-4)


@pytest.mark.parametrize(("n", "model", "status"), [(3000, "a", 0), (3000, "b", 1), (25, "a", 1)])
def test_the_gate(command, tmp_path, n, model, status):
    table(n, a=1, b=1.3).to_csv(tmp_path / "f.csv", index=False)
    found = command("compare", tmp_path / "f.csv", "--margin", 0.02, "--require", model)
    assert found[0] == status
    assert f"regret of {model} is" in found[2] and "margin of 2%" in found[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--require", "a"], "needs --margin"),
        (["--require", "z", "--margin", "0.1"], "not among the forecasts"),
        (["--margin", "2"], "2% is 0.02"),
    ],
)
def test_a_gate_that_cannot_be_checked_is_an_error(command, tmp_path, flags, message):
    table(a=1, b=1).to_csv(tmp_path / "f.csv", index=False)
    status, _, err = command("compare", tmp_path / "f.csv", *flags)
    assert status == 2 and message in err


def direct_regret(theirs, first, second, y, thetas, widths, weight, rows):
    """The positive part of the mean difference over the second's mean score, summed over θ."""
    scores = (
        reference.score(theirs, thetas, x, y) @ rows * weight(thetas) for x in (first, second)
    )
    own, other = scores
    return (own - other).clip(0) @ widths / (other @ widths)


@pytest.mark.parametrize("unit", [1e-3, 50.0])
@pytest.mark.parametrize("name", ["mean", "quantile"])
@pytest.mark.parametrize("kind", ["point", "one inside", "points", "cells", "coarse", "exact"])
def test_regret_and_the_gate_follow_every_grid_bound_and_weight(kind, name, unit):
    (target, theirs), data = TARGETS[name], [unit * (3 + x) for x in forecasts(1, 300, 2)]
    points = {"point": [3.2], "one inside": [0.5, 3.2, 9], "points": [1, 2.5, 2.75, 3.2, 6]}.get(
        kind
    )
    grid = unit * np.array(points) if points else {"cells": "auto", "coarse": 4}.get(kind, kind)
    ramp = unit * np.array([2.0, 4.0]), [0.2, 1]
    for has_bounds, has_ramp, has_weights in (0, 0, 0), (1, 0, 1), (0, 1, 1), (1, 1, 0):
        has_bounds |= kind == "one inside"
        low, high = unit * np.array([2, 4.5] if has_bounds else [-5, 11])
        edges = np.linspace(low, high, 8001)
        thetas, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        if points:  # each weighs as much as the thresholds that lie nearest to it
            ends = np.r_[grid[0], (grid[1:] + grid[:-1]) / 2, grid[-1]].clip(low, high)
            thetas, widths = (
                grid,
                np.diff(ends) * (low <= grid) * (grid <= high) + (kind == "point"),
            )
        rows = np.resize([1.0, 3, 0.5] if has_weights else [1.0], 300)
        weight = (lambda x: np.interp(x, *ramp)) if has_ramp else np.ones_like
        expected = direct_regret(theirs, *data, thetas, widths, weight, rows)
        options = {"grid": grid, "draws": 199, "bounds": (low, high) if has_bounds else None}
        options |= {"threshold_weight": np.transpose(ramp) if has_ramp else None}
        found = fd.regret(*data, target, weights=rows, **options)
        assert 0.02 < expected == pytest.approx(found.estimate, rel=0.01)
        assert expected < found.bound < expected + 2
        if kind == "point":
            columns = dict(zip(["a", "b", "y", "w"], [*data, rows], strict=True))
            gate = fd.compare(columns, target=target, weights="w", margin=0.02, **options)
            assert "a" not in gate.within_margin
            assert gate.leaderboard().regret_bound.iloc[-1] == pytest.approx(found.bound)
