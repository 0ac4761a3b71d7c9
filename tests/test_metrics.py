"""A sweep's metrics are computed, stored, grown and shown as its p-values are."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import fdtest_jax as fd
from fdtest_jax.studies.run import kernel

pytestmark = pytest.mark.usefixtures("quick_compiler")
N, COUNT = 25, 200


def design(key, n, *, shift, spread=2.0):
    y = shift + spread * jax.random.normal(key, (n,))
    return fd.Sample(y + 1, y - 1, y, extras={"truth": shift})


def interval(key, sample, n, spread):
    error = sample.observed.mean() - sample.extras["truth"]
    return {"error": error, "covers": abs(error) <= 1.96 * spread / n**0.5}


def on_host(key, sample, shift):
    return float(np.median(np.asarray(sample.observed)) - shift)


def sweep(**options):
    given = {"vary": {"shift": [0.0, 3.0]}, "n": N, "replications": COUNT, "statistic": []}
    return fd.sweep(design, **given | {"metrics": {"mine": interval}} | options)


def test_metrics_alone_are_averaged_and_pay_for_no_test(monkeypatch):
    monkeypatch.setattr(kernel, "run_in_trace", None)
    study = sweep(metrics={"mine": interval, "median": on_host})
    frame = study.metrics().set_index(["shift", "metric"])
    assert frame["mean"][3, "mine_covers"] == pytest.approx(0.95, abs=4 * (0.0475 / COUNT) ** 0.5)
    errors = study.metric_values["mine_error"][1]
    assert errors[7] == pytest.approx(study.sample(7, shift=3.0).observed.mean() - 3, abs=1e-5)
    assert frame.standard_error[3, "mine_error"] == pytest.approx(stats.sem(errors))
    right = np.median(study.sample(7, shift=3.0).observed) - 3
    assert study.metric_values["median"][1, 7] == pytest.approx(right, abs=1e-5)
    assert study.pvalues == {} and study.to_frame().empty and "mine_covers" in repr(study)
    assert study.table().loc[3.0, "mine_error"] == pytest.approx(errors.mean())
    assert "Means" in study.to_latex() and study.plot().get_ylabel().startswith("Mean")


def test_a_failed_value_is_counted_and_left_out():
    def patchy(key, sample):
        first = sample.observed[0] - sample.extras["truth"]
        return jnp.select([first > 2, first < -2], [jnp.nan, jnp.inf], 5.0)

    with pytest.warns(fd.DominanceWarning, match="not finite"):
        study = sweep(metrics={"patchy": patchy})
    failed = np.isnan(study.metric_values["patchy"]).sum(1)
    assert study.metrics()["mean"].tolist() == [5, 5] and failed.min() > 0
    assert study.metrics().failed.tolist() == failed.tolist()
    assert "failed values" in study.table().attrs["note"]


def test_a_study_grows_by_metrics_and_refuses_a_changed_one(tmp_path):
    def rival(key, sample, shift):
        return jax.scipy.stats.norm.sf(N**0.5 * (sample.observed.mean() - shift) / 2)

    common = {"rivals": {"z": rival}, "out": tmp_path}
    sweep(metrics={}, replications=40, vary={"shift": [0.0]}, **common)
    grown, whole = sweep(**common), sweep(rivals={"z": rival})
    for study in (grown, fd.load_study(tmp_path)):
        np.testing.assert_allclose(study.pvalues["z"], whole.pvalues["z"], atol=1e-5)
        found, right = (x.metric_values["mine_error"] for x in (study, whole))
        np.testing.assert_allclose(found, right, atol=1e-5)
    assert (tmp_path / "metrics.csv").read_text() == grown.to_csv(table="metrics")
    assert list(grown.table()) == ["z"] and list(grown.table(metrics="mine_covers")) == [
        "mine_covers"
    ]

    def changed(key, sample, n, spread):
        return interval(key, sample, n, spread) | {"error": 1e-9 * sample.observed.mean()}

    with pytest.raises(ValueError, match="mine_error"):
        sweep(metrics={"mine": changed}, **common)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": {}}, "nothing to compute"),
        ({"metrics": {"T1": interval}, "statistic": "T1"}, "names that differ"),
        ({"metrics": {"rows": lambda key, sample: sample.observed}}, "one number"),
        ({"metrics": {"odd": lambda key, sample, other: other}}, "metric 'odd' failed"),
    ],
)
def test_bad_metrics_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**options)


def test_the_size_discrepancy_has_its_band_and_a_capped_power_is_left_out():
    def z_test(key, sample):
        return jax.scipy.stats.norm.sf(N**0.5 * sample.observed.mean() / 2)

    def floored(key, sample):
        return jnp.maximum(z_test(key, sample), 0.2)

    study = sweep(metrics={}, rivals={"z": z_test, "floored": floored})
    ax = study.plot_pvalues(tests="z", names={"z": "Ours"}, discrepancy=True, shift=0.0)
    levels, gaps = ax.lines[0].get_data()
    assert gaps == pytest.approx((study.pvalues["z"][0] <= levels[:, None]).mean(1) - levels)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(1.96 * (0.25 / COUNT) ** 0.5)
    assert ax.get_legend().get_texts()[0].get_text() == "Ours" and len(ax.lines) == 2
    table = study.table(size_adjusted={"shift": 0.0})
    assert table.z.tolist() == [0.05, 1] and table.floored.isna().all()
    assert "floored is left out" in table.attrs["note"]
