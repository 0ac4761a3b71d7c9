"""The refined test: against the float64 reference, on every path, and by its error rates."""

import runpy

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from samples import ROOT, TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import core, engine, method
from fdtest_jax.panel import Panel
from fdtest_jax.studies.spec import designs

KEY = jax.random.key(0)
VAR = fd.Quantile(0.05)


def drawn(design, seed, n, **parameters):
    sample = design(jax.random.key(seed), n, **parameters)
    return [np.asarray(x, float) for x in sample[:3]]


def problem_for_reference(case, n=150):
    """The target in both forms, the data, the two outcomes, and the chance of the first."""
    if case == "events":
        first, second, y = drawn(designs.rare_events, 0, n, f=0.7)
        return fd.Mean(), ("expectile", 0.5), first, second, y, (0 * y, 0 * y + 1), 1 - first
    if case == "shortfall":
        target = fd.Shortfall(0.1)
        first, second, y = drawn(designs.close_quantiles, 0, n, target=target, f=0.9)
        return target, ("shortfall", 0.1), first, second, y, (0 * y + 50, first[:, 1]), 0.9
    target = fd.Quantile(0.3)
    design = designs.local if case == "local" else designs.close_quantiles
    first, second, y = drawn(design, 0, 1500 if case == "local" else n, target=target)
    return target, ("quantile", 0.3), first, second, y, (0 * y - 50, 0 * y + 50), 0.3


def edges_of(first, second, y, target):
    cells = core.score_differences(first, second, y, target, grid=16)
    edges = np.append(cells.thetas - cells.widths / 2, (cells.thetas + cells.widths / 2)[-1])
    return edges[np.append(True, cells.widths > 0)].astype(float)


def both_pvalues(data, target, block=1, power=1):
    """By the signs and by fresh variation, of which a result shows only the larger."""
    fn, n = method.Power(power), len(data[2])
    spec = method.TestSpec(target, statistics=(fn,), grid=16, draws=1999, method=method.REFINED)
    panel = Panel(
        np.stack(data[:2])[None], data[2][None], np.ones((1, n)), np.arange(n)[None] // block
    )
    return [x.pvalue[0] for x in engine.draw(panel, spec, spec.readings(fn)).drawn.values()]


@pytest.mark.parametrize("case", ["quantile", "local", "events", "shortfall"])
@pytest.mark.usefixtures("quick_compiler")
def test_the_reference_pvalue(case):
    target, theirs, *data, outcomes, chance = problem_for_reference(case)
    *pvalues, kept = reference.refined(
        theirs, edges_of(*data, target), *data, outcomes, chance, 1999
    )
    assert kept.all() != (case == "local")
    assert both_pvalues(data, target) == pytest.approx(pvalues, abs=6e-4)
    options = {"grid": 16, "draws": 1999, "block": 1}
    found = fd.dominance_test(*data, target, **options)
    traced = core.randomization_test(KEY, *data, target, **options)
    assert [found.pvalue, traced.pvalue] == pytest.approx([max(pvalues)] * 2, abs=6e-4)


def test_the_reference_pvalue_on_the_exact_grid():
    """A quantile's score differences are constant between their knots."""
    target, theirs, *data, outcomes, chance = problem_for_reference("quantile")
    knots = reference.knots(theirs, *data)
    *pvalues, _ = reference.refined(theirs, knots, *data, outcomes, chance, 1999, power=2)
    found = fd.dominance_test(*data, target, grid="exact", statistic="T2", draws=1999, block=1)
    assert found.pvalue == pytest.approx(max(pvalues), abs=6e-4)


@pytest.mark.usefixtures("quick_compiler")
def test_the_reference_pvalue_where_events_come_together_in_blocks_that_span_tiles():
    target, theirs, first, second, _, outcomes, chance = problem_for_reference("events", 4200)
    rng, block = np.random.default_rng(0), 30
    luck = np.where(rng.random(4200) < 0.5, rng.random(4200), rng.random(140).repeat(block))
    data = first, second, 1.0 * (luck < 0.85 * first)

    def within(x):
        z = (x - data[2]) / np.sqrt(x * (1 - x))
        z = (z - z.mean()).reshape(-1, block)
        return (z.T @ z)[np.triu_indices(block, 1)].mean() / len(z) / z.var()

    rho = min(map(within, data[:2]))
    edges = edges_of(*data, target)
    assert rho > 0.1
    for power in (1, 2):
        *pvalues, _ = reference.refined(
            theirs, edges, *data, outcomes, chance, 1999, block, rho, power
        )
        assert both_pvalues(data, target, block, power) == pytest.approx(pvalues, abs=6e-4)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("mean", {}),
        ("quantile", {"cluster": np.arange(600) % 70, "statistic": "sup", "grid": "exact"}),
        ("expectile", {"weights": np.resize([1, 0.5, 2], 600), "statistic": "T2", "block": 7}),
        pytest.param("huber", {"bounds": (-1.0, 2.0), "statistic": 1.5}, marks=pytest.mark.slow),
        ("shortfall", {"block": 3, "statistic": lambda path, thetas, widths: path.max()}),
        pytest.param("quantiles", {"grid": np.linspace(-3, 3, 20)}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_the_host_and_the_core_agree(name, given):
    first, second, y = forecasts(0, 600)
    y = y + np.repeat(np.random.default_rng(1).normal(size=30), 20)  # so that hits cluster
    first, second = first + 0.5, second + 3 * (second > 1)  # so that the contact set is not all
    if name == "quantiles":
        target = fd.Quantiles([0.2, 0.7])
        data = *(x[:, None] + np.array([[-1, 0.5]]) for x in (first, second)), y
    else:
        target, data = TARGETS[name][0], for_target(name, first, second, y)
    keywords = {"grid": 32, "draws": 1100, "method": "refined"} | given
    expected = fd.dominance_test(*data, target, precision="float64", **keywords)
    found = core.randomization_test(KEY, *data, target, **keywords)
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-3, abs=1e-6)
    assert found.pvalue == pytest.approx(expected.pvalue, abs=1.5 / 1101)
    null = expected.null_distribution[int(expected.exhaustive) :]
    np.testing.assert_allclose(found.null_distribution[: len(null)], null, atol=2e-3 * null.max())


@pytest.mark.parametrize("name", TARGETS)
def test_the_exact_grid_is_what_cells_tend_to_and_compare_gives_both_directions(name):
    first, second, y = forecasts(1, 300)
    target, data = TARGETS[name][0], for_target(name, first, first + 0.2 * second, y)
    options = {"block": 3, "draws": 999}
    table = dict(zip("aby", data, strict=True))
    alone = [fd.dominance_test(*data[:2][::i], y, target, grid=256, **options) for i in (1, -1)]
    for grid in ("exact", 256):
        both = fd.compare(table, ["a", "b"], "y", target, grid=grid, **options).results
        for found, expected in zip(both, alone, strict=True):
            assert found.pvalue == pytest.approx(
                expected.pvalue, abs=0.03 if grid == "exact" else 0
            )


@pytest.mark.parametrize(
    "given", [{"null": "equal"}, {"target": fd.Scores(lambda t, x, y: abs(x - y) * (t < y))}]
)
def test_without_a_side_or_a_known_score_nothing_is_added(given):
    data, options = forecasts(0, 200), {"block": 1, "grid": np.linspace(-1, 1, 8)} | given
    found, paper = (fd.dominance_test(*data, method=x, **options) for x in ("refined", "paper"))
    np.testing.assert_array_equal(found.null_distribution, paper.null_distribution)


def test_fresh_variation_is_correlated_across_levels_as_their_hits_are():
    words = np.asarray(method.random_words(np.zeros(2, "uint32"), 20_000))

    def signs(position):
        return method.Signs(words, np.array([99]), 999).fresh_codes(np.array([position]))[0, 0]

    for low, high in ((-4.6, -3.7), (0, 0.2), (-2.9, 2.9)):
        a, b = signs(low), signs(high)
        assert (a >> 1 == b >> 1).all()
        correlation = 1 - 2 * np.mean(a != b)
        assert correlation == pytest.approx(np.exp((low - high) / 2), abs=4 / len(a) ** 0.5)


def test_a_sample_without_hits_is_no_evidence():
    """No hit in 40 has the chance 0.13, but all score differences then have one sign."""
    first = np.full(40, -1.645)
    data = first, 0.98 * first, np.zeros(40), VAR
    assert fd.dominance_test(*data, method="paper").pvalue == 1e-4
    assert fd.dominance_test(*data).pvalue > 0.02


@pytest.mark.usefixtures("quick_compiler")
def test_the_core_under_jit_and_vmap_and_with_nan():
    data = jnp.array(forecasts(0, 100, 1.2))
    options = {"draws": 199, "grid": 16, "method": "refined"}

    def pvalue(level, data):
        return core.randomization_test(KEY, *data, fd.Quantile(level), **options).pvalue

    levels = jnp.array([0.1, 0.6, 0.6])
    found = jax.jit(jax.vmap(pvalue))(levels, jnp.stack([data, data, data.at[2, 5].set(jnp.nan)]))
    expected = [fd.dominance_test(*data, fd.Quantile(x), **options).pvalue for x in (0.1, 0.6)]
    np.testing.assert_allclose(found, [*expected, np.nan], atol=1e-6)


def test_rows_of_weight_zero_and_a_change_of_unit_change_nothing():
    first, second, y = drawn(designs.skewed_means, 0, 200)

    def pvalue(first, second, y, **options):
        return fd.dominance_test(first, second, y, method="refined", **options).pvalue

    expected = pvalue(first, second, y)
    assert pvalue(*(1e4 + 8 * x for x in (first, second, y))) == pytest.approx(expected, abs=2e-4)
    more = (np.append(x, 99 * x[:20]) for x in (first, second, y))
    assert pvalue(*more, weights=np.arange(220) < 200) == expected


def test_an_unknown_method_is_refused():
    for call in (fd.dominance_test, lambda *x, **k: core.randomization_test(KEY, *x, **k)):
        with pytest.raises(ValueError, match=r"Give 'paper'.*'refined'"):
            call(*forecasts(0, 50), method="best")


@pytest.mark.usefixtures("quick_compiler")
def test_a_sweep_names_its_methods_and_gives_each_the_same_samples():
    seen = []

    def keep(key, sample):
        seen.append(jax.tree.map(np.asarray, sample[:3]))
        return 1.0

    options = {"n": 100, "replications": 4, "target": VAR, "grid": 16}
    both = fd.sweep("close_quantiles", method=["paper", "refined"], rivals={"k": keep}, **options)
    assert list(both.pvalues) == ["T1", "T1_refined", "k"]
    default = fd.sweep("close_quantiles", **options).pvalues
    assert list(default) == ["T1"]
    np.testing.assert_array_equal(default["T1"], both.pvalues["T1_refined"])
    for i, sample in enumerate(seen):
        key = jax.random.split(jax.random.fold_in(KEY, i), 3)[1]
        found = fd.dominance_test(*sample, VAR, method="refined", draws=999, grid=16, key=key)
        assert both.pvalues["T1_refined"][i] == pytest.approx(found.pvalue)


@pytest.fixture
def rates(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    return runpy.run_path(str(ROOT / "validation/rates.py"))


@pytest.mark.parametrize(
    "name", ["quantile_5", "persistent", "short_30_ar", "climate_5", "base_rate"]
)
def test_the_default_holds_its_level_where_the_papers_test_does_not(name, rates):
    limit = 0.05 + monte_carlo_error(0.05, 600)
    assert rates["rejection_rate"](name, 600) < limit
    assert rates["rejection_rate"](name, 600, method="paper") > limit


def test_t2_holds_its_level_where_a_few_hits_carry_it(rates):
    found = rates["rejection_rate"]("quantile_5_cautious", 400, statistic="T2")
    assert found < 0.05 + monte_carlo_error(0.05, 400)


@pytest.mark.parametrize(
    ("name", "power"),
    [("paper_mean", 0.76), ("local", 0.71), ("quantile", 0.65), ("volatility", 0.67)],
)
def test_the_default_has_the_power_of_its_plain_statement_in_numpy(name, power, rates):
    found = rates["rejection_rate"](f"power_{name}", 400)
    assert found > power - monte_carlo_error(power, 400, 2000)


@pytest.mark.slow
def test_a_scorecard_of_short_persistent_groups_is_rarely_marked(rates):
    assert rates["scorecard_rate"](150) < 0.09 + monte_carlo_error(0.09, 150)


@pytest.mark.parametrize(("name", "n"), [("quantile", 250), ("mean", 60)])
@pytest.mark.usefixtures("quick_compiler")
def test_the_core_dominance_test_and_compare_give_one_pvalue_without_options(name, n):
    first, second, y = forecasts(2, n)
    drift = np.cos(np.arange(n) * 20 / n)  # so that the data choose blocks, and widen them
    data, target = (first + 3 * drift, second + 3 * np.roll(drift, n // 12), y), TARGETS[name][0]
    alone = fd.dominance_test(*data, target, key=KEY)
    table = fd.compare(dict(zip("aby", data, strict=True)), ["a", "b"], "y", target, key=KEY)
    traced = core.randomization_test(KEY, *data, target, draws=9999)
    assert alone.n_signs < n and alone.pvalue > 0.001
    assert [table.results[0].pvalue, traced.pvalue] == pytest.approx([alone.pvalue] * 2, abs=2e-4)


@pytest.mark.slow
def test_ten_models_with_lasting_errors_keep_the_familywise_level(rates):
    assert rates["familywise_rate"]("ten_ar1", 400) < 0.05 + monte_carlo_error(0.05, 400)
