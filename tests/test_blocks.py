"""The public building blocks, and the plain test that they come from."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from samples import TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import core
from fdtest_jax._arrays import correct_division

KEY = jax.random.key(0)
DATA = forecasts(0, 60, 1.2)
THETAS = np.linspace(-3, 3, 13)
PAIRS = [x[:, None] + np.array([[-1.0, 1.0]]) for x in DATA[:2]]


def four_lines(key, data, statistic="T1", null="dominates", block=None, cluster=None, **options):
    n = len(data[2])
    d = core.score_differences(*data, **options)
    signs = core.multipliers(key, 1100, n, block=block, cluster=cluster)
    paths = jnp.matmul(jnp.vstack([jnp.ones(n), signs]), d.values, precision="highest") / n**0.5
    t = core.functional(paths, d.widths, statistic, null=null, thetas=d.thetas)
    return t[0], core.pvalue(t[0], t[1:]), t[1:]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA, {}),
        ((*PAIRS, DATA[2]), {"target": fd.Quantiles([0.2, 0.8]), "block": 2, "statistic": "T2"}),
        (DATA, {"grid": THETAS, "weights": np.resize([0.5, 1, 3], 60), "null": "equal"}),
        (
            [x + 100 for x in DATA],
            {
                "bounds": (99.0, 102.0),
                "cluster": np.arange(60) % 19,
                "threshold_weight": lambda theta: theta - 98,
                "statistic": lambda path, thetas, widths: jnp.sum(path * widths * (thetas - 90)),
            },
        ),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_four_lines_are_the_test(data, options):
    statistic, pvalue, draws = jax.jit(lambda key: four_lines(key, data, **options))(KEY)
    expected = core.randomization_test(KEY, *data, draws=1100, method="paper", **options)
    assert 0.001 < pvalue == expected.pvalue < 1
    np.testing.assert_allclose(statistic, expected.statistic, rtol=1e-4)
    np.testing.assert_allclose(draws, expected.null_distribution, atol=1e-4 * draws.std())


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.usefixtures("quick_compiler")
def test_scores_and_their_differences_are_those_of_the_reference(name):
    (target, theirs), data = TARGETS[name], for_target(name, *DATA)
    scores = core.elementary_scores(data[0], data[2], target, THETAS)
    np.testing.assert_allclose(scores.T, reference.score(theirs, THETAS, *data[::2]), atol=1e-5)
    d = jax.device_get(core.score_differences(*data, target, grid=16))
    edges = np.append(d.thetas - d.widths / 2, d.thetas[-1] + d.widths[-1] / 2).astype(float)
    np.testing.assert_allclose(d.values.T, reference.cell_means(theirs, edges, *data), atol=1e-4)
    if name != "shortfall":  # whose loss weighs the thresholds
        losses = [core.loss(x, data[2], target) for x in data[:2]]
        np.testing.assert_allclose(d.values @ d.widths, losses[0] - losses[1], atol=1e-5)


@pytest.mark.usefixtures("quick_compiler")
def test_levels_lie_side_by_side():
    target, y = fd.Quantiles([0.2, 0.8]), DATA[2]
    d = core.score_differences(*PAIRS, y, target, grid=THETAS)
    each = [
        reference.differences(("quantile", level), THETAS, a, b, y)
        for level, a, b in zip(target.levels, PAIRS[0].T, PAIRS[1].T, strict=True)
    ]
    np.testing.assert_allclose(d.values, np.vstack(each).T, atol=1e-6)
    np.testing.assert_allclose(d.thetas, np.tile(THETAS, 2))
    first, second = (core.elementary_scores(x, y, target, THETAS) for x in PAIRS)
    np.testing.assert_allclose(first - second, d.values, atol=1e-6)
    pinball = ((y[:, None] < PAIRS[0]) - np.array([[0.2, 0.8]])) * (PAIRS[0] - y[:, None])
    np.testing.assert_allclose(core.loss(PAIRS[0], y, target), pinball.sum(1), rtol=1e-5)


@pytest.mark.usefixtures("quick_compiler")
def test_signs_are_the_documented_stream():
    np.testing.assert_array_equal(
        core.multipliers(KEY, 1100, 7), reference.random_signs(0, 7, 1100)[1:]
    )


@pytest.mark.parametrize(("kind", "third"), [("signs", 0), ("gaussian", 0), ("mammen", 1)])
@pytest.mark.usefixtures("quick_compiler")
def test_multipliers_have_their_moments_and_are_shared_within_a_cluster(kind, third):
    found = np.asarray(core.multipliers(KEY, 50_000, 4, kind=kind, cluster=[7, 2, 7, 4]), float)
    assert (found[:, 0] == found[:, 2]).all()
    a, b = found[:, :2].T
    for values, expected in ((a, 0), (a**2, 1), (a**3, third), (a * b, 0)):
        assert abs(values.mean() - expected) <= 4 * values.std() / np.sqrt(len(values))


@pytest.mark.usefixtures("quick_compiler")
def test_stationary_counts_have_the_variance_of_politis_and_romano():
    """Their Lemma 1 gives the variance of the resampled sum from the circular autocovariances."""
    n, length = 30, 4
    x = np.cumsum(np.random.default_rng(0).normal(size=n))
    found = np.asarray(core.multipliers(KEY, 40_000, n, kind="stationary", block=length), float)
    assert (found.sum(1) == 0).all() and found.min() == -1
    lags, centred = np.arange(n), x - x.mean()
    covariances = np.array([centred @ np.roll(centred, lag) for lag in lags]) / n
    expected = 2 * ((n - lags) * (1 - 1 / length) ** lags) @ covariances - n * covariances[0]
    squares = (found @ x) ** 2
    assert abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(len(squares))
    dates = core.multipliers(KEY, 99, 12, kind="stationary", block=2, cluster=np.arange(12) // 3)
    assert (dates.sum(1) == 0).all() and (dates[:, 0] == dates[:, 2]).all()


def test_the_pvalue_counts_ties_and_takes_batches():
    draws = jnp.array([[1.0, 2, 3], [0, 0, 0], [1, jnp.nan, 0], [1, 2, 3]])
    found = core.pvalue(jnp.array([2, 1, 5, jnp.nan]), draws)
    np.testing.assert_array_equal(found, [0.75, 0.25, np.nan, np.nan])
    assert jax.jit(core.pvalue)(950, jnp.arange(999)) == np.float32(0.05)


def test_a_quotient_that_a_gpu_rounds_loosely_is_mended():
    for total in (100, 500, 1000, 1101, 10_000, 99_991):
        ranks = np.arange(1, total + 1, dtype="float32")
        right = ranks / np.float32(total)
        for error in (-2, -1, 0, 1, 2):
            loose = (right.view("int32") + error).view("float32")
            np.testing.assert_array_equal(
                jax.jit(correct_division)(loose, ranks, np.float32(total)), right
            )


@pytest.mark.usefixtures("quick_compiler")
def test_nan_goes_through_every_block():
    first = DATA[0].copy()
    first[3] = np.nan
    for grid in (8, THETAS):
        d = core.score_differences(first, *DATA[1:], fd.Median(), grid=grid)
        assert np.isnan(core.functional(d.values.sum(0), d.widths))
    assert np.isnan(core.elementary_scores(first, DATA[2], fd.Median(), THETAS)[3]).all()
    assert np.isnan(core.multipliers(KEY, 3, 4, block=0)).all()


@pytest.mark.usefixtures("quick_compiler")
def test_gradients_go_through_cells_and_vanish_on_an_array_of_thresholds():
    def statistic(first, grid):
        d = core.score_differences(first, *DATA[1:], grid=grid)
        return core.functional(d.values.sum(0) / 60**0.5, d.widths)

    expected = jax.grad(lambda x: core.dominance_statistic(x, *DATA[1:], grid=16))(DATA[0])
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(jax.grad(statistic)(DATA[0], 16), expected, atol=1e-5)
    assert not jax.grad(statistic)(DATA[0], THETAS).any()


@pytest.mark.slow
def test_vmapped_blocks_give_uniform_pvalues_for_exchangeable_forecasts():
    def pvalue(key, level):
        data_key, sign_key = jax.random.split(key)
        data = jax.random.normal(data_key, (3, 30))
        return four_lines(sign_key, data, target=fd.Expectile(level), grid=8)[1]

    found = jax.jit(jax.vmap(pvalue))(jax.random.split(KEY, 3000), jnp.linspace(0.2, 0.8, 3000))
    for u in (0.05, 0.5):
        assert abs((found <= u).mean() - u) < monte_carlo_error(u, 3000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.score_differences(*DATA, grid="exact"), "has no matrix"),
        (lambda: core.score_differences(*DATA, "mean"), "`target`"),
        (lambda: core.multipliers(KEY, 9, 5, kind="normal"), "'gaussian'"),
        (lambda: core.multipliers(KEY, 9, 5, cluster=[1, 2]), "label for each row"),
        (lambda: core.functional(np.ones((3, 4)), np.ones(3)), "last axis"),
        (lambda: core.functional(np.ones(4), np.ones(4), jnp.dot), "needs `thetas`"),
        (lambda: core.loss(*DATA[::2], fd.Scores(jnp.clip)), "no ordinary loss"),
    ],
)
def test_a_misused_block_names_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()
