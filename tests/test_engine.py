"""The engine against the plain matmul of its signs, and against the float64 reference."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import reference
from samples import POWERS, TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import engine, method
from fdtest_jax.engine import loops, page, sorting, sweep
from fdtest_jax.panel import Numbering, Panel

KEY = jax.random.key(0)
EVERY = [(name, null) for name in POWERS for null in ("dominates", "equal")]
FUNCTIONALS = tuple(method.functional_named(name, method.side_of(null)) for name, null in EVERY)


def in_trace(panel, spec):
    """Each functional's statistic, p-value and draws."""

    def run(panel, spec):
        signs = method.Signs(np.zeros(2, "uint32"), panel.count_blocks(), spec.draws, True)
        return [draws for draws, _ in engine.run_in_trace(signs, panel, spec)]

    found = jax.device_get(jax.jit(run)(panel, spec))
    return [(x.statistic, x.rank / (1 + x.used), x.null[: x.used]) for x in found]


def on_host(panel, spec):
    spec = replace(spec, precision="float64" if jax.config.jax_enable_x64 else "float32")
    drawn = engine.draw(panel, spec, [spec.readings(fn)[0] for fn in spec.statistics])
    return [(x.statistic, x.pvalue, x.null) for x in drawn.values()]


def panel_of(first, second, y, weights, blocks):
    return Panel((first, second), y, weights, blocks)


def problem(name, n, kind="normal", block=1, **options):
    """With unequal weights."""
    if name == "quantiles":
        target, (first, second, y) = fd.Quantiles([0.2, 0.7]), forecasts(n, n, 1.1, kind)
        data = *(x[:, None] + np.array([[-1, 0.5]]) for x in (first, second)), y
    else:
        target, data = TARGETS[name][0], for_target(name, *forecasts(n, n, 1.1, kind))
    data = (x.astype("float32").astype(float) for x in data)
    groups = method.sign_groups(n, block) if block > 0 else np.arange(n, dtype="int32") % -block
    rows = panel_of(*data, np.resize([1, 0.5, 2], n), groups)
    return rows, method.TestSpec(target, **{"statistics": FUNCTIONALS, "draws": 1100} | options)


@jax.jit
def plainly(rows, options):
    return [
        method.randomization.randomization_test(KEY, rows, options, fn) for fn in options.statistics
    ]


def assert_as_plainly(run, rows, options):
    expected = jax.device_get(plainly(rows, options))
    for (statistic, _, null), (plain, _, draws) in zip(run(rows, options), expected, strict=True):
        error = 200 * np.finfo(draws.dtype).eps * draws.max()
        np.testing.assert_allclose([statistic, *null], [plain, *draws], rtol=1e-4, atol=error)


@pytest.mark.parametrize("size", [64, 256, 1024])
def test_the_transform_is_the_product_with_the_hadamard_matrix(size):
    tables = np.random.default_rng(0).integers(-9, 9, (2, size, 3)).astype("float32")
    expected = reference.scipy.linalg.hadamard(size) @ tables
    for transform in (page.hadamard, jax.jit(page.hadamard), jax.jit(page._by_matmul)):
        np.testing.assert_array_equal(transform(tables), expected)


def test_the_sweeps_packed_signs_are_those_of_the_codes():
    codes = np.arange(2048, dtype="int32")
    words = np.asarray(sweep.packed(jax.numpy.asarray(codes), 32))
    expected = method.sign_bits(codes[:, None], np.arange(1024)[None])
    np.testing.assert_array_equal(
        np.unpackbits(words.view("uint8"), 1, bitorder="little"), expected
    )


@pytest.mark.parametrize("name", [*TARGETS, "quantiles"])
@pytest.mark.usefixtures("quick_compiler")
def test_cells_give_the_plain_matmul_of_the_signs(name):
    for kind in ("normal", "tied", "heavy"):  # in two tiles, on two pages
        assert_as_plainly(
            on_host, *problem(name, 2300, kind, grid=64, bounds=np.array([-30.0, 25]))
        )


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("huber", {"grid": 700, "block": 20, "draws": 300}),  # in smaller tiles
        ("mean", {"grid": 64, "block": 3, "draws": 12_000}),  # in more than one batch of pages
        ("quantiles", {"grid": 64, "block": -500}),  # clusters that are in no order
        ("shortfall", {"thetas": np.linspace(-3, 3, 50)}),
    ],
)
@pytest.mark.parametrize("run", [on_host, in_trace])
@pytest.mark.usefixtures("quick_compiler")
def test_tiles_pages_and_shared_signs_give_the_plain_matmul(name, given, run, monkeypatch):
    monkeypatch.setattr(loops, "TILE", 64 if run is in_trace else loops.TILE)
    assert_as_plainly(run, *problem(name, 2300, statistics=FUNCTIONALS[::5], **given))


@pytest.mark.parametrize(("name", "block"), [("shortfall", 1), ("quantiles", -500), ("mean", 3)])
@pytest.mark.usefixtures("quick_compiler")
def test_strips_of_a_long_sample_give_the_plain_matmul(name, block):
    rows, options = problem(name, 9000, "tied", block, draws=99, statistics=FUNCTIONALS[::5])
    for gap in (0, 200):  # which leaves a strip that no row reaches
        values = ((x.T + gap * (np.arange(9000) % 2)).T for x in rows.values)
        moved = panel_of(*values, rows.weights, rows.blocks)
        assert_as_plainly(on_host, moved, replace(options, grid=192))


@pytest.mark.parametrize(
    ("name", "block", "statistic"),
    [
        ("quantile", 1, "T1"),
        ("huber", -700, "T2"),
        ("shortfall", 4, "T1"),
        ("mean", 1, lambda path, *_: path[::50].cumsum().max()),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_strips_keep_the_fresh_variation_and_a_tables_signs(name, block, statistic, monkeypatch):
    rows, options = problem(name, 5000, block=block, draws=99, method=method.REFINED)
    within = Numbering(9000, np.arange(rows.n_signs) + 17, 2 * np.arange(5000))
    readings = options.readings(method.functional_named(statistic, 1))

    def run():
        drawn = engine.draw(replace(rows, numbering=within), options, readings)
        return np.array([[x.statistic, *x.null] for x in drawn.values()])

    in_strips = run()
    monkeypatch.setattr(loops, "STRIP", 7)  # which divides no grid
    np.testing.assert_allclose(in_strips, run(), rtol=1e-4, atol=1e-5 * abs(in_strips).max())


@pytest.mark.parametrize("run", [on_host, in_trace])
@pytest.mark.usefixtures("quick_compiler")
def test_a_short_sample_whose_cells_are_joined_gives_the_plain_matmul(run):
    for kind in ("normal", "tied", "heavy"):  # which leave one strip of columns, or several
        given = {"statistics": FUNCTIONALS[::2], "bounds": np.array([-30.0, 2])}
        assert_as_plainly(run, *problem("quantiles", 60, kind, grid=256, **given))


@pytest.mark.usefixtures("quick_compiler")
def test_joined_cells_keep_the_gradient_of_the_plain_statistic():
    rows, options = problem("quantiles", 30, grid=256, statistics=FUNCTIONALS[2:3])

    def gradient(statistic):
        return jax.jit(jax.grad(lambda x: statistic(rows.with_forecasts(*x))))(rows.forecasts)

    with jax.enable_x64(True):
        rows = jax.tree.map(jax.numpy.asarray, rows)
        expected = gradient(lambda x: plainly(x, options)[0][0])
        found = gradient(lambda x: engine.statistic_of(x, options))
        assert np.abs(expected).max() > 0
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("run", [on_host, in_trace])
@pytest.mark.usefixtures("quick_compiler", "accelerator_branch")
def test_an_accelerators_branches_give_the_plain_matmul(run):
    assert_as_plainly(run, *problem("mean", 2300, grid=16, statistics=FUNCTIONALS[::5]))


@pytest.mark.usefixtures("quick_compiler")
def test_float64_gives_the_plain_matmul_to_its_own_rounding():
    with jax.enable_x64(True):
        rows, options = problem("expectile", 2300, block=5, grid=64, statistics=FUNCTIONALS[:1])
        ((_, _, draws),), ((_, _, found),) = plainly(rows, options), on_host(rows, options)
        np.testing.assert_allclose(found, draws, atol=1e-13)


@pytest.mark.parametrize("run", [in_trace, on_host])
@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.usefixtures("quick_compiler")
def test_the_exact_sweep_matches_an_enumeration_on_ties_and_heavy_tails(name, run):
    target, theirs = TARGETS[name]
    for seed in range(24 if run is on_host else 2):
        data = for_target(name, *forecasts(seed, 9, kind=["tied", "heavy"][seed % 2]))
        data = [x.astype("float32").astype(float) for x in data]
        bounds = (-1.5, 2.0) if seed % 3 else (-40.0, 1e4)
        weights = np.random.default_rng(seed).integers(1, 4, 9) if seed % 4 == 0 else np.ones(9)
        rows = panel_of(*data, weights.astype(float), method.sign_groups(9))
        options = method.TestSpec(target, None, np.array(bounds), statistics=FUNCTIONALS)
        with jax.enable_x64(True):
            found = run(rows, replace(options, grid="exact", draws=511))
        for (statistic, null), (value, pvalue, _) in zip(EVERY, found, strict=True):
            signs, power = reference.every_sign(9), POWERS[statistic]
            values = reference.statistics(theirs, *data, signs, power, null, bounds, weights)
            assert value == pytest.approx(values[0], rel=1e-8, abs=1e-11)
            assert pvalue == reference.pvalue(values)


@pytest.mark.parametrize("wide", [False, True])
def test_the_exact_sweep_gives_the_reference_draws_over_several_blocks(wide, request):
    if wide:
        request.getfixturevalue("accelerator_branch")
    n = 1100 if wide else 2300  # a CPU is slow on the accelerator's branch
    rows, options = problem("expectile", n, grid="exact", draws=40, statistics=FUNCTIONALS[::5])
    signs, found = (
        reference.random_signs(0, n, 40),
        [run(rows, options) for run in (in_trace, on_host)],
    )
    for i, (name, null) in enumerate(EVERY[::5]):
        values = reference.statistics(
            ("expectile", 0.8), *rows.values, signs, POWERS[name], null, weights=rows.weights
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
        return fd.core.randomization_test(key, *pair, data[2], **options).pvalue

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
    data, found = forecasts(0, 4500), []
    for cores in (1, 3):
        monkeypatch.setattr(loops, "CORES", cores)
        loops._codes.cache_clear()
        with jax.threefry_partitionable(cores == 1):
            found.append(fd.dominance_test(*data, draws=4999).null_distribution)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("grid", ["auto", "exact"])
def test_no_length_level_number_of_draws_or_block_compiles_again(grid, compilations):
    def run(sizes, shift):
        for seed, (n, block) in enumerate(sizes):
            options = {"draws": 500 * 3**seed + shift, "block": block, "key": seed + shift}
            found = fd.dominance_test(
                *forecasts(seed, n), fd.Quantile(0.2 + (seed + shift) / 9), grid=grid, **options
            )
            assert found.precision == "float32"

    run([(1000, 1), (600, 2), (2100, 1), (3000, 20)], 0)
    compilations.clear()
    run([(40, 1), (1333, 3), (4999, 1), (7000, 16)], 1)
    assert not compilations


@pytest.mark.parametrize("n", [1, 40, 6000, 9000])
@pytest.mark.usefixtures("quick_compiler")
def test_argsort_is_the_stable_order(n):
    rng, in_jax = np.random.default_rng(n), jax.jit(sorting.argsort)
    x = rng.normal(size=n)
    for values in (x, x.round(1) + 0.0, 1 + 1e-5 * x, np.where(x > 1, np.inf, x), np.exp(9 * x)):
        for argsort, dtype in ((in_jax, "f4"), (sorting.argsort, "f4"), (sorting.argsort, "f8")):
            typed = values.astype(dtype)
            np.testing.assert_array_equal(argsort(typed), np.argsort(typed, kind="stable"))
