"""Step-down adjustment and the confidence set."""

import itertools

import numpy as np
import pytest
import reference
from samples import monte_carlo_error, table

import fdtest_jax as fd

THETAS = np.linspace(-4, 4, 41)


def standardized(data, names, draws):
    """For each ordered pair, on signs that are numbered on the whole table."""
    signs, found = reference.random_signs(0, len(data), draws), {}
    for a, b in itertools.permutations(names, 2):
        d = reference.differences(("expectile", 0.5), THETAS, *data[[a, b, "y"]].to_numpy().T)
        d[:, data[[a, b]].isna().any(axis=1)] = 0
        values = np.trapezoid((signs @ d.T).clip(0), THETAS)
        found[a, b] = values / np.sqrt(np.mean(values**2))
    return found


@pytest.mark.parametrize("has_gaps", [False, True])
def test_both_follow_their_definitions(has_gaps):
    data = table(a=1, b=1.1, c=1.2, d=1.6)
    if has_gaps:
        data.loc[:30, "b"] = data.loc[170:, "c"] = np.nan
    found = fd.compare(data, grid=THETAS, draws=499, method="paper")
    frame = found.to_frame().set_index(["first", "second"])
    values, floor = standardized(data, "abcd", 499), 0
    left = sorted(values, key=lambda pair: -values[pair][0])
    for i, pair in enumerate(left):
        largest = np.max([values[other] for other in left[i:]], 0)
        floor = max(floor, reference.pvalue(largest))
        assert frame.adjusted_pvalue[pair] == pytest.approx(max(floor, frame.pvalue[pair]))

    own = {x: np.max([v for pair, v in values.items() if pair[0] == x], 0) for x in "abcd"}
    kept = {name for name, largest in own.items() if reference.pvalue(largest) > 0.05}
    assert set(found.confidence_set) == kept and 0 < len(kept) < 4
    holm = fd.compare(data, grid=THETAS, draws=499, method="paper", adjust="holm")
    assert holm.confidence_set == found.confidence_set
    assert holm.to_frame().pvalue.tolist() == frame.pvalue.tolist()


def test_the_default_steps_down_on_the_mixture_too_and_a_copy_changes_nothing():
    """Without a hit, signs alone would reject at any level."""
    base = np.full(60, -1.645)
    data = {"a": base, "b": 0.98 * base, "c": 0.97 * base, "y": np.zeros(60)}
    found, paper = (
        fd.compare(data, target="quantile:0.01", method=x) for x in ("refined", "paper")
    )
    assert (len(found.not_rejected), len(found.confidence_set), paper.not_rejected) == (3, 3, ["c"])

    data = table(a=1, b=1.3)
    copied = fd.compare(data.assign(c=data.a), block=1).matrix()
    assert copied.loc["a", "c"] == copied.loc["c", "a"] == 1
    assert copied.loc["b", "a"] == fd.compare(data, block=1).matrix().loc["b", "a"] < 0.05


def test_the_smallest_stepdown_pvalue_does_not_grow_with_the_models():
    data = table(60, **{f"m{i}": 1 for i in range(5)}, bad=6)
    holm, stepdown = (fd.compare(data, draws=99, adjust=x) for x in ("holm", "stepdown"))
    assert "bad" in holm.not_rejected and "bad" not in stepdown.not_rejected
    assert not any("can reach" in text for text in stepdown.warnings)


@pytest.mark.slow
def test_the_errors_are_held_where_models_miss_different_rows():
    count, errors = 250, []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        y, *noise = rng.normal(size=(4, 80))
        data = dict(zip("abc", np.where(rng.random((3, 80)) < 0.2, np.nan, y + noise), strict=True))
        found = fd.compare(data | {"y": y}, draws=99, grid=16, key=seed, adjust="stepdown")
        errors.append([len(found.not_rejected) < 3, "a" not in found.confidence_set])
    assert (abs(np.mean(errors, 0) - 0.05) < monte_carlo_error(0.05, count)).all()
