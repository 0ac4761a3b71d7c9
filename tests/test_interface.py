"""What releases promise to keep. What is taken from these lists needs a line in the changelog."""

import inspect
import re
import subprocess
import sys
from collections import Counter

import pytest
from samples import ROOT, forecasts

import fdtest_jax as fd
from fdtest_jax.cli.parser import KEYWORDS, commands
from fdtest_jax.studies.spec.config import Config

FUNCTIONS = [getattr(fd, x) for x in fd.__all__ if inspect.isfunction(getattr(fd, x))]
FUNCTIONS += [
    fd.compat.fdtest,
    *filter(inspect.isfunction, map(vars(fd.core).get, fd.core.__all__)),
]
MANUAL = "".join(path.read_text() for path in ROOT.glob("docs/*.md"))
DATA = dict(zip("aby", forecasts(0, 200), strict=True))


def words(text):
    return set(text.split())


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_names():
    assert public(fd) == words(
        "Comparison DominanceResult DominanceWarning Expectile Huber Mean Median MurphyCurves "
        "MurphyDifference Quantile Quantiles Sample Scores Shortfall Study compare compat core "
        "dominance_test load_study murphy sweep MultiSample sample_size regret Classes "
        "Distribution dry_run"
    )
    assert [name for name in public(fd) if not (getattr(fd, name) and name in MANUAL)] == []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_docstring_has_the_arguments_an_example_and_the_source(function):
    described = " ".join(re.findall(r"^ {4}([\w, ]+)[:,]", inspect.getdoc(function), re.MULTILINE))
    assert set(inspect.signature(function).parameters) <= set(re.findall(r"\w+", described))
    assert ">>>" in function.__doc__ and "Source:" in function.__doc__


def test_each_keyword_of_compare_has_its_own_description():
    entries = re.findall(r"^ {4}(\w+): ", inspect.getdoc(fd.compare), re.MULTILINE)
    assert entries == list(inspect.signature(fd.compare).parameters)
    assert "jax." not in str(inspect.signature(fd.compare))


def test_attributes_are_kept_and_documented():
    curves = fd.murphy({"a": DATA["a"], "b": DATA["b"]}, DATA["y"])
    result = fd.dominance_test(*DATA.values())
    promised = {
        result: "statistic pvalue standard_error null_distribution n first second target null "
        "statistic_name grid bounds draws exhaustive seed n_signs signs block min_pvalue dropped "
        "precision diagnostics notes warnings to_dict plot on_average method calibration",
        fd.Comparison: "verdict not_rejected results groups notes warnings matrix murphy plot "
        "pairing plot_matrix to_dict to_frame to_json to_csv to_markdown to_latex "
        "leaderboard confidence_set within_margin plot_time to_html to_xarray plot_map "
        "ranking combinations combination_weights predict",
        fd.regret(*DATA.values()): "estimate bound significance target n n_signs notes warnings",
        curves: "thetas scores areas losses loss_name target n difference plot",
        curves.difference(): "first second significance thetas estimate standard_error interval "
        "band ranges plot",
        fd.Study: "replications record pvalues warnings to_frame to_csv size_adjusted smallest_n "
        "plot plot_pvalues table to_markdown to_latex sample",
    }
    for thing, names in promised.items():
        assert public(thing) >= words(names)
        kind = thing if isinstance(thing, type) else type(thing)  # whose members the site lists
        assert [x for x in words(names) if f"`{x}`" not in MANUAL and x not in dir(kind)] == []


def test_no_two_classes_share_a_name():
    sources = (path.read_text() for path in ROOT.glob("fdtest_jax/**/*.py"))
    names = Counter(x for text in sources for x in re.findall(r"^class _?(\w+)", text, re.M))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_flags():
    flags = {
        name: set(parser._option_string_actions) - {"-h", "--help"}
        for name, parser in commands().items()
    }
    assert flags["demo"] == words("--details --json --plot --report")
    assert flags["sweep"] == words(
        "--out --replications --distributed --coordinator --processes --process-id"
    )
    keywords = list(inspect.signature(fd.compare).parameters)[2:]
    assert set(KEYWORDS) == set(keywords)
    same = {"--" + name.replace("_", "-") for name in keywords if name not in ("key", "roles")}
    assert flags["compare"] == same | words(
        "--details --seed --json --plot --report --require --csv --help-all --role --dry-run "
        "--table --predict"
    )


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
        "pairing adjust margin scale monitor confidence_set within_margin costs combine ranking "
        "combination_weights"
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
