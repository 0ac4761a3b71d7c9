"""The built-in rivals against statsmodels and arch, a user's own, and designs of many models."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
import scipy.stats
import statsmodels.api as sm
from arch.bootstrap import SPA, StationaryBootstrap
from samples import monte_carlo_error

import fdtest_jax as fd

SMALL = {"method": "paper", "replications": 3, "draws": 99, "grid": 8}


def samples_of(study, **point):
    for i in range(study.replications):
        yield i, jax.tree.map(lambda x: x.astype(float), study.sample(i, **point))


@pytest.mark.parametrize(
    ("design", "n", "lags"), [("multistep", 300, {1: 5, 9: 8}), ("panel", 50, {1: 3, 9: 8})]
)
@pytest.mark.usefixtures("quick_compiler")
def test_newey_west_and_giacomini_white_match_statsmodels(design, n, lags):
    rivals = {"hac": "diebold_mariano_hac", "gw": "giacomini_white"}
    target = fd.Expectile(0.7)
    study = fd.sweep(design, {"horizon": [1, 9]}, n, target=target, rivals=rivals, **SMALL)
    for place, h in enumerate(lags):
        for i, (first, second, y, *_) in samples_of(study, horizon=h):
            a, b = (abs((y < x) - 0.7) * (x - y) ** 2 for x in (first, second))
            d = (a - b).reshape(n, -1).sum(1)
            fit = sm.OLS(d, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": lags[h]})
            expected = scipy.stats.norm.sf(fit.tvalues[0])
            assert study.pvalues["hac"][place, i] == pytest.approx(expected, abs=1e-4)

            z = np.column_stack([d[h:], d[h:] * d[:-h]])
            covariance = sm.stats.sandwich_covariance.S_hac_simple(z, nlags=h - 1)
            wald = z.sum(0) @ np.linalg.solve(covariance, z.sum(0))
            if h == 1:
                assert wald == pytest.approx((n - 1) * sm.OLS(np.ones(n - 1), z).fit().rsquared)
            expected = scipy.stats.chi2.sf(wald, 2)
            assert study.pvalues["gw"][place, i] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_reality_check_matches_arch():
    thetas, draws = np.linspace(-1.5, 1.5, 12), 4999
    study = fd.sweep("mean", {}, 1000, 3, grid=thetas, rivals=["reality_check"], draws=draws)
    for i, (first, second, y, *_) in samples_of(study):
        d = reference.differences(("expectile", 0.5), thetas, first, second, y).T
        arch = SPA(np.zeros(1000), -d, block_size=10, reps=draws, seed=i, studentize=False)
        arch.compute()
        p = arch.pvalues["upper"]
        assert abs(study.pvalues["reality_check"][i] - p) < monte_carlo_error(p, draws, draws)


def unequal_models(key, n):
    """One is so poor that SPA does not recentre it."""
    signal, shock, *errors = jax.random.normal(key, (6, n))
    sizes = jnp.array([1.05, 1, 0.95, 3])[:, None]
    return fd.MultiSample(signal[None] + sizes * jnp.stack(errors), signal + shock)


@pytest.mark.parametrize("design", ["rare_events", unequal_models])
@pytest.mark.usefixtures("quick_compiler")
def test_spa_matches_arch(design):
    draws = 1999
    study = fd.sweep(
        design, n=250, replications=4, draws=draws, grid=2, rivals=["spa"], method="paper"
    )
    for i, sample in samples_of(study):
        own, *others = ((x - sample.observed) ** 2 for x in sample.forecasts)
        d = own[:, None] - np.transpose(others)
        # Hansen divides by the sample's spread throughout, where arch 9 takes each draw's own.
        means = StationaryBootstrap(7, d, seed=i).apply(lambda x: x.mean(0), draws)
        arch = SPA(0 * own, -d / means.std(0), block_size=7, reps=draws, seed=i, studentize=False)
        arch.compute()
        p = arch.pvalues["consistent"] if d.sum(0).max() > 0 else 1  # Hansen's is at least 0
        assert abs(study.pvalues["spa"][i] - p) <= monte_carlo_error(p, draws, draws)
    assert study.pvalues["spa"].min() < 1


@pytest.mark.usefixtures("quick_compiler")
def test_a_rival_is_given_the_horizon_and_the_block_as_plain_numbers():
    def both(key, sample, horizon, block=99):
        return {"horizon": len(range(horizon)) / 100, "block": block / 100}

    def found(**options):
        rivals = {"a": both, "b": partial(both, horizon=7)}
        study = fd.sweep("mean", n=100, rivals=rivals, **SMALL, **options)
        return [(100 * x[..., 0]).round().tolist() for x in list(study.pvalues.values())[1:]]

    assert found() == [99, 1, 99, 7]
    assert found(vary={"horizon": [1, 4]}) == [[1, 10], [1, 4], [1, 10], [7, 7]]
    assert found(block=5) == [5, 1, 5, 7]


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize(
    "forgetful",
    [
        lambda key, x: fd.core.score_differences(*x[:3], grid=4).values.mean() * 0 + 1,
        lambda key, x: fd.dominance_test(*x[:3], draws=19).pvalue,
    ],
)
def test_a_rival_that_forgets_the_target_is_refused_unless_that_is_the_mean(forgetful):
    options = {"n": 30, "rivals": {"mine": forgetful}} | SMALL
    assert fd.sweep("mean", **options).to_frame().failed.sum() == 0
    with pytest.raises(ValueError, match="names no `target`"):
        fd.sweep("mean", target="median", **options)
    assert fd.core.loss([2.0], [0.0]).tolist() == [1]


@pytest.mark.usefixtures("quick_compiler")
def test_a_rival_may_take_the_target_and_return_several_pvalues():
    def traced(key, sample, target):
        return {"level": target.level, "five": 5.0}

    def on_host(key, sample, target=fd.Mean()):  # noqa: B008
        return {"level": float(target.level) + 0 * float(sample.observed[0])}

    rivals = {"a": traced, "b": on_host, "c": partial(on_host, target=fd.Quantile(0.9))}
    with pytest.warns(fd.DominanceWarning, match=r"a_five returned .* such as 5, in 6 of 6"):
        study = fd.sweep(
            "mean", {"target_level": [0.25, 0.5]}, 20, target="quantile:0.1", rivals=rivals, **SMALL
        )
    found = {name: x[:, 0].tolist() for name, x in study.pvalues.items()}
    assert found["a_level"] == found["b_level"] == [0.25, 0.5]
    assert found["c_level"] == [0.9, 0.9]
    assert np.isnan(found["a_five"]).all()
    assert "NaN" not in str(study.warnings)


def lasting_errors(key, n):
    """For which the data choose blocks, so few that all of their signs are tried."""
    signal, shock, *noise = jax.random.normal(key, (6, n))
    sizes = 0.3, 0.35, 0.5, 0.8
    errors = (
        x * jnp.convolve(e, jnp.ones(9) / 3, "same") for x, e in zip(sizes, noise, strict=True)
    )
    return fd.MultiSample([signal + x for x in errors], signal + 0.2 * shock)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (lasting_errors, {"method": "refined", "draws": 1999}),
        pytest.param(
            "many_models", {"method": "refined", "target": "quantile:0.1"}, marks=pytest.mark.slow
        ),
        ("many_models", {"method": "paper", "null": "equal"}),
    ],
)
@pytest.mark.usefixtures("quick_compiler")
def test_many_models_give_the_decisions_of_compare(design, options):
    options = {"draws": 199, "grid": 8} | options
    given = {"models": 4, "worst": 1.5} if design == "many_models" else {}
    study = fd.sweep(design, n=160, replications=4, parameters=given, **options)
    ours = {
        name.removeprefix("T1_").removeprefix("refined_"): x for name, x in study.pvalues.items()
    }
    assert len(ours) == (1 if "null" in options else 9)
    for i, (forecasts, y, *_) in samples_of(study):
        key = jax.random.split(jax.random.fold_in(jax.random.key(0), i), 3)[1]
        table = dict(zip("0123y", [*forecasts, y], strict=True))
        found = fd.compare(table, list("0123"), "y", key=key, **options)
        frame = found.to_frame()
        assert ours["familywise"][i] == pytest.approx(frame.adjusted_pvalue.min())
        assert given or frame.n_signs.max() < 160
        if "null" not in options:
            least = frame.groupby("first").adjusted_pvalue.min().tolist()
            assert [ours[f"excludes_{x}"][i] for x in "0123"] == pytest.approx(least)
            kept = {x for x in "0123" if ours[f"set_excludes_{x}"][i] > 0.05}
            assert kept == set(found.confidence_set)


@pytest.mark.usefixtures("quick_compiler")
def test_eight_models_have_power_with_few_draws():
    study = fd.sweep("many_models", n=100, parameters={"models": 8, "worst": 4.0}, **SMALL)
    assert study.table().iloc[0]["T1_set_excludes_7"] == 1
    assert "at most 0.33" in " ".join(str(study).split())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rivals": ["reality_check"]}, "compares two forecasts"),
        ({"design": lambda key, n: fd.MultiSample(jnp.ones((n, 3)), jnp.ones(n))}, "shape"),
        ({"cases": {"a": {}, "b": {"design": "mean"}}}, "Sweep them apart"),
        ({"cases": {"a": {"draws": 9}}}, r"`cases\.a`.*any of design"),
        ({"cases": {"a": {"parameters": {"wrost": 1.0}}}}, "case 'a'.*'worst'"),
    ],
)
def test_a_bad_study_of_many_models_or_cases_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        fd.sweep(**{"design": "many_models", "n": 20} | change)


@pytest.mark.parametrize("wrap", [lambda x: x, bool, lambda x: {"a": x}])
@pytest.mark.usefixtures("quick_compiler")
def test_a_decision_is_no_pvalue(wrap):
    rivals = {"mine": lambda key, sample: wrap(sample.first.sum() > 0)}
    with pytest.raises(ValueError, match="True or False"):
        fd.sweep("mean", n=20, replications=2, draws=19, grid=4, rivals=rivals, method="paper")


def test_a_level_that_the_draws_cannot_reach_is_refused():
    with pytest.raises(ValueError, match="at least 999"):
        fd.sweep("many_models", n=50, draws=998, significance=[0.05, 0.001])
