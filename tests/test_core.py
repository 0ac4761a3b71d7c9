"""The pure core, against the float64 reference."""

import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from samples import TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import core

KEY = jax.random.key(0)


@pytest.mark.parametrize("grid", ["exact", 256])
@pytest.mark.usefixtures("quick_compiler")
def test_both_paths_draw_the_documented_signs(grid):
    data = forecasts(3, 2500)  # more than one tile of rows, block of knots and page of draws
    found = core.randomization_test(
        KEY, *data, fd.Quantile(0.3), draws=1100, grid=grid, method="paper"
    )
    signs = reference.random_signs(0, 2500, 1100)
    values = reference.statistics(("quantile", 0.3), *data, signs)
    error = 1e-4 if grid == "exact" else 0.03 * values.mean()  # cells smooth the path
    np.testing.assert_allclose(found.null_distribution, values[1:], atol=error)


@pytest.mark.parametrize("grid", ["exact", 32])
@pytest.mark.usefixtures("quick_compiler")
def test_any_power_and_cluster_signs(grid):
    data, cluster = forecasts(6, 24, 1.5), np.tile([7, -1, 3, 9, 0, 4], 4)
    found = core.randomization_test(
        KEY, *data, statistic=3.5, cluster=cluster, grid=grid, draws=99, method="paper"
    )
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
@pytest.mark.usefixtures("quick_compiler")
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
        return core.randomization_test(
            key, *columns, target, draws=99, grid=grid, method="paper"
        ).pvalue

    levels = np.resize([0.3, 0.5, 0.7], len(data))
    found = jax.jit(jax.vmap(pvalue))(jax.random.split(KEY, len(data)), levels, data)
    assert np.isnan(found[2 * count :]).all()
    for u in (0.01, 0.05, 0.2, 0.5):
        assert abs((found[:count] <= u).mean() - u) < monte_carlo_error(u, count)
        assert (found[count:] <= u).mean() < u + monte_carlo_error(u, count)
    assert np.isin(found[:count], np.float32(np.arange(1, 101) / 100)).all()


@pytest.mark.usefixtures("quick_compiler")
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
@pytest.mark.usefixtures("accelerator")
def test_the_core_lowers_for_accelerators(platform):
    def lowered(grid):
        test = jax.jit(lambda key, x: core.randomization_test(key, *x, fd.Median(), grid=grid))
        return jax.export.export(test, platforms=[platform])(KEY, np.ones((3, 5000))).mlir_module()

    products = re.findall(r"stablehlo\.dot_general.*", lowered(256))
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    assert "stablehlo.sort" in lowered("exact")


@pytest.mark.parametrize(("offset", "cells"), [(5e4, 256), (-1e4, 2048)])
@pytest.mark.usefixtures("quick_compiler")
def test_data_far_from_the_origin_keep_their_grid(offset, cells):
    far = [(x + offset).astype("float32") for x in forecasts(0, 200, 1.3)]
    near = [x - np.float32(offset) for x in far]

    @jax.jit
    def test(data, cut):
        options = {"draws": 999, "grid": cells, "threshold_weight": lambda t: 1.0 + (t > cut)}
        found = core.randomization_test(KEY, *data, **options)
        return found, core.score_differences(*data, grid=cells).widths

    (found, widths), (expected, all_widths) = jax.device_get([test(far, offset), test(near, 0.0)])
    assert found.pvalue == pytest.approx(expected.pvalue, abs=0.002)
    options = {"draws": 999, "grid": cells, "threshold_weight": lambda t: 1.0 + (t > offset)}
    assert found.pvalue == pytest.approx(fd.dominance_test(*far, **options).pvalue, abs=0.002)
    assert found.statistic == pytest.approx(expected.statistic, rel=0.01)
    assert (widths > 0).sum() > 0.95 * (all_widths > 0).sum()


@pytest.mark.usefixtures("quick_compiler")
def test_a_cluster_of_data_far_from_the_others_keeps_its_grid():
    """No centre suits both. Near 20,000, edges up to 0.04 apart count as one, but no chain may."""
    near, far = forecasts(0, 600), forecasts(1, 400)
    data = [np.append(a, b + 2e4).astype("float32") for a, b in zip(near, far, strict=True)]
    d = jax.device_get(core.score_differences(*data, grid=2048))
    assert d.widths[np.abs(d.thetas - 2e4) < 1].max() < 0.15


@pytest.mark.parametrize("scale", [1e-18, 1e18])
@pytest.mark.usefixtures("quick_compiler")
def test_the_unit_does_not_matter(scale):
    data = forecasts(0, 60, 1.3)
    found, expected = (
        core.randomization_test(KEY, *(size * x for x in data), statistic="T2", draws=99).pvalue
        for size in (scale, 1)
    )
    assert found == expected < 1
