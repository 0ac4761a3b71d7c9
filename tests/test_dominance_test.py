"""The checked front door for one pair."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
import scipy.stats
import xarray as xr
from samples import POWERS, forecasts, monte_carlo_error

import fdtest_jax as fd

DATA = forecasts(0, 200, 1.15)


def test_columns_of_any_library_give_one_result():
    data = [np.round(8 * x) for x in DATA]
    expected = fd.dominance_test(*data).pvalue
    kinds = [list, jnp.asarray, pd.Series, pl.Series, pd.DataFrame, lambda x: x.astype("int8")]
    for kind in [
        *kinds,
        lambda x: pd.Series(x, dtype="Float64"),
        lambda x: (x + 100).astype("uint8"),
    ]:
        assert fd.dominance_test(*map(kind, data)).pvalue == expected


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-30), (-3e30, 7e29), (0.1, 3)])
@pytest.mark.parametrize("statistic", ["T1", "sup"])
def test_origin_and_unit_do_not_matter(shift, scale, statistic):
    plain = fd.dominance_test(*DATA, statistic=statistic)
    moved = fd.dominance_test(*(shift + scale * x for x in DATA), statistic=statistic)
    assert moved.pvalue == plain.pvalue
    degree = 2 if statistic == "T1" else 1
    assert moved.statistic == pytest.approx(plain.statistic * scale**degree, rel=1e-4, abs=0)


def test_bounds_and_caps_are_in_the_users_units():
    data = [500 + 40 * x for x in DATA]
    found = fd.dominance_test(
        *data, fd.Huber(0.5, 30), bounds=(480, 560), grid="exact", draws=99, method="paper"
    )
    signs = reference.random_signs(0, 200, 99)
    values = reference.statistics(("huber", 0.5, 30), *data, signs, bounds=(480, 560))
    np.testing.assert_allclose([found.statistic, *found.null_distribution], values, 1e-4, 1e-3)
    assert found.pvalue == reference.pvalue(values)


def awkward(kind):
    rng = np.random.default_rng(1)
    if kind == "probabilities":
        chance = rng.uniform(size=200)
        pair = (chance + 0.2 * rng.normal(size=(2, 200))).clip(0, 1).round(1)
        return *pair, 1.0 * (rng.uniform(size=200) < chance)
    if kind == "counts":
        return tuple(1.0 * rng.poisson(rng.gamma(2, 2, 200), (3, 200)))
    return tuple(np.append(x[1:], 1e10 + shift) for x, shift in zip(DATA, (1, 2, 0), strict=True))


@pytest.mark.filterwarnings("ignore:Rounding in float32")
@pytest.mark.parametrize("statistic", ["T1", "sup"])
@pytest.mark.parametrize("kind", ["probabilities", "counts", "one huge row"])
def test_float32_agrees_with_float64(kind, statistic):
    def pvalue(precision):
        return fd.dominance_test(*awkward(kind), statistic=statistic, precision=precision).pvalue

    exact = pvalue("float64")
    assert abs(pvalue("auto") - exact) <= monte_carlo_error(exact, 9999) / 4
    if kind != "one huge row":  # whose forecasts float32 cannot tell apart: that gives a warning
        assert abs(pvalue("float32") - exact) <= monte_carlo_error(exact, 9999) / 4


@pytest.mark.parametrize(
    ("data", "options", "precision"),
    [
        (DATA, {}, "float32"),
        (awkward("one huge row"), {}, "float64"),
        ((DATA[0], DATA[0] + 1e-7 * DATA[1], DATA[2]), {}, "float64"),  # gaps that float32 blurs
        (awkward("probabilities"), {"cluster": np.arange(200) % 9}, "float64"),  # few signs
        (DATA, {"statistic": 7.5}, "float64"),
        (DATA, {"threshold_weight": jnp.cosh}, "float64"),
    ],
)
def test_the_turn_to_float64(data, options, precision):
    found, forced = (fd.dominance_test(*data, precision=x, **options) for x in ("auto", precision))
    assert found.precision == precision
    np.testing.assert_array_equal(found.null_distribution, forced.null_distribution)


def test_draws_within_rounding_of_the_statistic_bring_float64():
    """One row outweighs the rest so far that half of the draws lie within 1e-6 of T."""
    first, second, y = (x[:40].copy() for x in DATA)
    first[0] = 3e4
    found = fd.dominance_test(first, second, y, grid="exact", draws=999, method="paper")
    signs = reference.random_signs(0, 40, 999)
    values = reference.statistics(("expectile", 0.5), first, second, y, signs)
    assert (found.precision, found.pvalue) == ("float64", reference.pvalue(values))


def test_two_sided_pvalues_end_at_twice_the_one_sided_floor():
    data = np.arange(2.0, 8), np.ones(6), np.zeros(6)
    found = fd.dominance_test(*data, null="equal")
    assert found.pvalue == found.min_pvalue == 2 / 2**6
    assert not found.warnings
    assert (
        "only 5 independent" in fd.dominance_test(*(x[:5] for x in data), null="equal").warnings[0]
    )


def test_forced_float32_warns_where_it_cannot_hold_the_data():
    with pytest.warns(fd.DominanceWarning, match="Rounding in float32"):
        fd.dominance_test(*awkward("one huge row"), precision="float32")


@pytest.mark.parametrize("target", [fd.Mean(), fd.Quantile(0.9)])
@pytest.mark.slow
def test_float32_holds_at_a_million_lognormal_rows(target):
    data = np.exp(forecasts(2, 1_000_000, 1.02))
    key, options = jax.random.key(0), {"grid": "exact", "draws": 32}
    low = fd.core.randomization_test(key, *data.astype("float32"), target, **options)
    high = fd.dominance_test(*data, target, precision="float64", **options)
    assert float(low.statistic) == pytest.approx(high.statistic, rel=1e-3)
    error = np.abs(np.asarray(low.null_distribution) - high.null_distribution)
    assert error.max() < 1e-3 * high.null_distribution.mean()


def test_it_agrees_with_scipys_permutation_test():
    first, second, y = forecasts(3, 10, 2)
    result = scipy.stats.permutation_test(
        (first, second),
        lambda a, b: reference.statistics(("expectile", 0.5), a, b, y, np.ones((1, 10)))[0],
        permutation_type="samples",
        alternative="greater",
    )
    found = fd.dominance_test(first, second, y, grid="exact", method="paper")
    assert (found.pvalue, found.exhaustive, found.min_pvalue) == (result.pvalue, True, 2**-10)
    assert np.sort(found.null_distribution) == pytest.approx(
        np.sort(result.null_distribution), abs=1e-5
    )


def test_random_signs_estimate_the_enumerated_pvalue():
    data = forecasts(4, 15, 1.5)
    exact = reference.pvalue(
        reference.statistics(("expectile", 0.5), *data, reference.every_sign(15))
    )
    found = fd.dominance_test(*data, grid="exact")
    assert not found.exhaustive
    assert abs(found.pvalue - exact) < monte_carlo_error(exact, 9999)


def test_blocks_and_clusters_share_signs():
    data = [x[:22] for x in DATA]
    signs = reference.every_sign(8)[:, np.arange(22) // 3]
    expected = reference.pvalue(reference.statistics(("expectile", 0.5), *data, signs))
    labels = [f"week {i // 3}" for i in range(22)]
    for sharing in ({"block": 3}, {"cluster": labels}):
        found = fd.dominance_test(*data, grid="exact", method="paper", **sharing)
        assert (found.pvalue, found.n_signs) == (expected, 8)


def test_a_case_weight_is_like_a_repeated_row():
    weights = np.resize([1, 3, 0, 2], 16)
    data, rows = [x[:16] for x in DATA], np.repeat(np.arange(16), weights)
    options = {"grid": "exact", "method": "paper"}
    repeated = fd.dominance_test(*(x[rows] for x in data), cluster=rows, **options)
    assert fd.dominance_test(*data, weights=weights, **options).pvalue == repeated.pvalue


@pytest.mark.parametrize("grid", ["exact", 256])
def test_threshold_weights_multiply_the_scores(grid):
    data, thetas = [50 + 10 * x for x in DATA], np.linspace(-20, 120, 20_001)
    path = reference.differences(("expectile", 0.5), thetas, *data).sum(1) / np.sqrt(200)
    expected = np.trapezoid(path.clip(0) * np.interp(thetas, [40, 70], [0, 2]), thetas)
    found = fd.dominance_test(*data, threshold_weight=[(40, 0), (70, 2)], grid=grid, draws=99)
    assert found.statistic == pytest.approx(expected, rel=2e-3 if grid == "exact" else 0.02)


def test_own_scores_and_statistics_see_the_original_units_and_fresh_globals():
    data, thetas, level = [100 + x for x in DATA], np.linspace(97, 103, 13), [0.25]

    def pinball(theta, x, y):
        return ((y < x) - level[0]) * (1.0 * (theta < x) - (theta < y))

    def highest(path, thetas, widths):
        return jnp.max(path * thetas)

    for level[0] in (0.25, 0.75):
        found = fd.dominance_test(
            *data, fd.Scores(pinball), statistic=highest, grid=thetas, draws=99
        )
        path = reference.differences(("quantile", level[0]), thetas, *data).sum(1) / np.sqrt(200)
        assert found.statistic == pytest.approx((path * thetas).max())


def test_a_quantile_set_sums_over_its_levels():
    levels, shifts = (0.1, 0.5, 0.9), np.array([[-1.3, 0, 1.3]])
    first, second = (x[:, None] + shifts for x in DATA[:2])
    signs = reference.random_signs(0, 200, 99)
    for name, join in (("T1", np.sum), ("sup", np.max)):
        each = [
            reference.statistics(("quantile", level), a, b, DATA[2], signs, POWERS[name])
            for level, a, b in zip(levels, first.T, second.T, strict=True)
        ]
        found = fd.dominance_test(
            first,
            second,
            DATA[2],
            fd.Quantiles(levels),
            statistic=name,
            grid="exact",
            draws=99,
            method="paper",
        )
        assert found.statistic == pytest.approx(join(each, 0)[0], rel=1e-5)
        assert found.pvalue == reference.pvalue(join(each, 0))
    with pytest.warns(fd.DominanceWarning, match="quantiles of 'first' cross in 200 rows"):
        fd.dominance_test(
            first[:, ::-1], second, DATA[2], fd.Quantiles(levels), grid="exact", draws=99
        )


def test_a_shortfall_above_its_value_at_risk_is_caught():
    pair = np.column_stack([DATA[0], DATA[0] - 1])
    with pytest.raises(ValueError, match=r"lies above its value at risk.*negate"):
        fd.dominance_test(-pair, pair, DATA[2], fd.Shortfall(0.05))


def labelled(x, **coordinates):
    return xr.DataArray(x, coordinates, dims=["time", "level"][: np.ndim(x)])


def test_labelled_arrays_are_paired_only_if_their_labels_agree():
    days = pd.date_range("2021-01-01", periods=200)
    a, b, y = (labelled(x, time=days) for x in DATA)
    expected = fd.dominance_test(*DATA).pvalue
    assert (
        fd.dominance_test(a, b.to_series(), y.assign_coords(run=("time", DATA[0]))).pvalue
        == expected
    )
    assert fd.dominance_test(a, b, pd.Series(DATA[2])).pvalue == expected
    assert fd.compare({"a": a, "b": b, "y": y}).results[0].pvalue == expected
    for other in (b[::-1], b.to_series()[::-1], labelled(DATA[1], time=days + pd.Timedelta("1D"))):
        with pytest.raises(ValueError, match="indexes of `first` and `second` differ"):
            fd.dominance_test(a, other, y)
    with pytest.raises(ValueError, match="indexes of `a` and `b` differ"):
        fd.compare({"a": a, "b": b.to_series()[::-1], "y": y})
    assert fd.compare({"a": a, "b": b[::-1], "y": y}).results[0].pvalue == expected  # aligned
    a, b = (labelled(x, day=("time", days)) for x in DATA[:2])
    with pytest.raises(ValueError, match="coordinates 'day'"):
        fd.murphy({"a": a, "b": b[::-1]}, DATA[2])
    pair = labelled(np.column_stack(DATA[:2]), level=[0.1, 0.9])
    for first, second in ((pair, pair[:, ::-1]), (pair.to_pandas(), pair[:, ::-1].to_pandas())):
        with pytest.raises(ValueError, match="columns of `second` are labelled"):
            fd.dominance_test(first, second, DATA[2], fd.Quantiles([0.1, 0.9]))


@pytest.mark.parametrize(
    "labels",
    [
        np.ma.masked_equal([0, 1, 4, 2, 3], 4),
        np.ma.masked_equal([[0, 0], [0, 1], [0, 4], [1, 0], [1, 1]], 4),
        ["a", "b", pd.NA, "c", "d"],
        [0, 1, np.ma.masked, 2, 3],
        [(0, "a"), (0, "b"), (1, None), (1, "a"), (1, "b")],
        pd.array([0, 1, None, 2, 3]),
        pd.Categorical(["a", "b", None, "c", "d"]),
        pd.DatetimeIndex(["2020", "2021", None, "2022", "2023"]),
        pd.DataFrame({"a": [0, 0, 1, 1, 2], "b": [0, 1, None, 0, 0]}),
        pl.Series(["a", "b", None, "c", "d"]),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_a_missing_label_is_missing_however_it_is_marked(labels):
    data = [x[:5] for x in DATA]
    found = fd.dominance_test(*data, cluster=labels, missing="drop")
    assert (found.n, found.n_signs, found.dropped) == (4, 4, 1)
    with pytest.raises(ValueError, match="`cluster` is NaN in row 2"):
        fd.dominance_test(*data, cluster=labels)


def test_the_result_says_what_was_tested():
    found = fd.dominance_test(*DATA, key=7)
    text = " ".join(str(found).split())
    for part in (
        "first dominates second",
        "on average over time",
        "200 independent rows",
        "the mean",
        "n = 200",
        "9,999, seed 7",
    ):
        assert part in text
    assert f"Monte Carlo error {np.sqrt(found.pvalue * (1 - found.pvalue) / 9999):.2g}" in text
    assert fd.dominance_test(*DATA, key=jax.random.key(7)).pvalue == found.pvalue
    assert fd.dominance_test(*DATA, statistic="sup").grid == "exact"
    assert "given the past" in str(fd.dominance_test(*DATA, method="paper"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first": [1, np.nan, 3]}, "`first` is NaN in row 1.*missing='drop'"),
        ({"second": [1, np.inf, 3], "missing": "drop"}, "`second` is infinite"),
        ({"first": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "`first` is NaN"),
        ({"observed": [1, 2]}, "`observed` has 2 rows"),
        ({"first": []}, "`first` has no rows"),
        ({"first": ["1", "2", "3"]}, "`first` is no array"),
        ({"first": np.ones((3, 2))}, "`first` has the shape"),
        ({"first": np.broadcast_to(1.0, 10**9)}, "the limit is"),
        ({"first": pd.Series([1, 2, 3]), "second": pd.Series([1, 2, 3], [2, 1, 0])}, "indexes"),
        ({"target": "quantile:5"}, "level must be"),
        ({"target": "quantil:0.5"}, "Did you mean 'quantile'"),
        ({"target": fd.Scores(lambda t, x, y: x), "grid": "exact"}, "nor the exact grid"),
        ({"statistic": lambda *x: x[0].sum(), "grid": "exact"}, "exact grid cannot serve"),
        ({"bounds": (1, 1)}, "`bounds`"),
        *(({"key": key}, "`key`") for key in (-1, 2**32 + 5, 1.5, "a", None, True)),
        *(({"draws": draws}, "`draws`") for draws in (0, 10**9, 2.5)),
        *(({"grid": grid}, "`grid`") for grid in (0, 10**7, "fine", [np.nan])),
        *(({"statistic": name}, "`statistic`") for name in (0.5, "max", np.nan)),
        ({"null": "less"}, "`null`"),
        ({"block": 2, "horizon": 2}, "Give one"),
        ({"block": 60}, "share one sign"),
        ({"cluster": ["a", None, "b"]}, "`cluster`"),
        ({"weights": [1, -1, 1]}, "`weights`"),
        ({"threshold_weight": [(0, -1), (1, 1)]}, "`threshold_weight`"),
    ],
)
def test_bad_input_is_refused_with_its_name(change, message):
    with pytest.raises(ValueError, match=message):
        fd.dominance_test(
            **{"first": [1, 2, 3], "second": [2, 1, 2], "observed": [0, 1, 2]} | change
        )
