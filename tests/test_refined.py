"""The refined test: against the float64 reference, on every path, and as a check on the paper's."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.stats
from samples import ROOT, TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax import core, method
from fdtest_jax.simulation import config, designs

KEY = jax.random.key(0)
VAR = fd.Quantile(0.05)


def drawn(design, seed, n, **parameters):
    sample = design(jax.random.key(seed), n, **parameters)
    return [np.asarray(x, float) for x in sample[:3]]


def without_hits(n=250):
    """The true 5% quantile against 0.98 times it, in a sample that has no hit."""
    rng = np.random.default_rng(0)
    scale = np.exp(0.3 * rng.normal(size=n))
    return -1.645 * scale, -1.612 * scale, scale * np.maximum(rng.normal(size=n), -1.5)


def problem_for_reference(case):
    """The target in both forms, the data, and the two outcomes with the chance of the low one."""
    if case == "events":
        first, second, y = drawn(designs.rare_events, 0, 150, f=0.7)
        return fd.Mean(), ("expectile", 0.5), first, second, y, 0 * y, 0 * y + 1, 1 - first
    if case == "shortfall":
        target = fd.Shortfall(0.1)
        first, second, y = drawn(designs.close_quantiles, 0, 150, target=target, f=0.9)
        return target, ("shortfall", 0.1), first, second, y, first[:, 1], 0 * y + 50, 0 * y + 0.1
    target = fd.Quantile(0.3)
    design = designs.local if case == "local" else designs.close_quantiles
    first, second, y = drawn(design, 0, 1500 if case == "local" else 150, target=target)
    return target, ("quantile", 0.3), first, second, y, 0 * y - 50, 0 * y + 50, 0 * y + 0.3


@pytest.mark.parametrize("case", ["quantile", "local", "events", "shortfall"])
@pytest.mark.usefixtures("quick_compiler")
def test_the_reference_pvalue(case):
    target, theirs, first, second, y, *two = problem_for_reference(case)
    cells = core.score_differences(first, second, y, target, grid=16)
    edges = np.append(cells.thetas - cells.widths / 2, (cells.thetas + cells.widths / 2)[-1])
    edges = edges[np.append(True, cells.widths > 0)].astype(float)
    flipped, redrawn, kept = reference.refined(theirs, edges, first, second, y, *two, 1999)
    assert kept.all() != (case == "local")
    options = {"grid": 16, "draws": 1999, "method": "refined"}
    found = fd.dominance_test(first, second, y, target, **options)
    traced = core.randomization_test(KEY, first, second, y, target, **options)
    assert [found.pvalue, traced.pvalue] == pytest.approx([max(flipped, redrawn)] * 2, abs=6e-4)
    assert (found.method, found.redrawn) == ("refined", redrawn > flipped)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        pytest.param("mean", {"block": 7}, marks=pytest.mark.slow),
        ("quantile", {"cluster": np.arange(600) % 70, "statistic": "sup"}),
        ("expectile", {"weights": np.resize([1, 0.5, 2], 600), "statistic": "T2"}),
        pytest.param("huber", {"bounds": (-1.0, 2.0)}, marks=pytest.mark.slow),
        ("shortfall", {"block": 3}),
        pytest.param("quantiles", {"grid": np.linspace(-3, 3, 20)}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_every_path_gives_the_plain_method(name, given):
    first, second, y = forecasts(0, 600)
    y = y + np.repeat(np.random.default_rng(1).normal(size=30), 20)  # so that hits cluster
    second = second + 3 * (second > 1)  # so that the contact set is not all
    if name == "quantiles":
        target = fd.Quantiles([0.2, 0.7])
        data = *(x[:, None] + np.array([[-1, 0.5]]) for x in (first, second)), y
    else:
        target, data = TARGETS[name][0], for_target(name, first, second, y)
    fn = method.functional_named(given.get("statistic", "T1"), 1)
    groups = method.sign_groups(600, given.get("block", 1), given.get("cluster"))
    rows = method.Rows(*data, given.get("weights", np.ones(600)), groups)
    options = method.Options(target, given.get("grid"), functionals=(fn,), grid=32, draws=1100)
    options = replace(options, bounds=np.array(given["bounds"]) if "bounds" in given else None)
    with jax.enable_x64(True):
        plainly = jax.jit(lambda *x: method.refined_test(KEY, *x, fn))
        statistic, pvalue, *nulls = jax.device_get(plainly(rows, options))

    keywords = {"grid": 32, "draws": 1100, "method": "refined"} | given
    results = [
        fd.dominance_test(*data, target, precision=precision, **keywords)
        for precision in ("float32", "float64")
    ]
    for found in [*results, core.randomization_test(KEY, *data, target, **keywords)]:
        assert found.statistic == pytest.approx(statistic, rel=1e-3, abs=1e-6)
        assert found.pvalue == pytest.approx(pvalue, abs=1.5 / 1101)
        null = nulls[results[0].redrawn]
        np.testing.assert_allclose(found.null_distribution, null, atol=2e-3 * null.max())


@pytest.mark.parametrize("name", ["mean", "expectile", "huber"])
def test_the_first_forecast_is_right_for_the_two_outcomes(name):
    target, (_, level, *cap) = TARGETS[name]
    first, second, y = drawn(designs.skewed_means, 0, 200)
    two = target.two_outcomes(first, second, y, np.ones(200, bool), (0, 1))
    down, up = (np.minimum(x, *cap or [np.inf]) for x in (first - two.low, two.high - first))
    np.testing.assert_allclose(two.chance * (1 - level) * down, (1 - two.chance) * level * up)
    np.testing.assert_allclose(np.where(y < first, two.low, two.high), y, atol=1e-12)


def test_hits_have_their_chance_and_cluster_as_the_data_do():
    rng, groups, draws = np.random.default_rng(0), np.arange(4000) // 2, 2000
    y = rng.normal(size=2000)[groups] + rng.normal(size=4000)
    rows = method.Rows(0 * y, 0 * y + 1, y, np.ones(4000), groups)
    two = fd.Median().two_outcomes(*rows[:3], rows.weights > 0, (0, 1))
    rule = method.hit_rule(np.asarray(method.hit_seeds(KEY, 4000)), rows, two)
    hits = rule.hits(np.arange(draws, dtype="uint32")) - 0.5
    is_low = y <= np.median(y)
    error = 4 / np.sqrt(2000 * draws)
    assert abs(hits.mean()) < error
    within = np.corrcoef(is_low[::2], is_low[1::2])[0, 1]
    assert 4 * np.mean(hits[::2] * hits[1::2]) == pytest.approx(within, abs=error)
    assert abs(4 * np.mean(hits[2::2] * hits[1:-1:2])) < error  # between groups
    assert abs(4 * np.mean(hits[:, 1:] * hits[:, :-1])) < error  # between draws


def test_a_sample_without_hits_has_its_binomial_pvalue():
    n, first = 40, np.full(40, -1.645)
    found = fd.dominance_test(first, 0.98 * first, np.zeros(n), VAR, method="refined")
    expected = scipy.stats.binom.pmf(0, n, 0.05)
    assert abs(found.pvalue - expected) < monte_carlo_error(expected, 9999)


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


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"null": "equal"}, "one-sided"),
        ({"statistic": lambda path, thetas, widths: path.max()}, "statistic"),
        ({"method": "best"}, "Give 'paper'.*'refined'"),
    ],
)
def test_what_cannot_be_refined_is_refused(given, message):
    options = {"method": "refined"} | given
    with pytest.raises(ValueError, match=message):
        fd.dominance_test(*forecasts(0, 50), **options)
    with pytest.raises(ValueError, match=message):
        core.randomization_test(KEY, *forecasts(0, 50), **options)
    with pytest.raises(ValueError, match=message):
        fd.sweep("mean", n=50, **options)


def test_the_default_warns_with_both_pvalues_where_only_it_rejects():
    data = without_hits(40)
    refined = fd.dominance_test(*data, VAR, method="refined")
    with pytest.warns(fd.DominanceWarning, match="`method` to 'refined'") as caught:
        paper = fd.dominance_test(*data, VAR)
    assert paper.pvalue < 0.05 < refined.pvalue
    assert all(f"p = {x.pvalue:.4g}" in str(caught[0].message) for x in (paper, refined))
    assert not refined.warnings
    assert not fd.dominance_test(*data, VAR, null="equal").warnings

    found = fd.compare(dict(zip("aby", data, strict=True)), target=VAR)
    assert 'the refined test does not reject "a dominates b"' in found.verdict
    assert any(f"p = {refined.pvalue:.4g}" in text for text in found.warnings)


def test_compare_says_where_only_the_refined_test_rejects(tmp_path, command):
    data = dict(zip("aby", drawn(designs.local, 0, 1500, target=fd.Mean(), bad=1.6), strict=True))
    paper, refined = fd.compare(data), fd.compare(data, method="refined")
    assert "a beats b" in paper.verdict
    assert 'the refined test also rejects "a dominates b"' in paper.verdict
    assert f"p = {refined.results[0].pvalue:.4g}" in paper.warnings[0]
    assert (refined.not_rejected, refined.warnings) == ([], ())

    pd.DataFrame(data).to_csv(tmp_path / "local.csv", index=False)
    assert "--method" in command("compare", tmp_path / "local.csv")[2]
    assert "curves cross" in command("compare", tmp_path / "local.csv", "--method", "refined")[1]


def test_the_check_finds_just_the_decisions_that_differ():
    """It cuts its work short in several ways, which must change no decision."""
    disputed = 0
    for seed in range(16):
        design, target = [(designs.close_quantiles, VAR), (designs.local, fd.Mean())][seed % 2]
        given = {"bad": 1.5} if seed % 2 else {"g": 1.1}
        data = dict(zip("aby", drawn(design, seed, 250, target=target, **given), strict=True))
        paper, refined = (
            fd.compare(data, target=target, method=x, draws=2999) for x in ("paper", "refined")
        )
        differs = paper.not_rejected != refined.not_rejected
        assert ("refined test" in paper.verdict) == differs
        disputed += differs
    assert 0 < disputed < 16


@pytest.mark.slow
def test_the_check_of_many_models_finds_just_the_decisions_that_differ():
    """With these draws and tests it uses its floors, its falling limit and its glances."""
    kinds = []
    for seed in range(6):
        a, b, y = drawn(designs.close_quantiles, seed, 200, target=VAR, f=0.9)
        data = {"a": a, "b": b, "c": 1.15 * a, "d": 0.3 * a, "y": y}
        paper, refined = (
            fd.compare(data, target=VAR, method=x, grid=32).to_dict() for x in ("paper", "refined")
        )
        rejected = [
            {(x["first"], x["second"]) for x in found["tests"] if x["adjusted_pvalue"] <= 0.05}
            for found in (paper, refined)
        ]
        disputed = {(x["first"], x["second"]) for x in paper["groups"][0]["disputed"]}
        assert disputed == rejected[0] ^ rejected[1]
        kinds.append([len(disputed), len(rejected[0] & rejected[1])])
    assert np.sum(kinds, 0).all()


@pytest.mark.usefixtures("quick_compiler")
def test_a_sweep_names_its_methods_and_gives_each_the_same_samples():
    seen = []

    def keep(key, sample):
        seen.append(jax.tree.map(np.asarray, sample[:3]))
        return 1.0

    options = {"n": 100, "replications": 4, "target": VAR, "grid": 16}
    both = fd.sweep("close_quantiles", method=["paper", "refined"], rivals={"k": keep}, **options)
    assert list(both.pvalues) == ["T1", "T1_refined", "k"]
    np.testing.assert_array_equal(
        both.pvalues["T1"], fd.sweep("close_quantiles", **options).pvalues["T1"]
    )
    for i, sample in enumerate(seen):
        key = jax.random.split(jax.random.fold_in(KEY, i), 3)[1]
        found = fd.dominance_test(*sample, VAR, method="refined", draws=999, grid=16, key=key)
        assert both.pvalues["T1_refined"][i] == pytest.approx(found.pvalue)


def rates(name, **changes):
    keywords = config.read_config(ROOT / f"configs/{name}.toml")
    keywords |= {"replications": 1000, "draws": 99, "grid": 32} | changes
    return fd.sweep(**keywords).to_frame().rejection_rate.tolist()


@pytest.mark.parametrize(
    ("name", "vary"),
    [
        ("close_quantiles", {"n": [250]}),
        pytest.param("rare_events", {"f": [0.9]}, marks=pytest.mark.slow),
        pytest.param("skewed_means", {"f": [0.99]}, marks=pytest.mark.slow),
        pytest.param("clustered_hits", {"rho": [0.5]}, marks=pytest.mark.slow),
    ],
)
def test_only_the_refined_test_holds_its_level(name, vary):
    paper, refined = rates(f"refined/{name}", vary=vary)
    assert refined < 0.05 + monte_carlo_error(0.05, 1000) < paper


@pytest.mark.slow
def test_only_the_refined_test_sees_a_local_failure():
    paper, refined = rates("refined/local", vary={"bad": [1.6]})
    assert paper < 0.05
    assert refined > 0.65 - monte_carlo_error(0.65, 1000)


@pytest.mark.slow
def test_long_blocks_test_dominance_on_average():
    vary = {"n": [200], "block": [1, "auto"]}
    by_row, auto = rates("spells", vary=vary, replications=4000, grid="exact")
    assert auto < 0.09 < by_row
