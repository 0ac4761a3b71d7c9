"""The engine against the plain matmul of its signs, and against the float64 reference."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import reference
import scipy.linalg
from samples import POWERS, TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import _threads, core, engine, method
from fdtest_jax.engine import flips, knots, sweep
from fdtest_jax.panel import Panel

KEY = jax.random.key(0)
EVERY = [(name, null) for name in POWERS for null in ("dominates", "equal")]
FUNCTIONALS = tuple(method.functional_named(name, method.side_of(null)) for name, null in EVERY)


def in_trace(sample, spec):
    """Each functional's statistic, p-value and draws."""

    def run(sample, spec):
        return engine.run_in_trace(KEY, engine.traced_sample(**sample), spec, True)

    found = [draws for draws, _ in jax.device_get(jax.jit(run)(sample, spec))]
    return [(x.value, x.rank / (1 + x.used), x.null[: x.used] * x.unit) for x in found]


def on_host(sample, spec):
    spec = replace(spec, precision="float64" if jax.config.jax_enable_x64 else "float32")
    columns = (
        np.stack(sample["forecasts"]),
        sample["observed"],
        sample["weights"],
        sample["cluster"],
    )
    pair = method.in_time_order(Panel(*(x[None] for x in columns)), sample["cluster"][None])[0]
    drawn = engine.draw(pair, spec, [spec.readings(fn)[0] for fn in spec.statistics]).drawn
    return [(x.value[0], x.pvalue[0], x.null[0, : x.used[0]] * x.unit) for x in drawn.values()]


def sample_of(first, second, y, weights, cluster):
    return {"forecasts": [first, second], "observed": y, "weights": weights, "cluster": cluster}


def problem(name, n, kind="normal", block=1, **options):
    """With unequal weights. A negative `block` gives so many clusters, which are in no order."""
    if name == "quantiles":
        target, (first, second, y) = fd.Quantiles([0.2, 0.7]), forecasts(n, n, 1.1, kind)
        data = *(x[:, None] + np.array([[-1, 0.5]]) for x in (first, second)), y
    else:
        target, data = TARGETS[name][0], for_target(name, *forecasts(n, n, 1.1, kind))
    data = (x.astype("float32").astype(float) for x in data)
    cluster = np.arange(n) // block if block > 0 else np.arange(n) % -block
    sample = sample_of(*data, np.resize([1, 0.5, 2], n), cluster)
    return sample, method.TestSpec(target, **{"statistics": FUNCTIONALS, "draws": 1100} | options)


def assert_as_plainly(run, sample, spec, error=2e-5):
    """The test in three lines: the differences, a matmul with the documented signs, a reduction."""
    grid = spec.grid if spec.thetas is None else spec.thetas
    options = {"grid": grid, "bounds": spec.bounds, "weights": sample["weights"]}
    d = core.score_differences(*sample["forecasts"], sample["observed"], spec.target, **options)
    signs = reference.random_signs(0, sample["cluster"].max() + 1, spec.draws)[:, sample["cluster"]]
    paths = signs @ np.asarray(d.values, float) / np.sqrt(signs.shape[1])
    for fn, (statistic, _, null) in zip(spec.statistics, run(sample, spec), strict=True):
        excess = np.where(d.widths > 0, 1, 0) * (paths.clip(0) if fn.side else abs(paths))
        plain = excess.max(1) if fn.name == "sup" else excess**fn.power @ np.asarray(d.widths)
        np.testing.assert_allclose([statistic, *null], plain, 5 * error, error * plain.max())


@pytest.mark.parametrize("size", [64, 256, 1024])
def test_the_transform_is_the_product_with_the_hadamard_matrix(size):
    page = np.random.default_rng(0).integers(-9, 9, (size, 3)).astype("float32")
    for transform in (flips._by_butterflies, flips._by_matmul):
        np.testing.assert_array_equal(jax.jit(transform)(page), scipy.linalg.hadamard(size) @ page)


def test_the_sweeps_packed_signs_are_those_of_the_codes():
    codes = np.arange(2048, dtype="int32")
    words = np.asarray(jax.jit(sweep.packed, static_argnums=1)(codes, 32))
    expected = method.sign_bits(codes[:, None], np.arange(1024)[None])
    np.testing.assert_array_equal(
        np.unpackbits(words.view("uint8"), 1, bitorder="little"), expected
    )


@pytest.mark.parametrize("name", [*TARGETS, "quantiles"])
def test_cells_give_the_plain_matmul_of_the_signs(name):
    for kind in ("normal", "tied", "heavy"):  # in several tiles, on two pages of one table
        bounds = np.array([-30.0, 25])
        assert_as_plainly(on_host, *problem(name, 1300, kind, grid=64, bounds=bounds))


@pytest.mark.parametrize(
    ("name", "n", "given"),
    [
        ("huber", 300, {"grid": 150, "block": 20}),  # in slices of columns, and a table a page
        ("mean", 1300, {"grid": 8, "block": 3, "draws": 17_000}),  # in two large tables
        ("quantiles", 1300, {"grid": 64, "block": -500}),
        ("shortfall", 60, {"thetas": np.linspace(-3, 3, 70)}),  # with the signs written out
    ],
)
@pytest.mark.parametrize("run", [on_host, in_trace])
def test_every_layout_of_rows_columns_and_draws_gives_the_plain_matmul(name, n, given, run):
    assert_as_plainly(run, *problem(name, n, statistics=FUNCTIONALS[::5], **given))


@pytest.mark.parametrize(("run", "n"), [(on_host, 1300), (in_trace, 200)])
@pytest.mark.usefixtures("accelerator")
def test_an_accelerators_forks_give_the_plain_matmul(run, n):
    assert_as_plainly(run, *problem("mean", n, grid=16, statistics=FUNCTIONALS[::5]))


def test_float64_gives_the_plain_matmul_to_its_own_rounding():
    with jax.enable_x64(True):
        given = problem("expectile", 1300, block=5, grid=64, statistics=FUNCTIONALS[:1])
        assert_as_plainly(on_host, *given, error=1e-13)


@pytest.mark.parametrize("run", [in_trace, on_host])
@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.usefixtures("quick_compiler")
def test_the_exact_sweep_matches_an_enumeration_on_ties_and_heavy_tails(name, run):
    target, theirs = TARGETS[name]
    for seed in range(24 if run is on_host else 1):
        data = for_target(name, *forecasts(seed, 9, kind=["tied", "heavy"][seed % 2]))
        data = [x.astype("float32").astype(float) for x in data]
        bounds = (-1.5, 2.0) if seed % 3 else (-40.0, 1e4)
        weights = np.random.default_rng(seed).integers(1, 4, 9) if seed % 4 == 0 else np.ones(9)
        sample = sample_of(*data, weights.astype(float), np.arange(9))
        options = method.TestSpec(target, None, np.array(bounds), statistics=FUNCTIONALS)
        with jax.enable_x64(True):
            found = run(sample, replace(options, grid="exact", draws=511))
        for (statistic, null), (value, pvalue, _) in zip(EVERY, found, strict=True):
            signs, power = reference.every_sign(9), POWERS[statistic]
            values = reference.statistics(theirs, *data, signs, power, null, bounds, weights)
            assert value == pytest.approx(values[0], rel=1e-8, abs=1e-11)
            assert pvalue == reference.pvalue(values)


@pytest.mark.parametrize("wide", [False, True])
def test_the_exact_sweep_gives_the_reference_draws_over_several_blocks(wide, request):
    if wide:
        request.getfixturevalue("accelerator")
    n = 500 if wide else 1700  # a CPU is slow on the accelerator's fork
    sample, options = problem("expectile", n, grid="exact", draws=40, statistics=FUNCTIONALS[::5])
    data = *sample["forecasts"], sample["observed"], reference.random_signs(0, n, 40)
    found = [run(sample, options) for run in (in_trace, on_host)]
    for i, (name, null) in enumerate(EVERY[::5]):
        values = reference.statistics(
            ("expectile", 0.8), *data, POWERS[name], null, weights=sample["weights"]
        )
        np.testing.assert_allclose([x[i][2] for x in found], [values[1:]] * 2, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("draws", [6, 63, 1023, 1199])
def test_pvalues_are_uniform_for_symmetric_differences(draws):
    """Swapping a row's forecasts negates its d_k. Their sizes are far from alike."""
    count, data = 6000, np.array(forecasts(0, 14, kind="heavy"))

    def pvalue(key):
        swap_key, key = jax.random.split(key)
        pair = jax.numpy.where(jax.random.bernoulli(swap_key, shape=(1, 14)), data[:2], data[1::-1])
        options = {"draws": draws, "grid": 1, "statistic": lambda path, *_: path.sum()}
        return fd.core.randomization_test(key, *pair, data[2], method="paper", **options).pvalue

    found = np.asarray(jax.jit(jax.vmap(pvalue))(jax.random.split(KEY, count)))
    for rank in {1, 2, max(draws // 20, 1), draws // 2, draws - draws // 10}:
        u = rank / (1 + draws)
        assert abs(np.mean(found <= u * 1.0001) - u) < monte_carlo_error(u, count)


def test_any_two_draws_are_independent_and_so_are_the_groups():
    """So the Monte Carlo error is that of independent signs."""
    keys = jax.random.split(KEY, 4000)
    signs = np.asarray(jax.vmap(lambda key: fd.core.multipliers(key, 1099, 2)[::157])(keys))
    products = np.corrcoef(signs.reshape(len(keys), -1).T) - np.eye(signs[0].size)
    assert abs(products).max() < 4.5 / len(keys) ** 0.5 > abs(signs.mean(0)).max()


def test_more_than_ten_signs_are_all_tried_across_pages():
    data = forecasts(0, 12, 1.5)
    found = fd.dominance_test(*data, grid="exact", method="paper")
    values = reference.statistics(("expectile", 0.5), *data, reference.every_sign(12))
    assert found.exhaustive and found.pvalue == reference.pvalue(values)
    np.testing.assert_allclose(np.sort(found.null_distribution), np.sort(values), atol=1e-5)


@pytest.mark.usefixtures("quick_compiler")
def test_another_generator_gives_the_same_signs_on_every_path():
    data, cluster = forecasts(0, 2500), np.arange(2500) % 2400
    key, options = (
        jax.random.key(1, impl="rbg"),
        {"draws": 99, "cluster": cluster, "method": "paper"},
    )
    exact = fd.dominance_test(*data, key=key, grid="exact", **options).null_distribution
    cells = fd.dominance_test(*data, key=key, **options).null_distribution
    traced = fd.core.randomization_test(key, *data, **options).null_distribution
    np.testing.assert_allclose([cells, traced], [exact] * 2, atol=0.03 * exact.mean())


def test_neither_threads_nor_jaxs_older_stream_change_a_draw(monkeypatch):
    data, found = forecasts(0, 400), []
    for cores in (1, 3):
        monkeypatch.setattr(_threads, "usable_cores", lambda cores=cores: cores)
        with jax.threefry_partitionable(cores == 1):
            found.append(fd.dominance_test(*data, draws=999, grid="exact").null_distribution)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("grid", ["auto", "exact"])
def test_a_new_length_level_or_block_of_the_same_size_class_compiles_nothing(grid, compilations):
    def run(n, block, level, draws):
        options = {"draws": draws, "block": block, "key": n, "grid": grid, "method": "paper"}
        found = fd.dominance_test(*forecasts(n, n), fd.Quantile(level), **options)
        assert found.precision == "float32"

    run(1000, 1, 0.2, 999)
    compilations.clear()
    run(777, 3, 0.3, 500)
    run(2500, 16, 0.9, 199)
    assert not compilations


@pytest.mark.parametrize("n", [1, 40, 9000])
@pytest.mark.usefixtures("quick_compiler")
def test_argsort_is_the_stable_order(n):
    rng, in_jax = np.random.default_rng(n), jax.jit(knots.argsort)
    x = rng.normal(size=n)
    for values in (x, x.round(1) + 0.0, 1 + 1e-5 * x, np.where(x > 1, np.inf, x), np.exp(9 * x)):
        for argsort, dtype in ((in_jax, "f4"), (knots.argsort, "f4"), (knots.argsort, "f8")):
            typed = values.astype(dtype)
            np.testing.assert_array_equal(argsort(typed), np.argsort(typed, kind="stable"))
