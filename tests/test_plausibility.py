"""Hit rates and biases, warnings of mistaken forecasts, and codes for missing values."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from samples import forecasts

import fdtest_jax as fd
from fdtest_jax.analysis import Batch
from fdtest_jax.analysis.plausibility import check_plausibility
from fdtest_jax.keywords import checked_spec
from fdtest_jax.notes import Notes
from fdtest_jax.rows import Rows, Stack

RNG = np.random.default_rng(0)
SCALE = np.exp(0.3 * RNG.normal(size=400))
RETURNS = SCALE * RNG.normal(size=400)
SIGNAL = 3 * RNG.normal(size=400)
LEVELS = SIGNAL + RNG.normal(size=400)
CHANCE = 1 / (1 + np.exp(-SIGNAL))
EVENTS = 1.0 * (RNG.random(400) < CHANCE)


def warnings_of(target, forecasts, y):
    notes = Notes()
    batch = Batch.of(
        Stack.of_one(Rows(tuple(forecasts.values()), y, np.ones(len(y)), tuple(forecasts)))
    )
    with np.errstate(all="ignore"):
        check_plausibility(batch, checked_spec({"target": target, "draws": 1, "key": 0}), notes)
    return notes.in_words().warnings


def doubts(target, x, y):
    return " ".join(warnings_of(target, {"a": x, "b": 0.99 * x}, y))


def test_hit_rates_and_biases_are_reported():
    first, second, y = forecasts(0, 300)
    weights = np.resize([1, 2, 0], 300)
    found = fd.dominance_test(first, second, y, weights=weights)
    bias = np.average(first - y, weights=weights)
    assert found.calibration["first"] == ("bias", (pytest.approx(bias),), (0,))
    assert f"first {bias:+.3g}" in str(found)

    bands = [x[:, None] + np.array([[-2, 2]]) for x in (first, second)]
    found = fd.dominance_test(*bands, y, "interval:0.8")
    assert found.calibration["second"].values == tuple((y[:, None] <= bands[1]).mean(0))
    record = fd.compare({"a": first - 1, "b": second, "y": y}, target="quantile:0.2").to_dict()
    assert record["groups"][0]["calibration"]["a"]["values"] == [np.mean(y <= first - 1)]


def test_the_right_expectile_has_no_bias():
    right = np.full(400, scipy.stats.expectile(RETURNS, 0.9))
    found = fd.dominance_test(right, right + 1, RETURNS, "expectile:0.9").calibration
    assert found["first"].values[0] == pytest.approx(0, abs=1e-9)
    assert found["second"].values[0] > 0.5


@pytest.mark.parametrize(
    ("target", "x", "y", "words"),
    [
        (fd.Quantile(0.01), 2.33 * SCALE, RETURNS, "negate the forecasts"),
        (fd.Quantile(0.99), -2.33 * SCALE, RETURNS, "returns: then it is 0.01"),
        (fd.Quantile(0.9), SIGNAL - 1.28, LEVELS, "`target` to 0.1."),
        (fd.Quantile(0.95), 0.0165 * SCALE, RETURNS, "multiplied by 100"),
        (fd.Shortfall(0.975), -np.outer(SCALE, [1.96, 2.34]), RETURNS, "then it is 0.025"),
        (
            fd.Quantiles([0.01, 0.05]),
            np.outer(SCALE, [2.33, 1.65]),
            RETURNS,
            "negate the forecasts",
        ),
        (fd.Mean(), -SIGNAL, LEVELS, "Check its sign"),
        (fd.Mean(), SIGNAL + 273, LEVELS, "unit"),
        (fd.Mean(), CHANCE, 1 - EVENTS, "that the outcome is 0"),
        (fd.Mean(), CHANCE, 1 + EVENTS, "coded 1 and 2"),
        (fd.Mean(), CHANCE, 2 * EVENTS - 1, "coded -1 and 1"),
        (fd.Mean(), 100 * CHANCE, EVENTS, "multiplied by 0.01"),
        (fd.Mean(), SCALE / 1000, SCALE * RNG.gamma(9, 1 / 9, 400), "multiplied by 1000"),
    ],
)
def test_a_mistake_is_named(target, x, y, words):
    assert re.search(words, doubts(target, x, y))


@pytest.mark.parametrize(
    ("x", "y", "code"),
    [
        (SIGNAL, np.where(SCALE > 1.8, 9999, LEVELS), 9999),
        (SCALE, np.where(SCALE > 1.8, -9, RETURNS**2 / 99), -9),
        (SIGNAL, np.where(SCALE > 1.8, np.float32(-999.9), LEVELS), -999.9),
    ],
)
def test_a_customary_code_is_refused_until_it_is_named_or_called_real(x, y, code):
    def rows(**keywords):
        table = {"a": x, "b": 0.99 * x, "y": y}
        return fd.compare(table, draws=99, **keywords).results[0].n

    with pytest.raises(ValueError, match=f"{code} .*the outcomes"):
        rows()
    with warnings.catch_warnings(action="ignore"):
        assert (rows(missing_values=[code]), rows(missing_values=[])) == ((SCALE <= 1.8).sum(), 400)


def test_a_price_cap_is_scored():
    assert not doubts(fd.Mean(), SIGNAL, np.where(SCALE > 1.8, 3000, LEVELS))


@pytest.mark.parametrize("level", [0.01, 0.99])
def test_profits_beside_a_positive_value_at_risk_have_no_winner(level, tmp_path, command):
    table = pd.DataFrame({"pnl": RETURNS, "var_new": 2.33 * SCALE, "var_old": 5 * SCALE})
    with pytest.warns(fd.DominanceWarning):
        result = fd.compare(table, observed="pnl", target=fd.Quantile(level), draws=999, margin=0.9)
    assert result.to_dict()["groups"][0]["outcome"] == "implausible"
    assert result.verdict.startswith("The input looks like another quantity")
    assert set(result.not_rejected) == set(result.confidence_set) == {"var_new", "var_old"}
    table.to_csv(tmp_path / "a.csv")
    flags = f"--observed pnl --target quantile:{level} --margin 0.9 --require var_new".split()
    assert command("compare", tmp_path / "a.csv", *flags)[0] == 1
    table[["var_new", "var_old"]] *= -1
    assert not fd.compare(table, observed="pnl", target="quantile:0.01", draws=999).warnings


def test_honest_but_poor_forecasts_are_left_alone():
    for seed, n in itertools.product(range(40), (20, 60, 400)):
        rng = np.random.default_rng(seed)
        signal, noise = rng.normal(size=(2, n))
        y, counts = signal + rng.standard_t(3, n), rng.poisson(0.3, n).astype(float)
        cases = [
            (fd.Mean(), 3 * noise, y),
            (fd.Mean(), signal + 2, y),
            (fd.Mean(), 0 * y + 0.5, counts),
            (fd.Mean(), rng.random(n), 1.0 * (y > 1)),
            (fd.Quantile(0.05), signal - 0.7, y),
            (fd.Quantile(0.05), signal - 9, y),
            (fd.Quantile(0.1), 0 * y, counts),
            (fd.Median(), signal + 1, y),
        ]
        assert [doubts(*case) for case in cases] == [""] * len(cases), (seed, n)


def test_real_forecasts_are_left_alone(shared):
    def quiet(name, models, observed, target):
        table = pd.read_csv(shared / "data" / name)
        columns = {x: table[x].to_numpy() for x in models or table.columns[2:]}
        return not warnings_of(target, columns, table[observed].to_numpy(float))

    assert quiet("recession.csv", ["spf", "probit"], "recession", fd.Mean())
    assert quiet("djia_var_forecasts.csv", ["qr_rv", "qr_abs"], "ret", fd.Quantile(0.05))
    assert quiet("electricity_de_2017.csv", None, "Real price", fd.Mean())


def test_the_error_for_positive_shortfalls_leads_to_the_right_level():
    losses = np.outer(SCALE, [1.96, 2.34])
    with pytest.raises(ValueError, match=r"`target` to shortfall:0\.975,upper"):
        fd.dominance_test(losses, 1.2 * losses, -RETURNS, "shortfall:0.975")
    with pytest.warns(fd.DominanceWarning, match=r"returns: then it is 0\.025"):
        fd.dominance_test(-losses, -1.2 * losses, RETURNS, "shortfall:0.975")


def test_missing_values_count_as_nan(tmp_path, command):
    first, second, y = forecasts(0, 200, 1.1)
    coded, blank = (np.where(np.arange(200) % 20, first, code) for code in (-999, np.nan))
    expected = fd.dominance_test(blank, second, y, missing="drop")
    found = fd.dominance_test(coded, second, y, missing="drop", missing_values=[-999])
    assert (found.pvalue, found.dropped, found.warnings) == (expected.pvalue, 10, ())
    assert (coded == -999).sum() == 10
    with pytest.raises(ValueError, match="`missing_values`"):
        fd.dominance_test(coded, second, y, missing_values=-999)
    with pytest.raises(ValueError, match=r"-999 .*10 rows of 'first'"):
        fd.dominance_test(coded, second, y)
    assert fd.murphy({"a": coded}, y, missing="drop", missing_values=[-999]).n == 190

    table = pd.DataFrame({"a": coded.astype(object), "b": second, "y": y})
    table.loc[0, "a"], table.loc[20, "a"] = "M", "-999.0"
    table.to_csv(tmp_path / "coded.csv", index=False)
    flags = "--missing-values", "-999", "--missing-values", "M", "--json"
    assert f'"pvalue": {expected.pvalue}' in command("compare", tmp_path / "coded.csv", *flags)[1]
