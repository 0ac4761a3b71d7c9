"""Sweeps in Python: their p-values, their summaries and their refusals."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
import scipy.stats
import statsmodels.api as sm
from samples import ROOT, monte_carlo_error
from statsmodels.stats.proportion import proportion_confint

import fdtest_jax as fd
from fdtest_jax.studies.run import plan
from fdtest_jax.studies.spec import config

BASE = {
    "design": "mean",
    "vary": {"tau2": [1.0, 1.5]},
    "n": 60,
    "replications": 30,
    "draws": 299,
    "grid": "exact",
    "method": "paper",
}


def swept(**changes):
    return fd.sweep(**BASE | changes)


@pytest.mark.usefixtures("quick_compiler")
def test_each_pvalue_is_that_of_the_front_door_and_of_statsmodels():
    seen = []

    def keep(key, sample):
        seen.append(jax.tree.map(np.asarray, sample))
        return scipy.stats.ttest_1samp(seen[-1].observed, 0).pvalue

    vary = {"target_level": [0.2, 0.6], "block": [8, 10]}
    rivals = {
        "dm": "diebold_mariano",
        "host": keep,
        "traced": lambda key, x: jax.nn.sigmoid(x.first[0]),
    }
    study = swept(
        design="quantile", target="quantile:0.5", vary=vary, replications=3, rivals=rivals
    )
    assert len(seen) == 12
    for sample, (number, i, j) in zip(seen, np.ndindex(3, 2, 2), strict=True):
        (*pair, y), level, block = sample[:3], vary["target_level"][i], vary["block"][j]
        found = {name: x[i, j, number] for name, x in study.pvalues.items()}
        assert (
            found["T1"]
            == fd.dominance_test(
                *pair, y, fd.Quantile(level), block=block, grid="exact", method="paper"
            ).pvalue
        )
        a, b = (((y < x) - level) * (x - y) for x in pair)
        fit = sm.OLS(a - b, np.ones(60)).fit(
            cov_type="cluster", cov_kwds={"groups": np.arange(60) // block}, use_t=True
        )
        two_sided = 2 * min(found["dm"], 1 - found["dm"])
        assert two_sided == pytest.approx(fit.pvalues[0], abs=1e-4)
        assert (found["dm"] < 0.5) == (fit.params[0] > 0)
        assert found["host"] == pytest.approx(scipy.stats.ttest_1samp(y, 0).pvalue)
        assert found["traced"] == pytest.approx(scipy.special.expit(pair[0][0]), abs=1e-5)


@pytest.mark.usefixtures("quick_compiler")
def test_a_samples_weights_reach_the_test_and_a_two_sided_diebold_mariano():
    seen = []

    def design(key, n):
        y, a, b, w = jax.random.normal(key, (4, n))
        return fd.Sample(y + 1.2 * a, y + b, y, weights=jnp.exp(w))

    def keep(key, sample):
        seen.append(jax.tree.map(np.asarray, sample))
        return 1.0

    rivals = {"dm": "diebold_mariano", "keep": keep}
    study = swept(design=design, vary={}, null="equal", block=8, replications=4, rivals=rivals)
    assert len(seen) == 4
    for i, (first, second, y, _, weights, _) in enumerate(seen):
        signs = reference.every_sign(8)[:, np.arange(60) // 8]
        data = (x.astype(float) for x in (first, second, y))
        values = reference.statistics(("expectile", 0.5), *data, signs, 1, "equal", None, weights)
        assert study.pvalues["T1"][i] == reference.pvalue(values)
        fit = sm.WLS((first - y) ** 2 - (second - y) ** 2, np.ones(60), weights).fit(
            cov_type="cluster", cov_kwds={"groups": np.arange(60) // 8}, use_t=True
        )
        assert study.pvalues["dm"][i] == pytest.approx(fit.pvalues[0], abs=1e-4)


@pytest.mark.usefixtures("quick_compiler")
def test_results_do_not_depend_on_the_batches_or_the_other_points():
    whole = swept().pvalues["T1"]
    np.testing.assert_array_equal(swept(batch_size=7, replications=20).pvalues["T1"], whole[:, :20])
    np.testing.assert_array_equal(swept(vary={"tau2": [1.5, 0.3]}).pvalues["T1"][0], whole[1])
    assert (swept(key=1).pvalues["T1"] != whole).any()


@pytest.mark.parametrize("grid", ["exact", 16])
@pytest.mark.usefixtures("quick_compiler")
def test_stopping_early_leaves_every_decision(grid):
    options = {
        "grid": grid,
        "significance": [0.05, 0.3],
        "vary": {"block": [1, 8]},
        "parameters": {"tau2": 1.2},
    }
    early = swept(keep_pvalues=False, **options)
    assert early.to_csv() == swept(**options).to_csv()
    assert 0 < early.to_frame().rejection_rate[1] < 1
    with pytest.raises(ValueError, match="keep_pvalues"):
        early.plot_pvalues(block=1)


@pytest.mark.usefixtures("quick_compiler")
def test_only_a_change_of_shape_or_of_code_is_compiled_again(compilations):
    size = [1.0]

    def design(key, n, *, shift):
        y, a, b = 1e-25 * jax.random.normal(key, (3, n))
        return fd.Sample(y + size[0] * a + 1e-25 * shift, y + b, y)

    def rates(shifts):
        return (
            swept(design=design, vary={"shift": shifts}, statistic="T2").to_frame().rejection_rate
        )

    assert rates([0.0, 3.0])[1] == 1
    compilations.clear()
    assert rates([3.0, 0.1])[0] == 1
    assert not compilations
    size[0] = 9.0
    assert rates([0.0, 3.0])[0] == 1


@pytest.mark.usefixtures("quick_compiler")
def test_data_far_from_the_origin_give_the_same_pvalues():
    def design(key, n, *, offset):
        y, a, b = jnp.round(64 * jax.random.normal(key, (3, n))) / 64  # which float32 holds at both
        return fd.Sample(offset + y + 1.5 * a, offset + y + b, offset + y)

    near, far = swept(design=design, vary={"offset": [0.0, 5e4]}, grid=256).pvalues["T1"]
    np.testing.assert_allclose(far, near, atol=1.5 / 300)
    assert np.median(far) < 0.05


@pytest.mark.usefixtures("quick_compiler")
def test_nan_is_a_failure_and_never_a_rejection():
    def design(key, n):
        y, noise = jax.random.normal(key, (2, n))
        return fd.Sample(y.at[0].set(jnp.where(noise[0] > 0, jnp.nan, 0)), y + noise, y)

    with pytest.warns(fd.DominanceWarning, match="gave NaN"):
        study = swept(design=design, vary={}, rivals={"edge": lambda key, x: jnp.float32(0.05)})
    own, edge = study.to_frame().itertuples()
    assert 0 < own.failed == np.isnan(study.pvalues["T1"]).sum() < 30
    assert (own.rejection_rate, edge.rejection_rate) == (0, 1)


@pytest.mark.usefixtures("quick_compiler")
def test_summaries_and_figures():
    study = swept(vary={"tau2": [1.0, 1.5], "n": [20, 150]}, n=None, replications=200)
    frame, pvalues = study.to_frame(), study.pvalues["T1"]
    counts = (pvalues <= 0.05).sum(-1).ravel()
    np.testing.assert_allclose(frame.rejection_rate, counts / 200)
    np.testing.assert_allclose(frame.standard_error, scipy.stats.binom.std(200, counts / 200) / 200)
    ends = proportion_confint(counts, 200, method="wilson")
    np.testing.assert_allclose([frame.interval_low, frame.interval_high], ends, atol=1e-12)
    never, between = study.smallest_n(0.9).n
    assert np.isnan(never) and 20 < between < 150
    adjusted = study.size_adjusted(tau2=1.0).rejection_rate
    assert adjusted[:2].max() <= 0.05
    assert adjusted[2] == (pvalues[1, 0] < np.sort(pvalues[0, 0])[10]).mean()
    ax = study.plot()
    assert len(ax.figure.axes) == 2
    assert {"nominal 5%", "null is true"} < {
        text.get_text() for text in ax.get_legend().get_texts()
    }
    levels, shares = study.plot_pvalues(tau2=1.5, n=20).lines[0].get_data()
    assert shares == pytest.approx((pvalues[1, 0].ravel() <= levels[:, None]).mean(1))


@pytest.mark.slow
def test_the_other_targets_and_layouts_have_their_size_and_some_power():
    keywords = config.read_config(ROOT / "configs/targets.toml")
    rates = fd.sweep(**keywords | {"draws": 99, "method": "paper"}).table().T1
    sizes, powers = (rates.filter(like=x) for x in ("size", "power"))
    assert (abs(sizes - 0.05) < monte_carlo_error(0.05, 2000)).all(), sizes
    assert len(powers) == 7 and (powers > 0.05 + monte_carlo_error(0.05, 2000)).all(), powers


@pytest.mark.slow
def test_blocks_mend_the_size_of_multistep_forecasts():
    study = fd.sweep(
        "multistep",
        {"block": [1, 20]},
        200,
        2000,
        parameters={"h": 8},
        grid="exact",
        method="paper",
    )
    plain, blocked = study.to_frame().rejection_rate
    assert plain > 0.15
    assert abs(blocked - 0.05) < monte_carlo_error(0.05, 2000)


@pytest.mark.slow
def test_crossing_curves_escape_diebold_mariano():
    study = fd.sweep(
        "crossing",
        {"gap": [0.5]},
        500,
        400,
        grid="exact",
        rivals=["diebold_mariano"],
        method="paper",
    )
    ours, theirs = study.to_frame().rejection_rate
    assert ours > 0.5
    assert abs(theirs - 0.05) < monte_carlo_error(0.05, 400)


@pytest.mark.parametrize(
    "path",
    sorted([*ROOT.glob("configs/*.toml"), *ROOT.glob("validation/*.toml")]),
    ids=lambda x: x.stem,
)
def test_every_config_passes_the_checks(path):
    made = plan.make_plan(config.checked_config(config.read_config(path)), path.parent)
    assert sorted(place for x in made.programs for place in x.places) == list(range(made.size))


@pytest.mark.usefixtures("quick_compiler")
def test_a_design_that_ignores_its_key_is_warned_of():
    def design(key, n):
        return fd.Sample(*np.random.default_rng(0).normal(size=(3, n)))

    with pytest.warns(fd.DominanceWarning, match="does not use its key"):
        plan.make_plan(config.checked_config({"design": design, "n": 9}), ROOT)


def sized(key, n, *, k):
    return fd.Sample(*jax.random.normal(key, (3, n + k)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"design": "maen"}, "Did you mean 'mean'"),
        ({"design": "nowhere.py:f"}, "cannot load nowhere.py"),
        ({"design": "quantile"}, "Set `target`"),
        ({"design": lambda key, n: (1, 2, 3), "vary": {}}, "must return"),
        ({"design": lambda key, n, *, failed: 0, "vary": {"failed": [1]}}, "`failed`.*Rename"),
        ({"design": sized, "vary": {"k": [1, 2]}}, "under `static`"),
        ({"design": sized, "vary": {}}, "needs k"),
        ({"target": "interval:0.9"}, r"shape \(60,\)"),
        ({"vary": {"tua2": [1.0]}}, "Did you mean 'tau2'"),
        ({"vary": {"tau2": []}}, "`vary.tau2`"),
        ({"vary": {"tau2": [1, 1.0]}}, "twice"),
        ({"vary": {"n": [10]}}, "both fixed and"),
        ({"vary": {"target_level": [0.1]}}, "give a `target`"),
        ({"n": "60"}, "`n` is '60'. Give a whole number"),
        ({"design": "multistep", "parameters": {"h": 0}}, "`h` is 0"),
        ({"vary": {"tau2": ["1"]}}, "Give a number"),
        ({"block": 60}, "whole sample"),
        ({"significance": 5}, "`significance`"),
        ({"rivals": ["dm"]}, "diebold_mariano"),
        ({"distributed": True}, "initialize"),
    ],
)
def test_a_bad_sweep_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        swept(**change)
