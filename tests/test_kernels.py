"""Each fast kernel against the plain `method`, or against the float64 reference."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from samples import POWERS, TARGETS, for_target, forecasts

import fdtest_jax as fd
from fdtest_jax import method
from fdtest_jax.kernels import Seed, SharedSigns, Signs, make_rows, run_in_trace, sorting, threefry
from fdtest_jax.kernels.paged import matmul as paged_matmul
from fdtest_jax.kernels.paged import run as paged
from fdtest_jax.kernels.paged import signs as paged_signs
from fdtest_jax.kernels.traced import matmul as traced_matmul

KEY = jax.random.key(0)
EVERY = [(name, null) for name in POWERS for null in ("dominates", "equal")]
FUNCTIONALS = tuple(method.functional_named(name, method.side_of(null)) for name, null in EVERY)


def in_trace(rows, options):
    signs = Signs(KEY, rows.sign_count(), len(rows.groups), options.draws)
    return run_in_trace(signs, rows, options)


def on_host(rows, options):
    with jax.enable_x64(rows.observed.dtype == np.float64):
        return paged.run_pages(
            paged.Processes(SharedSigns(Seed((0, 0)), options.draws)), rows, options
        )


def problem(name, n, kind="normal", block=1, dtype="float32", **options):
    """Rows on the host, with unequal weights."""
    if name == "quantiles":
        target, (first, second, y) = fd.Quantiles([0.2, 0.7]), forecasts(n, n, 1.1, kind)
        data = *(x[:, None] + np.array([[-1, 0.5]]) for x in (first, second)), y
    else:
        target, data = TARGETS[name][0], for_target(name, *forecasts(n, n, 1.1, kind))
    rows = method.Rows(*data, np.resize([1, 0.5, 2], n), method.sign_groups(n, block))
    options = method.Options(target, **{"functionals": FUNCTIONALS, "draws": 1100} | options)
    return paged.in_precision(rows, options, dtype)


@jax.jit
def plainly(rows, options):
    return [method.randomization_test(KEY, rows, options, fn) for fn in options.functionals]


def assert_as_plainly(found, rows, options):
    with jax.enable_x64(rows.observed.dtype == np.float64):
        expected = jax.device_get(plainly(rows, options))
    for statistic, null, (plain, _, draws) in zip(
        found.statistic, found.null, expected, strict=True
    ):
        error = 200 * np.finfo(draws.dtype).eps * draws.max()
        np.testing.assert_allclose([statistic, *null], [plain, *draws], rtol=1e-4, atol=error)


@pytest.fixture
def kernels_used(monkeypatch):
    """The kernels that a CPU chooses, on whatever device they then run."""
    used, choose = [], paged.process_on
    monkeypatch.setattr(paged_signs, "is_accelerator", lambda device: False)

    def recording(*arguments):
        process = choose(*arguments)
        used.append(type(process).__name__)
        return process

    monkeypatch.setattr(paged, "process_on", recording)
    return used


@pytest.mark.parametrize("name", [*TARGETS, "quantiles"])
@pytest.mark.usefixtures("quick_compiler")
def test_the_sweep_over_cells_gives_the_matmul(name, kernels_used):
    for kind in ("normal", "tied", "heavy"):
        rows, options = problem(name, 2300, kind, grid=64, bounds=np.array([-30.0, 25]))
        assert_as_plainly(on_host(rows, options), rows, options)
    assert kernels_used == ["SweptProcess"] * 3


@pytest.mark.usefixtures("quick_compiler")
def test_cells_fall_back_on_the_matmul_where_running_sums_would_cancel(kernels_used):
    """A few heavy rows at one end, and very light ones over most of the range."""
    rows, options = problem("mean", 2300, grid=64)
    is_heavy = np.arange(2300) < 50
    squeeze = {k: np.where(is_heavy, x / 4 - 6, 3 * x) for k, x in rows._asdict().items()}
    weights = np.where(is_heavy, 1, 1e-4).astype("float32")
    rows = method.Rows(*list(squeeze.values())[:3], weights, rows.groups)
    assert_as_plainly(on_host(rows, options), rows, options)
    assert kernels_used == ["TiledProcess"]


@pytest.mark.parametrize("accelerator", [False, True])
@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("huber", {"grid": 700, "block": 20}),  # from segments, summed by sign
        ("quantiles", {"grid": 40, "dtype": "float64"}),
        ("mean", {"grid": 300, "dtype": "float64", "block": 5}),
        ("shortfall", {"thetas": np.linspace(-3, 3, 50)}),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_the_matmul_in_tiles_gives_the_whole_one(
    name, given, accelerator, kernels_used, monkeypatch
):
    monkeypatch.setattr(paged_signs, "is_accelerator", lambda device: accelerator)
    rows, options = problem(name, 2300, **given)
    options = replace(options, functionals=FUNCTIONALS[:2])
    assert_as_plainly(on_host(rows, options), rows, options)
    assert kernels_used == [
        "SmallProcess" if "block" in given and not accelerator else "TiledProcess"
    ]


@pytest.mark.usefixtures("quick_compiler")
def test_a_matrix_too_large_to_keep_is_computed_on_each_pass(monkeypatch, kernels_used):
    monkeypatch.setattr(paged_matmul, "CHUNK", 1 << 13)
    rows, options = problem("expectile", 300, grid=64, dtype="float64")
    assert_as_plainly(on_host(rows, options), rows, options)
    assert kernels_used == ["TiledProcess"]


@pytest.mark.parametrize(("tile", "block"), [(1024, 1), (70, 1), (70, 7)])
@pytest.mark.usefixtures("quick_compiler")
def test_the_traced_matmul_gives_the_whole_one(tile, block, monkeypatch):
    monkeypatch.setattr(traced_matmul, "TILE", tile)
    monkeypatch.setattr(traced_matmul, "CHUNK", 64 * tile)
    rows, options = problem("quantiles", 300, block=block, grid=16, draws=2090)
    signs = Signs(KEY, rows.sign_count(), int(rows.sign_count()), options.draws)
    found = jax.jit(lambda *x: run_in_trace(*x))(signs, rows, options)
    assert_as_plainly(found, rows, options)


@pytest.mark.parametrize("run", [jax.jit(in_trace), on_host], ids=["traced", "paged"])
@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.usefixtures("quick_compiler")
def test_the_exact_sweep_matches_an_enumeration_on_ties_and_heavy_tails(name, run):
    target, theirs = TARGETS[name]
    for seed in range(24):
        data = for_target(name, *forecasts(seed, 9, kind=["tied", "heavy"][seed % 2]))
        data = [x.astype("float32").astype(float) for x in data]
        bounds = (-1.5, 2.0) if seed % 3 else (-40.0, 1e4)
        weights = np.random.default_rng(seed).integers(1, 4, 9) if seed % 4 == 0 else np.ones(9)
        rows = method.Rows(*data, weights, method.sign_groups(9))
        options = method.Options(target, None, np.array(bounds), functionals=FUNCTIONALS)
        with jax.enable_x64(True):
            options = replace(options, grid="exact", draws=511)
            found = jax.device_get(run(*paged.in_precision(rows, options, "float64")))
        for i, (statistic, null) in enumerate(EVERY):
            signs, power = reference.every_sign(9), POWERS[statistic]
            values = reference.statistics(theirs, *data, signs, power, null, bounds, weights)
            assert found.statistic[i] == pytest.approx(values[0], rel=1e-8, abs=1e-11)
            assert found.rank[i] / 512 == reference.pvalue(values)


@pytest.mark.parametrize("wide", [False, True])
def test_the_exact_sweep_gives_the_reference_draws_over_several_blocks(wide, request):
    if wide:
        request.getfixturevalue("accelerator_branch")
    n = 1100 if wide else 2300  # a CPU is slow on the accelerator's branch
    rows, options = problem("expectile", n, grid="exact", draws=40, functionals=FUNCTIONALS[::5])
    signs, data = reference.random_signs(0, n, 40), [x.astype(float) for x in rows[:3]]
    traced = jax.jit(lambda *x: in_trace(*x))(make_rows(*rows[:4]), options)
    for i, (name, null) in enumerate(EVERY[::5]):
        values = reference.statistics(
            ("expectile", 0.8), *data, signs, POWERS[name], null, weights=rows.weights
        )
        for found in (traced, on_host(rows, options)):
            np.testing.assert_allclose(found.null[i], values[1:], rtol=1e-3, atol=1e-5)


def test_the_written_out_generator_is_jaxs():
    key, groups = jax.random.fold_in(KEY, 77), np.array([0, 5, 5, 2**31 - 1], "uint32")
    keys = threefry.children(np.array(Seed.of(key).words, "uint32"), np.array([1, 2]))
    expected = [method.sign_words(key, 3000, page, groups) for page in (1, 2)]
    expected = np.hstack(expected)
    np.testing.assert_array_equal(threefry.words(keys, groups), expected)
    np.testing.assert_array_equal(threefry.words(jnp.asarray(keys), jnp.asarray(groups)), expected)
    for key in (KEY, jax.random.key(0, impl="rbg")):
        expected = jax.random.key_data(jax.random.split(jax.random.fold_in(key, 9), 3))
        np.testing.assert_array_equal(
            threefry.split_for_each(Seed.of(key), np.array([9]), 3)[0], expected
        )


@pytest.mark.usefixtures("quick_compiler")
def test_another_generator_gives_the_same_signs_on_every_path():
    data, cluster = forecasts(0, 2500), np.arange(2500) % 2400
    key, options = jax.random.key(1, impl="rbg"), {"draws": 99, "cluster": cluster}
    exact = fd.dominance_test(*data, key=key, grid="exact", **options).null_distribution
    cells = fd.dominance_test(*data, key=key, **options).null_distribution
    traced = fd.core.randomization_test(key, *data, **options).null_distribution
    np.testing.assert_allclose([cells, traced], [exact] * 2, atol=0.03 * exact.mean())


def test_jaxs_older_stream_is_followed_where_it_is_set():
    data = forecasts(0, 300)
    with jax.threefry_partitionable(False):
        found = fd.dominance_test(*data, grid="exact", draws=1100)
        values = reference.statistics(
            ("expectile", 0.5), *data, reference.random_signs(0, 300, 1100)
        )
    np.testing.assert_allclose(found.null_distribution, values[1:], rtol=1e-3, atol=1e-5)


def test_all_pairs_and_groups_of_a_comparison_share_their_signs(monkeypatch):
    drawn, draw = [], SharedSigns.drawn
    monkeypatch.setattr(SharedSigns, "drawn", lambda *x: drawn.append(x) or draw(*x))
    columns = dict(zip("abcy", [*forecasts(0, 900), forecasts(1, 900)[0]], strict=True))
    found = fd.compare(columns | {"half": np.arange(900) < 400}, list("abc"), "y", by="half")
    pages = [(page, count) for _, some, _, count, _ in drawn for page in some]
    assert len(found.results) == 12
    # The tests take one table, and regret one for each length.
    assert len(pages) == len(set(pages)) == 3 * 10


@pytest.mark.parametrize("grid", ["auto", "exact"])
def test_no_length_level_number_of_draws_or_block_compiles_again(grid, compilations):
    fd.dominance_test(*forecasts(0, 1000), fd.Quantile(0.1), grid=grid)
    compilations.clear()
    for seed, n in enumerate([40, 333, 2049, 4999]):
        options = {"draws": 500 * 3**seed, "block": [1, 2, 1, 16][seed], "key": seed, "grid": grid}
        found = fd.dominance_test(*forecasts(seed, n), fd.Quantile(0.2 + seed / 9), **options)
        assert found.precision == "float32"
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
