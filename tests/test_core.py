"""The pure core, against the float64 reference."""

import re
from dataclasses import replace

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from samples import POWERS, TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import core
from fdtest_jax.core import _matmul, _sorting
from fdtest_jax.core._api import make_rows
from fdtest_jax.core._functionals import functional
from fdtest_jax.core._grid import cell_grid, differences
from fdtest_jax.core._problem import Options
from fdtest_jax.core._randomization import randomize, signs_for

KEY = jax.random.key(0)
EVERY = [(name, null) for name in POWERS for null in ("dominates", "equal")]


@jax.jit
def run(rows, options):
    return randomize(signs_for(KEY, rows, options), rows, options)


def every_functional(target, **more):
    fns = tuple(functional(name, int(null == "dominates")) for name, null in EVERY)
    return Options(target, functionals=fns, **more)


@pytest.mark.parametrize("name", TARGETS)
def test_exact_path_matches_an_enumeration_on_ties_and_heavy_tails(name):
    target, theirs = TARGETS[name]
    for seed in range(24):
        data = for_target(name, *forecasts(seed, 9, kind=["tied", "heavy"][seed % 2]))
        data = [x.astype("float32").astype(float) for x in data]
        bounds = (-1.5, 2.0) if seed % 3 else (-40.0, 1e4)
        weights = np.random.default_rng(seed).integers(1, 4, 9) if seed % 4 == 0 else np.ones(9)
        with jax.enable_x64(True):
            options = every_functional(target, grid="exact", draws=511, bounds=np.array(bounds))
            found = jax.device_get(run(make_rows(*data, weights), options))
        for i, (statistic, null) in enumerate(EVERY):
            signs, power = reference.every_sign(9), POWERS[statistic]
            values = reference.statistics(theirs, *data, signs, power, null, bounds, weights)
            assert found.statistic[i] == pytest.approx(values[0], rel=1e-8, abs=1e-11)
            assert found.rank[i] / 512 == reference.pvalue(values)


@pytest.mark.parametrize("name", TARGETS)
def test_cell_means_match_numerical_integration(name):
    target, theirs = TARGETS[name]
    data = for_target(name, *forecasts(1, 40))

    @jax.jit
    def compute(rows):
        grid = cell_grid(rows, Options(target), 16)
        return grid, differences(rows, Options(target), grid)

    grid, d = jax.device_get(compute(make_rows(*data)))
    edges = np.append(grid.lower[0], grid.upper[0, -1]).astype(float)
    np.testing.assert_allclose(d, reference.cell_means(theirs, edges, *data), atol=1e-4)


def test_cell_means_integrate_to_the_familiar_losses():
    first, second, y = forecasts(2, 50)
    losses = {
        fd.Mean(): lambda x: (x - y) ** 2 / 4,
        fd.Quantile(0.1): lambda x: ((y < x) - 0.1) * (x - y),
    }
    for target, loss in losses.items():
        rows, options = make_rows(first, second, y), Options(target)
        grid = jax.jit(cell_grid, static_argnums=2)(rows, options, 256)
        areas = grid.widths[0] @ jax.jit(differences)(rows, options, grid)
        np.testing.assert_allclose(areas, loss(first) - loss(second), atol=1e-5)


@pytest.mark.parametrize("grid", ["exact", 256])
def test_both_paths_draw_the_documented_signs(grid):
    data = forecasts(3, 2500)  # more than one tile of rows, block of knots and page of draws
    found = core.randomization_test(KEY, *data, fd.Quantile(0.3), draws=1100, grid=grid)
    signs = reference.random_signs(0, 2500, 1100)
    values = reference.statistics(("quantile", 0.3), *data, signs)
    error = 1e-4 if grid == "exact" else 0.03 * values.mean()  # cells smooth the path
    np.testing.assert_allclose(found.null_distribution, values[1:], atol=error)


def test_signs_do_not_depend_on_the_chunks(monkeypatch):
    rows = make_rows(*forecasts(4, 300))
    options = Options(fd.Mean(), functionals=(functional("T1"),), grid=16, draws=2100)
    whole = run(rows, options).null
    monkeypatch.setattr(_matmul, "TILE", 70)
    monkeypatch.setattr(_matmul, "CHUNK", 1 << 12)
    tiled = jax.jit(lambda *x: run.__wrapped__(*x))(rows, replace(options, draws=2090)).null
    np.testing.assert_allclose(tiled, whole[:, :2090], rtol=1e-4, atol=1e-6)


def test_the_accelerator_branch_of_the_exact_path_gives_the_same_draws(monkeypatch):
    data = forecasts(5, 2300)
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x))
    options = every_functional(fd.Expectile(0.8), grid="exact", draws=40)
    found = jax.jit(lambda *x: run.__wrapped__(*x))(make_rows(*data), options)
    signs = reference.random_signs(0, 2300, 40)
    for i in (0, 5):
        name, null = EVERY[i]
        values = reference.statistics(("expectile", 0.8), *data, signs, POWERS[name], null)
        np.testing.assert_allclose(found.null[i], values[1:], rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("grid", ["exact", 32])
def test_any_power_and_cluster_signs(grid):
    data, cluster = forecasts(6, 24, 1.5), np.tile([7, -1, 3, 9, 0, 4], 4)
    found = core.randomization_test(KEY, *data, statistic=3.5, cluster=cluster, grid=grid, draws=99)
    signs = reference.every_sign(6)[:, np.arange(24) % 6]
    values = reference.statistics(("expectile", 0.5), *data, signs, 3.5)
    assert found.statistic == pytest.approx(values[0], rel=1e-4 if grid == "exact" else 0.1)
    assert np.isfinite(found.null_distribution).sum() == 63
    if grid == "exact":
        assert found.pvalue == reference.pvalue(values)


@pytest.mark.parametrize(
    ("name", "grid", "statistic"),
    [
        ("quantile", 16, "T1"),
        ("mean", 16, "sup"),
        ("expectile", "exact", "T2"),
        ("huber", "exact", 1.5),
        ("shortfall", 16, "T1"),
    ],
)
def test_gradients_match_finite_differences_and_stay_finite_at_ties(name, grid, statistic):
    with jax.enable_x64(True):

        @jax.jit
        @jax.value_and_grad
        def both(first, second, y):
            target = TARGETS[name][0]
            return core.dominance_statistic(
                first, second, y, target, grid=grid, statistic=statistic
            )

        first, second, y = for_target(name, *forecasts(7, 12, 2))
        gradient = both(first, second, y)[1]
        steps = 1e-7 * np.eye(first.size).reshape(-1, *first.shape)
        slopes = [
            (both(first + h, second, y)[0] - both(first - h, second, y)[0]) / 2e-7 for h in steps
        ]
        assert np.abs(gradient).max() > 0.01
        np.testing.assert_allclose(gradient.ravel(), slopes, atol=1e-6)
        first, second, y = for_target(name, *forecasts(8, 12, kind="tied"))
        for data in [(first, second, y), (first, first, y), (0 * first, 0 * first, 0 * y)]:
            assert np.isfinite(both(*data)[1]).all()


@pytest.mark.parametrize("grid", ["exact", 32])
def test_vmapped_pvalues_are_uniform_for_exchangeable_forecasts_and_nan_for_nan(grid):
    count = 3000
    data = np.array(
        [
            forecasts(seed, 30, kind="tied" if seed >= count else "normal")
            for seed in range(2 * count)
        ]
    )
    data = np.concatenate([data, data[:6]])
    for i, bad in enumerate([np.nan] * 3 + [np.inf] * 3):
        data[2 * count + i, i % 3, 5] = bad

    def pvalue(key, level, columns):
        target = fd.Quantile(level)
        return core.randomization_test(key, *columns, target, draws=99, grid=grid).pvalue

    levels = np.resize([0.3, 0.5, 0.7], len(data))
    found = jax.jit(jax.vmap(pvalue))(jax.random.split(KEY, len(data)), levels, data)
    assert np.isnan(found[2 * count :]).all()
    for u in (0.01, 0.05, 0.2, 0.5):
        assert abs((found[:count] <= u).mean() - u) < monte_carlo_error(u, count)
        assert (found[count:] <= u).mean() < u + monte_carlo_error(u, count)
    assert np.isin(found[:count], np.float32(np.arange(1, 101) / 100)).all()


def test_a_second_call_of_one_shape_does_not_retrace():
    @jax.jit
    @chex.assert_max_traces(n=1)
    def test(key, data, target, bounds, block):
        return core.randomization_test(
            key, *data, target, draws=99, grid=8, bounds=bounds, block=block
        )

    one = test(KEY, forecasts(1, 20), fd.Quantile(0.1), (-1.0, 1.0), 1)
    other = test(jax.random.key(1), forecasts(2, 20), fd.Quantile(0.6), (-2.0, 2.0), 2)
    assert one.statistic != other.statistic
    assert np.isnan(test(KEY, forecasts(1, 20), fd.Quantile(0.1), (1.0, -1.0), 1).pvalue)


def test_shapes_are_asserted():
    with pytest.raises(AssertionError, match="Chex"):
        core.dominance_statistic(jnp.ones(3), jnp.ones(4), jnp.ones(3))


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_core_lowers_for_accelerators(platform):
    def lowered(grid):
        test = jax.jit(lambda key, x: core.randomization_test(key, *x, fd.Median(), grid=grid))
        return jax.export.export(test, platforms=[platform])(KEY, np.ones((3, 5000))).mlir_module()

    products = re.findall(r"stablehlo\.dot_general.*", lowered(256))
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    # The exact path takes 2,048 knots times 1,024 draws in one step, and never slices one knot.
    exact = lowered("exact")
    assert "tensor<2048x32x32xf32>" in exact
    assert not re.search(r"dynamic_slice.*tensor<2048xf32>.*-> tensor<1xf32>", exact)


@pytest.mark.parametrize("n", [1, 40, 6000, 9000])
def test_argsort_is_the_stable_order(n):
    rng, argsort = np.random.default_rng(n), jax.jit(_sorting.argsort)
    x = rng.normal(size=n)
    for values in (x, x.round(1) + 0.0, 1 + 1e-5 * x, np.where(x > 1, np.inf, x), np.exp(9 * x)):
        values = values.astype("float32")
        np.testing.assert_array_equal(argsort(values), np.argsort(values, kind="stable"))
