"""What releases promise to keep. What is taken from these lists needs a line in the changelog."""

import inspect
import subprocess
import sys

import pytest
from samples import ROOT, forecasts

import fdtest_jax as fd
from fdtest_jax.cli.parser import KEYWORDS, commands
from fdtest_jax.simulation.config import Config

SHARED = (
    "statistic='T1', null='dominates', draws=9999, key=0, grid='auto', bounds=None, "
    "horizon=None, block=None, cluster=None"
)
SIGNATURES = {
    fd.dominance_test: f"first, second, observed, target=Mean(), *, {SHARED}, weights=None, "
    "threshold_weight=None, missing='raise', precision='auto', method='refined', "
    "missing_values=None",
    fd.compare: f"data, forecasts=None, observed=None, target=None, *, {SHARED}, "
    "independent=False, weights=None, threshold_weight=None, missing='drop', precision='auto', "
    "significance=0.05, benchmark=None, time=None, by=None, where=None, model_column=None, "
    "value_column=None, level_column=None, id_columns=None, outcomes=None, separator=None, "
    "decimal=None, date_order=None, encoding=None, sheet=None, method='refined', "
    "missing_values=None, on=None, vintage=None, adjust='stepdown', margin=None, dim='time', "
    "member=None",
    fd.regret: "first, second, observed, target=Mean(), *, significance=0.05, draws=9999, key=0, "
    "grid='auto', bounds=None, horizon=None, block=None, cluster=None, weights=None, "
    "threshold_weight=None, missing='raise', precision='auto', missing_values=None",
    fd.murphy: "forecasts, observed, target=Mean(), thetas=None, *, bounds=None, horizon=None, "
    "block=None, cluster=None, weights=None, threshold_weight=None, missing='raise', "
    "significance=0.05, draws=9999, key=0, missing_values=None",
    fd.sweep: "design, vary=None, n=None, replications=1000, *, parameters=None, static=(), "
    "target='mean', statistic='T1', null='dominates', draws=999, key=0, grid='auto', "
    "bounds=None, horizon=None, block=None, independent=False, threshold_weight=None, "
    "precision='float32', significance=0.05, rivals=(), keep_pvalues=True, null_region=None, "
    "power=0.8, memory=None, batch_size=None, out=None, progress=None, distributed=False, "
    "method='paper', cases=None",
    fd.sample_size: "first, second, observed, target=Mean(), power=0.8, *, significance=0.05, "
    "statistic='T1', null='dominates', method='refined', grid='auto', bounds=None, horizon=None, "
    "block=None, cluster=None, weights=None, missing='raise', draws=999, replications=1000, "
    "key=0, progress=None",
    fd.MultiSample: "forecasts, observed, cluster=None",
    fd.load_study: "path",
    fd.Sample: "first, second, observed, cluster=None, weights=None",
    fd.Mean: "",
    fd.Median: "",
    fd.Quantile: "level",
    fd.Expectile: "level",
    fd.Shortfall: "level, tail='lower'",
    fd.Distribution: "levels=None",
    fd.Classes: "labels=None",
    fd.Huber: "level, cap",
    fd.Quantiles: "levels",
    fd.Scores: "fn",
    fd.compat.fdtest: "fc, functional='expectile', alpha=0.5, np=1000, test_functional='sqpos', "
    "*, key=0",
    fd.core.randomization_test: "key, first, second, observed, target=Mean(), *, statistic='T1', "
    "null='dominates', draws=9999, grid='auto', bounds=None, block=None, cluster=None, "
    "weights=None, threshold_weight=None, method='paper'",
    fd.core.dominance_statistic: "first, second, observed, target=Mean(), *, statistic='T1', "
    "null='dominates', grid='auto', bounds=None, weights=None, threshold_weight=None",
    fd.core.score_differences: "first, second, observed, target=Mean(), *, grid=256, bounds=None, "
    "weights=None, threshold_weight=None",
    fd.core.multipliers: "key, draws, n, *, kind='signs', block=None, cluster=None",
    fd.core.functional: "paths, widths, statistic='T1', *, null='dominates', thetas=None",
    fd.core.pvalue: "statistic, null_distribution",
    fd.core.elementary_scores: "forecast, observed, target, thetas",
    fd.core.loss: "forecast, observed, target=Mean()",
}
DATA = dict(zip("aby", forecasts(0, 200), strict=True))


def words(text):
    return set(text.split())


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_names():
    assert public(fd) == words(
        "Comparison DominanceResult DominanceWarning Expectile Huber Mean Median MurphyCurves "
        "MurphyDifference Quantile Quantiles Sample Scores Shortfall Study compare compat core "
        "dominance_test load_study murphy sweep MultiSample sample_size regret Classes Distribution"
    )
    manual = (ROOT / "docs/api.md").read_text()
    assert all(getattr(fd, name) and name in manual for name in public(fd))
    assert all(f"core.{name}" in manual for name in fd.core.__all__)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_signatures(function):
    bare = [x.replace(annotation=x.empty) for x in inspect.signature(function).parameters.values()]
    assert str(inspect.Signature(bare)) == f"({SIGNATURES[function]})"


def test_attributes_are_kept_and_documented():
    curves = fd.murphy({"a": DATA["a"], "b": DATA["b"]}, DATA["y"])
    result = fd.dominance_test(*DATA.values())
    promised = {
        result: "statistic pvalue standard_error null_distribution n first second target null "
        "statistic_name grid bounds draws exhaustive seed n_signs signs block min_pvalue dropped "
        "precision diagnostics notes warnings to_dict plot on_average method calibration",
        fd.Comparison: "verdict not_rejected results groups notes warnings matrix murphy plot "
        "pairing plot_matrix to_dict to_frame to_json to_csv to_markdown to_latex "
        "leaderboard confidence_set within_margin plot_time to_html to_xarray plot_map",
        fd.regret(*DATA.values()): "estimate bound significance target n n_signs notes warnings",
        curves: "thetas scores areas losses loss_name target n difference plot",
        curves.difference(): "first second significance thetas estimate standard_error interval "
        "band ranges plot",
        fd.Study: "replications record pvalues warnings to_frame to_csv size_adjusted smallest_n "
        "plot plot_pvalues table to_markdown to_latex sample",
    }
    manual = (ROOT / "docs/api.md").read_text()
    for thing, names in promised.items():
        assert public(thing) == words(names)
        assert [name for name in words(names) if f"`{name}" not in manual] == []


def test_flags():
    flags = {
        name: set(parser._option_string_actions) - {"-h", "--help"}
        for name, parser in commands().items()
    }
    assert flags["demo"] == words("--json --plot --report")
    assert flags["sweep"] == words(
        "--out --replications --distributed --coordinator --processes --process-id"
    )
    keywords = list(inspect.signature(fd.compare).parameters)[2:]
    assert set(KEYWORDS) == set(keywords)
    same = {"--" + name.replace("_", "-") for name in keywords if name != "key"}
    assert flags["compare"] == same | words("--seed --json --plot --report --require --csv")


def test_a_config_has_the_keywords_and_defaults_of_sweep():
    keywords = inspect.signature(fd.sweep).parameters
    assert set(keywords) - set(Config.model_fields) == words("out progress distributed")
    for name, field in list(Config.model_fields.items())[1:]:
        assert (field.default or None) == (keywords[name].default or None)


def test_json_fields():
    record = fd.compare(DATA).to_dict()
    assert record["format_version"] == 2
    assert set(record) == words(
        "format_version package_version target null draws seed bounds weights threshold_weight "
        "significance benchmark verdict not_rejected groups tests notes warnings on_average method "
        "pairing adjust margin confidence_set within_margin"
    )
    assert set(record["groups"][0]) == words(
        "group outcome verdict not_rejected calibration confidence_set within_margin "
        "loss_name leaderboard"
    )
    assert set(record["groups"][0]["leaderboard"][0]) == words(
        "model loss skill skill_low skill_high dm_pvalue regret_bound n bias regret_against "
        "difference difference_low difference_high n_shared"
    )
    assert set(record["tests"][0]) == words(
        "group first second statistic value pvalue adjusted_pvalue standard_error n dropped "
        "n_signs signs block min_pvalue draws exhaustive target null seed grid precision "
        "diagnostics on_average method calibration fdr_pvalue"
    )
    assert set(record["tests"][0]["diagnostics"]) == words(
        "differing_rows differing_signs concentration tied_share autocorrelation"
    )


def test_importing_loads_no_heavy_library_and_changes_no_setting():
    program = """if True:
        import os, sys, jax
        before = dict(jax.config.values), dict(os.environ)
        from fdtest_jax import *
        assert not {"pandas", "matplotlib", "xarray", "jinja2"} & set(sys.modules)
        assert all(jax.config.values[name] == value for name, value in before[0].items())
        assert before[1] == dict(os.environ)
        assert not jax._src.xla_bridge.backends_are_initialized()
    """
    subprocess.run([sys.executable, "-c", program], check=True)
