"""Real data and reference values, which are kept outside the project."""

import csv
import itertools
import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from samples import POWERS, ROOT, monte_carlo_error

import fdtest_jax as fd

FILES = [
    "recession.csv",
    "inflation.csv",
    "djia_var_forecasts.csv",
    "rain_niamey.csv",
    "solar_flares.csv",
    "electricity_de_2017.csv",
    "covid_deaths.csv.gz",
]
STATISTICS = [word for name in POWERS for word in ("--statistic", name)]


@pytest.mark.parametrize("grid", ["auto", "exact"])
@pytest.mark.parametrize("statistic", ["T1", "T2"])
def test_small_cases(shared, statistic, grid):
    for case in json.loads((shared / "reference/small_cases.json").read_text()):
        columns = [np.array(case[name], float) for name in ("first", "second", "observed")]
        options = {"statistic": statistic, "grid": grid, "method": "paper", **case["options"]}
        try:
            found = fd.dominance_test(*columns, case["target"], **options).pvalue
        except ValueError:
            found = "refuse"
        assert found == pytest.approx(case["pvalue"], abs=1e-6), case["case"]


def real_cases(shared, file):
    """In pairs: one command gives both directions."""
    cases = json.loads((shared / "reference/real_data.json").read_text())
    cases = [case for case in cases if case["file"] == file]
    assert cases
    return zip(cases[::2], cases[1::2], strict=True)


def compared(command, shared, case, *more):
    flags = [
        f"--{name}={case[name]}"
        for name in ("observed", "target", "block", "cluster")
        if name in case
    ]
    path = shared / "data" / case["file"]
    status, out, _ = command(
        "compare", path, case["first"], case["second"], *flags, "--method=paper", "--json", *more
    )
    assert status == 0
    return {(test["first"], test["statistic"]): test for test in json.loads(out)["tests"]}


@pytest.mark.parametrize("file", FILES)
def test_real_data_on_the_exact_grid(command, shared, file):
    for pair in real_cases(shared, file):
        found = compared(command, shared, pair[0], *STATISTICS, "--grid=exact")
        for case, name in itertools.product(pair, POWERS):
            test, p = found[case["first"], name], case["pvalue"][name]
            assert test["n"] == case["n"]
            assert test["value"] == pytest.approx(case["statistic"][name], rel=1e-4, abs=0)
            assert abs(test["pvalue"] - p) <= monte_carlo_error(p, 9999, 100_000)


@pytest.mark.parametrize("file", FILES)
def test_real_data_on_the_default_grid(command, shared, file):
    for pair in real_cases(shared, file):
        found = compared(command, shared, pair[0], *STATISTICS[:4], "--draws=99999")
        for case, name in itertools.product(pair, ["T1", "T2"]):
            test, p = found[case["first"], name], case["pvalue"][name]
            assert abs(test["pvalue"] - p) <= 0.05
            assert p >= 0.5 or test["value"] == pytest.approx(case["statistic"][name], rel=0.02)


def test_float64_gives_the_digits_of_the_reference(command, shared):
    pair = next(real_cases(shared, "djia_var_forecasts.csv"))
    found = compared(command, shared, pair[0], *STATISTICS, "--grid=exact", "--precision=float64")
    for case, name in itertools.product(pair, POWERS):
        assert found[case["first"], name]["value"] == pytest.approx(
            case["statistic"][name], 1e-9, 0
        )


def test_the_compatible_call_matches_r(shared):
    for row in csv.DictReader((shared / "reference/r_fdtest.csv").read_text().splitlines()):
        table = pd.read_csv(shared / "data" / row["file"])
        fc = table[[row["first"], row["second"], row["observed"]]].astype(float)
        found = fd.compat.fdtest(
            fc, row["functional"], float(row["alpha"]), 4000, row["test_functional"]
        )
        statistic = float(row["teststat"])
        p = float(row["pval"]) if statistic > 1e-12 else 1
        assert found.teststat == pytest.approx(statistic, rel=1e-4, abs=1e-9)
        assert abs(found.pval - p) <= monte_carlo_error(p, 4000, 20_000)


@pytest.mark.parametrize("design", ["mean", pytest.param("quantile", marks=pytest.mark.slow)])
def test_the_paper_configs_give_the_reference_rates(shared, design, tmp_path):
    arguments = "sweep", ROOT / f"configs/paper_{design}.toml", "--out", tmp_path
    subprocess.run([sys.executable, "-m", "fdtest_jax", *arguments], check=True)
    ours = pd.read_csv(tmp_path / "results.csv")
    theirs = pd.read_csv(shared / "reference/paper_rejection_rates.csv").query("design == @design")
    both = theirs.merge(ours, on=["tau2", "statistic"], suffixes=("", "_ours"))
    assert len(both) == len(theirs) > 0
    for row in both.itertuples():
        error = monte_carlo_error(row.rejection_rate, row.replications, row.replications_ours)
        assert abs(row.rejection_rate - row.rejection_rate_ours) <= error


def test_warnings_and_notes_on_real_files(shared):
    def compare(file, *arguments, **keywords):
        with warnings.catch_warnings(action="ignore"):
            found = fd.compare(shared / "data" / file, *arguments, **keywords)
        return found, " ".join(found.notes + found.warnings)

    inflation, _ = compare("inflation.csv", None, "rlz")
    assert inflation.results[0].n_signs < 20 and not inflation.warnings
    assert compare("recession.csv", None, "recession")[0].not_rejected == ["spf"]
    remarks = compare("solar_flares.csv", None, "rlz.C1", benchmark="NOAA", draws=199)[1]
    assert "Left out 'ASAP'" in remarks
    assert "-0.01" in remarks
    found, remarks = compare(
        "covid_deaths.csv.gz", target="quantile:0.9", benchmark="COVIDhub-ensemble", block=1
    )
    assert (len(found.results), found.results[0].n_signs) == (18, 37)
    assert "identical" in remarks


@pytest.mark.parametrize(
    ("file", "observed", "best", "beaten"),
    [
        ("electricity_de_2017.csv", "Real price", "DNN Ensemble", "LEAR 56"),
        pytest.param(
            "covid_deaths.csv.gz",
            "truth",
            "COVIDhub-ensemble",
            "COVIDhub-baseline",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_real_file_needs_no_option_and_gets_no_warning(shared, file, observed, best, beaten):
    found = fd.compare(shared / "data" / file, observed=observed)
    assert best in found.confidence_set and beaten not in found.not_rejected
    assert not found.warnings
