"""A group's results are those that it has alone, whatever shares its batch."""

import cProfile
import os
import pstats
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.stats
import xarray as xr

import fdtest_jax as fd
from fdtest_jax.engine import programs

MODELS = ["a", "b", "c"]


def store(rng):
    """One group, with a length, unit, persistence, gaps and precision of its own."""
    n, memory = rng.choice([1, 7, 40, 64, 65, 150, 400]), rng.choice([0, 0.8])
    errors = scipy.signal.lfilter([1], [1, -memory], rng.normal(size=(3, n)))
    y = rng.normal(size=n)
    forecasts = y + errors * [[1], [1.1], [1.5]]
    if rng.random() < 0.3:  # float32 cannot tell these two apart
        forecasts[1] = forecasts[0] + 1e-8 * errors[1]
    forecasts[rng.random((3, n)) < rng.choice([0, 0.15], (3, 1))] = np.nan
    forecasts[2] += rng.choice([0, np.nan], p=[0.85, 0.15])
    forecasts[2, 0] = 0.5  # alone, a model without any value could not be named
    values = (np.vstack([forecasts, y]) + rng.choice([0, 1e4])) * 10.0 ** rng.integers(-4, 5)
    dates = pd.Timestamp("2020") + pd.to_timedelta(np.arange(n) // rng.choice([1, 2]), "D")
    sides = {"date": dates, "item": np.arange(n) % 2, "w": rng.choice([0, 1, 2.5, 1], n)}
    return pd.DataFrame(
        dict(zip([*MODELS, "y"], values, strict=True)) | sides | {"batch": rng.integers(0, 25, n)}
    )


def stores(seed, count=14):
    rng = np.random.default_rng(seed)
    return pd.concat([store(rng).assign(store=i) for i in range(count)], ignore_index=True)


def as_long(table):
    long = table[["store", "date", "item", "y", *MODELS]].melt(["store", "date", "item", "y"])
    return (
        long.rename(columns={"variable": "model"}).dropna().query("store % 5 > 0 or model != 'c'")
    )


def names_in(table):
    """A model without any value may not be named."""
    return {} if "model" in table else {"forecasts": [x for x in MODELS if table[x].notna().any()]}


def assert_alike(found, expected):
    """P-values and counts are equal. Other numbers may differ in the order of a sum."""
    found, expected = (
        x.drop(columns=["store", "fdr_pvalue"], errors="ignore").reset_index(drop=True)
        for x in (found, expected)
    )
    pd.testing.assert_frame_equal(
        found.dropna(axis=1, how="all"),
        expected.dropna(axis=1, how="all"),
        check_dtype=False,
        rtol=1e-6,
        atol=0,
    )


@pytest.mark.parametrize(
    ("seed", "options"),
    list(
        enumerate(
            [
                {},
                {"weights": "w", "benchmark": "b", "margin": 0.2},
                {"cluster": "batch", "adjust": "holm", "monitor": 100},
                {"horizon": 2, "target": "quantile:0.3"},
                {"block": "1W", "method": "paper", "grid": "exact", "null": "equal"},
                {"long": True},
            ]
        )
    ),
)
def test_a_group_has_the_results_that_it_has_alone(seed, options):
    options = {"observed": "y", "draws": 199, "missing_values": []} | options
    table = as_long(stores(seed)) if options.pop("long", False) else stores(seed)
    together, tested = fd.compare(table, by="store", **options | names_in(table)), 0
    for title, own in together.groups.items():
        if own.results:
            rows = table[table.store == int(title.removeprefix("store="))].drop(columns="store")
            alone, tested = fd.compare(rows, **options | names_in(rows)), tested + 1
            assert_alike(own.to_frame(), alone.to_frame())
            assert_alike(own.leaderboard(), alone.leaderboard())
            assert own.verdict.partition(": ")[2] == alone.verdict
            assert [x.precision for x in own.results] == [x.precision for x in alone.results]
    assert tested > 6 and len({x.precision for x in together.results}) == 2


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    table, options = (
        stores(9, 30),
        {"forecasts": MODELS, "observed": "y", "by": "store", "draws": 199},
    )
    expected, sizes = fd.compare(table, **options), programs.sizes()
    for module in ("preparation", "pair_tests"):
        monkeypatch.setattr(
            f"fdtest_jax.analysis.{module}.batch_values", lambda: sizes.batch // 1000
        )
    found = fd.compare(table, **options)
    assert_alike(found.to_frame(), expected.to_frame())
    assert_alike(found.scorecard(), expected.scorecard())
    assert (str(found), found.verdict) == (str(expected), expected.verdict)
    assert sorted(found.notes) == sorted(expected.notes)
    for _, rows in found.to_frame().groupby(["first", "second"]):
        np.testing.assert_allclose(
            rows.fdr_pvalue, scipy.stats.false_discovery_control(rows.pvalue)
        )


def test_groups_with_other_levels_or_ensembles_get_their_own_target():
    rng, rows = np.random.default_rng(0), []
    for store, levels in enumerate([(0.1, 0.9), (0.1, 0.5, 0.9), (0.1, 0.9)]):
        for day, y in enumerate(rng.normal(size=30)):
            for model in "ab":
                centre = y + rng.normal()
                rows += [(store, day, model, x, centre + 3 * x, y) for x in levels]
    table = pd.DataFrame(rows, columns=["store", "time", "model", "quantile", "value", "y"])
    as_members = table.rename(columns={"quantile": "member"})
    for data, count in ((table, 2), (as_members, 2)):
        found = fd.compare(data, by="store", draws=199)
        assert len({x.target for x in found.results}) == count
        alone = fd.compare(data[data.store == 2].drop(columns="store"), draws=199)
        assert_alike(found.groups["store=2"].to_frame(), alone.to_frame())


@pytest.mark.parametrize("layout", ["map", "table"])
def test_a_further_group_costs_few_calls(layout, monkeypatch):
    monkeypatch.setattr("fdtest_jax._threads.usable_cores", lambda: 1)  # so that all are counted

    def calls(groups):
        rng = np.random.default_rng(0)
        values = rng.normal(size=(4, 40, groups)) + rng.normal(size=(40, groups))
        values[:3][rng.random((3, 40, groups)) < 0.05] = np.nan
        fields = {k: (("time", "store"), x) for k, x in zip([*MODELS, "y"], values, strict=True)}
        data, options = xr.Dataset(fields, {"time": pd.date_range("2020", periods=40)}), {}
        if layout == "table":
            data, options = data.to_dataframe().reset_index(), {"by": "store"}
        with cProfile.Profile() as profile:
            str(fd.compare(data, draws=199, precision="float32", **options))
        return pstats.Stats(profile).total_calls

    calls(50)  # which compiles
    assert (calls(550) - calls(50)) / 500 < 100


def test_a_users_mesh_breaks_nothing(quick_flags):
    code = """
import jax, numpy as np, fdtest_jax as fd
y, a, b = np.random.default_rng(0).normal(size=(3, 100))
def pvalues():
    options = {"draws": 99, "method": "paper", "grid": 8}
    return [
        fd.dominance_test(a, b, y, threshold_weight=jax.numpy.exp, **options).pvalue,
        fd.compare({"a": a, "b": b, "y": y}, **options).results[0].pvalue,
        float(fd.core.randomization_test(jax.random.key(0), a, b, y, **options).pvalue),
        fd.sweep("mean", {"tau2": [1.0]}, 20, 2, **options).pvalues["T1"].tolist(),
    ]
with jax.set_mesh(jax.make_mesh((2,), ("data",))):
    within = pvalues()
assert within == pvalues()
"""
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | quick_flags | settings, check=True
    )
