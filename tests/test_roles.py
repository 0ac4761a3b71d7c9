"""Ordinary data are read without a keyword, and their form never changes a result."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from tables import DAYS, N, apart, compare, dated, long, losses, panel, signs, squared_errors, wide

import fdtest_jax as fd

RNG = np.random.default_rng(2)
LEVELS = np.array([0.1, 0.5, 0.9])
NAMES = ["market", "model", "day_ahead", "DT", "lead", "multi-scale", "state", "scale", "level"]
NAMES += ["number", "quantile", "year", "reference", "mean", "h", "unit", "lower", "x", "ridge_0.1"]
JUNK = {
    "comment": lambda n: [f"note {i}: {'x' * 300}" for i in range(n)],
    "colour": lambda n: RNG.choice(["red", "green"], n),
    "exported": lambda n: pd.Timestamp("2030-01-01"),
    "row_id": lambda n: np.arange(n),
    "remark": lambda n: [None] * (n - 1) + ["late"],
}


def result(comparison, names=None):
    tests = {(x.first, x.second): (x.n, x.n_signs, x.pvalue) for x in comparison.results}
    rename = (names or {}).get
    tests = {(rename(a, a), rename(b, b)): x for (a, b), x in tests.items()}
    return tests, {rename(k, k): round(x, 9) for k, x in losses(comparison).items()}


@settings(max_examples=40)
@given(
    seed=st.integers(0, 999),
    name=st.sampled_from(NAMES),
    junk=st.sets(st.sampled_from(list(JUNK)), max_size=3),
    series=st.sampled_from([("gauge", "xyz"), ("item", (1, 2, 3)), ("k", (7, 8, 11))]),
    digits=st.sampled_from([0, 2]),
    is_long=st.booleans(),
    is_apart=st.booleans(),
    options=st.sampled_from([{}, {"independent": True}, {"scale": "forecast"}]),
)
def test_names_orders_junk_and_shape_change_nothing(
    seed, name, junk, series, digits, is_long, is_apart, options
):
    clean = panel(seed, *series).assign(poor=lambda x: (x.poor + 2 * x.good) / 3)
    clean[["observed", "good", "poor"]] = clean[["observed", "good", "poor"]].round(digits)
    given = apart(clean) if is_apart else {"data": clean}
    table = long(given["data"]).replace({"good": name}) if is_long else given["data"]
    table = table.rename(columns={"good": name})
    table = table.assign(**{column: JUNK[column](len(table)) for column in junk})
    table = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    changed = compare(**given | {"data": table}, **options)
    assert result(changed, {name: "good"}) == result(compare(clean, **options))


def test_a_dry_run_shows_each_role_with_its_reason_and_tests_nothing(
    compilations, command, tmp_path
):
    table = long(panel()).assign(remark="none", cutoff=lambda x: x.date - pd.Timedelta("14D"))
    text = fd.dry_run(table, by="gauge", draws=500)
    lines = {" ".join(line.split()) for line in text.splitlines()}
    assert {"cutoff origin its name, and its times", "gauge label named in `by`"} <= lines
    assert {"Groups: 3, by gauge (3 values)", "Models: good (120 rows), poor (120 rows)"} <= lines
    assert "Job: 3 pairs of models, with 500 draws each" in lines
    assert "up to 2 windows overlap" in " ".join(text.split())
    assert not compilations

    table.assign(observed=table.observed.mask(table.date == DAYS[3], -999)).to_csv(
        path := tmp_path / "a.csv"
    )
    status, out, err = command("compare", path, "--dry-run", "--role", "remark=known")
    assert (status, "--missing-values" in err) == (2, True)
    assert "remark known named in --role" in " ".join(out.split())


def test_xarray_data_have_the_same_table_of_roles():
    data = panel().set_index(["date", "gauge"]).to_xarray()
    data["flag"] = (0 * data.good).assign_attrs(standard_name="status_flag")
    roles = compare(data, dim="date").pairing.roles
    assert roles == compare(panel()).pairing.roles | {"flag": "unused"}


@pytest.mark.parametrize(
    "times",
    [
        {"stamp": DAYS.strftime("%Y%m%d_%H%M%S")},
        {"stamp": DAYS.strftime("%Y%m%d %H:%M")},
        {"stamp": DAYS.strftime("%Y_%m_%d")},
        {"stamp": DAYS.strftime("%Y%m%d%H").astype(int)},
        {"year": DAYS.year, "month": DAYS.strftime("%B"), "day": DAYS.day},
        {"year": DAYS.year, "day": DAYS.day_of_year},
        {"year": DAYS.isocalendar().year.array, "week": DAYS.isocalendar().week.array},
        {"week": DAYS.to_period("W")},
        {"week": DAYS.to_period("W").astype(str)},
    ],
    ids=lambda x: str([next(iter(v)) for v in x.values()]),
)
def test_times_of_any_spelling_meet_dated_outcomes(times):
    forecasts = wide().drop(columns="observed").assign(**times)
    found = compare(forecasts, outcomes=dated()[["date", "observed"]][::-1])
    assert losses(found) == squared_errors(wide())


def test_a_quarter_meets_the_one_outcome_within_it():
    quarters = pd.period_range("1990Q1", periods=N, freq="Q")
    forecasts = wide().drop(columns="observed").assign(YEAR=quarters.year, QUARTER=quarters.quarter)
    truth = pd.Series(wide().observed.to_numpy(), quarters.to_timestamp(how="end").normalize())
    assert losses(compare(forecasts, outcomes=truth)) == squared_errors(wide())


def test_a_lead_in_months_keeps_the_ends_of_months():
    ends = pd.date_range("2000-01", periods=N + 1, freq="ME")
    forecasts = wide().drop(columns="observed").assign(origin_date=ends[:-1], months_ahead=1)
    found = compare(forecasts, outcomes=wide()[["observed"]].assign(date=ends[1:]))
    assert (losses(found), found.results[0].n_signs) == (squared_errors(wide()), N)


def test_a_week_counts_time_where_a_date_belongs_to_the_series():
    table = panel(label="product").drop(columns="date").assign(week=np.arange(N) // 3)
    assert signs(table) == signs(table.assign(launch=[*DAYS[:3]] * (N // 3))) == N // 3


def test_variables_are_groups_unless_they_are_scaled_or_called_series():
    table = panel(label="obs_variable", values=["t2m", "msl"]).assign(units=["K", "Pa"] * (N // 2))
    assert list(compare(table).groups) == ["obs_variable=msl", "obs_variable=t2m"]
    assert compare(table, scale="forecast").results[0].n == N
    pooled = compare(table, roles={"obs_variable": "series", "units": "unused"})
    assert losses(pooled) == squared_errors(table)


@pytest.mark.parametrize("is_long", [False, True])
def test_a_row_that_sums_the_others_is_left_out(is_long):
    table = wide().assign(sku=[f"s{i}" for i in range(N)])
    with_total = pd.concat([table, pd.DataFrame([{**wide().sum().round(1), "sku": "all"}])])
    found = compare(long(with_total) if is_long else with_total)
    assert losses(found) == squared_errors(table)


def test_a_choice_that_the_forecasts_foresee_is_free():
    is_open = RNG.random(N) < 0.8
    table = wide().mul(is_open, axis=0).assign(date=DAYS, open=is_open)
    assert losses(compare(table, where="open=TRUE")) == squared_errors(table[is_open])


def test_the_parts_of_one_table_are_no_models(tmp_path):
    (tmp_path / "_temporary").mkdir()
    dated().to_parquet(tmp_path / "_temporary" / "part-9.parquet")
    for i, name in enumerate(["part-0", "part-1", "0000_0"]):
        dated()[40 * i : 40 * i + 40].to_parquet(tmp_path / f"{name}.parquet")
    assert losses(compare(tmp_path)) == squared_errors(wide())


def test_a_hub_names_the_column_of_its_targets(tmp_path):
    targets = [("a", "day", 2), ("b", "week", 14)]
    metadata = [
        {"target_id": f"id {name}", "target_keys": {"what": name}, "time_unit": unit}
        for name, unit, _ in targets
    ]
    (tmp_path / "hub-config").mkdir()
    config = {"rounds": [{"model_tasks": [{"target_metadata": metadata}]}]}
    (tmp_path / "hub-config" / "tasks.json").write_text(json.dumps(config))
    for model in ("good", "poor"):
        (folder := tmp_path / "model-output" / model).mkdir(parents=True)
        rows = {"horizon": 2, "value": wide()[model]}
        pd.concat(
            pd.DataFrame(rows | {"what": name, "origin_date": DAYS - pd.Timedelta(days=days)})
            for name, _, days in targets
        ).to_csv(folder / "round.csv", index=False)
    found = compare(tmp_path, outcomes=dated()[["date", "observed"]])
    assert [losses(x) for x in found.groups.values()] == [squared_errors(wide())] * 2


# The frames of other tools, with the calls of the manual's table.

Y = pd.Series(wide().observed.to_numpy(), DAYS.rename("time"), name="sales")
CENTRES = {name: wide()[name].to_numpy() for name in ("good", "poor")}
QUANTILES = {name: x[:, None] + 2 * norm.ppf(LEVELS) for name, x in CENTRES.items()}
SAMPLES = {name: x + RNG.normal(size=(6, N)) for name, x in CENTRES.items()}


def interval_scores():
    misses = {name: Y.to_numpy()[:, None] - q for name, q in QUANTILES.items()}
    scores = {k: 2 * np.maximum(LEVELS * x, (LEVELS - 1) * x).mean() for k, x in misses.items()}
    return pytest.approx(scores, rel=1e-5)


def crps():
    def score(x):
        return (abs(x - Y.to_numpy()).mean(0) - abs(x[:, None] - x).mean((0, 1)) / 2).mean()

    return pytest.approx({name: score(x) for name, x in SAMPLES.items()}, rel=1e-5)


def frames(values, columns, index=Y.index):
    return {name: pd.DataFrame(x, index, columns) for name, x in values.items()}


def test_autogluon():
    index = pd.MultiIndex.from_product([["A"], DAYS], names=["item_id", "timestamp"])
    both = {k: np.column_stack([CENTRES[k], x]) for k, x in QUANTILES.items()}
    data, truth = (
        frames(both, ["mean", "0.1", "0.5", "0.9"], index),
        pd.DataFrame({"target": Y.array}, index),
    )
    assert losses(compare(data, outcomes=truth)) == squared_errors(wide())
    assert losses(compare(data, outcomes=truth, target="quantiles")) == interval_scores()


def test_darts():
    assert losses(compare(frames(CENTRES, ["sales"]), outcomes=Y)) == squared_errors(wide())
    levels = frames(QUANTILES, [f"sales_q{x:.2f}" for x in LEVELS])
    assert losses(compare(levels, outcomes=Y)) == interval_scores()
    samples = frames({k: x.T for k, x in SAMPLES.items()}, [f"sales_s{i}" for i in range(6)])
    assert losses(compare(samples, outcomes=Y, target="distribution")) == crps()


def test_skforecast():
    data = {
        name: pd.DataFrame(
            {
                "fold": np.arange(N) // 4,
                "pred": x[:, 1],
                "lower_bound": x[:, 0],
                "upper_bound": x[:, 2],
            },
            DAYS,
        )
        for name, x in QUANTILES.items()
    }
    assert losses(compare(data, outcomes=Y)) == squared_errors(wide())
    assert losses(compare(data, outcomes=Y, target="quantiles:0.1,0.5,0.9")) == interval_scores()
    # With `fold_stride`, the folds overlap.
    places = (np.arange(N - 3)[:, None] + np.arange(4)).ravel()
    windows = {k: x.iloc[places].assign(fold=np.arange(len(places)) // 4) for k, x in data.items()}
    assert signs(windows, outcomes=Y) == signs(dated()[:-3], horizon=4)


def test_sktime():
    columns = pd.MultiIndex.from_product([["sales"], LEVELS])
    data = frames(QUANTILES, columns) | {"y": Y}
    assert losses(compare(data)) == interval_scores()
    with pytest.raises(ValueError, match=r"0\.25.*0\.1, 0\.5, 0\.9"):
        compare(data, target="quantiles:0.25,0.5,0.75")
    with pytest.raises(ValueError, match=r"0\.1, 0\.5, 0\.9"):
        fd.dominance_test(data["good"], data["poor"], Y, "quantiles:0.25,0.5,0.75")


def test_gluonts():
    periods = DAYS.to_period("W")
    by_time = {name: pd.DataFrame(x, columns=periods) for name, x in SAMPLES.items()}
    forms = [
        {"data": SAMPLES | {"y": Y.to_numpy()}},
        {"data": by_time | {"y": Y.set_axis(periods)}},
        {"data": by_time, "outcomes": Y},
        {"data": {name: x.T for name, x in by_time.items()}, "outcomes": Y},
        {
            "data": {
                k: xr.DataArray(x, {"time": DAYS}, ["sample", "time"]) for k, x in SAMPLES.items()
            },
            "outcomes": Y.to_xarray(),
        },
    ]
    for form in forms:
        assert losses(compare(**form, target="distribution")) == crps()
    assert fd.murphy(SAMPLES, Y.to_numpy(), "distribution").losses == crps()
    square = {name: x + RNG.normal(size=(N, N)) for name, x in CENTRES.items()}
    with pytest.raises(ValueError, match="Transpose"):
        compare(square | {"y": Y.to_numpy()}, target="distribution")


@pytest.mark.parametrize("pattern", ["{}_p{:.0f}", "{}_Q{:.0f}", "{}-q-{:g}"])
def test_levels_in_percent_are_read_in_names_and_in_cells(pattern):
    table = dated()[["date", "observed"]]
    columns = {
        pattern.format(name, 100 * level): x[:, i]
        for name, x in QUANTILES.items()
        for i, level in enumerate(LEVELS)
    }
    assert losses(compare(table.assign(**columns), target="quantiles")) == interval_scores()
    rows = pd.concat(
        table.assign(model=name, quantile=100 * level, value=x[:, i])
        for name, x in QUANTILES.items()
        for i, level in enumerate(LEVELS)
    )
    assert losses(compare(rows)) == interval_scores()


@pytest.mark.parametrize(
    "names",
    [("ens-median", "ens-mean"), ("Mean", "Median"), ("n_mem32", "n_mem64"), ("VAR1", "VAR2")],
)
def test_an_ending_alone_does_not_make_a_level_or_a_member(names):
    table = dated().rename(columns=dict(zip(["good", "poor"], names, strict=True)))
    assert losses(compare(table)) == squared_errors(table, names)


@pytest.mark.parametrize("ending", ["_q975", "_p025", "P90", "_90%", "_90th", "_pct90"])
def test_a_quantile_is_not_scored_as_a_mean(ending):
    with pytest.raises(ValueError, match="suggests a quantile"):
        compare(wide().rename(columns={"good": f"good{ending}"}))


@pytest.mark.parametrize(
    "extra",
    [
        {"good_lower_80": 1.5, "poor_hi80": 2.5},
        {"dayofweek": np.arange(N) % 7, "promo": RNG.integers(0, 2, N)},
        {"number": 0, "height": 2.0},
    ],
)
def test_bounds_flags_and_coordinates_are_no_models(extra):
    table = dated().round({"observed": 0})
    assert losses(compare(table.assign(**extra))) == squared_errors(table)


def test_a_lead_in_days_follows_the_local_calendar():
    days = pd.date_range("2022-02-10", periods=N + 2, tz="Europe/Berlin")
    forecasts = wide().drop(columns="observed").assign(origin=days[:N], horizon_days=2)
    truth = wide()[["observed"]].assign(date=days[2:])
    assert losses(compare(forecasts, outcomes=truth)) == squared_errors(wide())


def test_a_declared_lead_counts_a_day_that_lacks_its_outcome():
    forecasts = wide().drop(columns="observed").assign(origin=DAYS, horizon=2)
    truth = wide()[["observed"]].assign(date=DAYS + pd.Timedelta(days=14)).drop(index=30)
    found = compare(forecasts, outcomes=truth, roles={"horizon": "lead"})
    assert losses(found) == squared_errors(wide().drop(index=30))


def test_the_date_that_both_tables_name_alike_joins_them():
    forecasts = wide().drop(columns="observed").assign(date=DAYS - pd.Timedelta(days=7), due=DAYS)
    truth = wide()[["observed"]].assign(due=DAYS)
    assert losses(compare(forecasts, outcomes=truth)) == squared_errors(wide())


@pytest.mark.parametrize("name", ["week", "FY"])
def test_many_weeks_or_years_are_the_time_of_an_unbalanced_panel(name):
    table = wide().assign(**{name: np.arange(N) // 4 + 1990 * (name == "FY")})
    assert signs(table.sample(frac=0.8, random_state=0)) == 30


@pytest.mark.parametrize(
    "parts", [{"period": range(1, 5)}, {"month": ["Jän", "Mai", "Jul", "Okt"]}]
)
def test_an_unknown_part_of_a_year_loses_no_row(parts):
    table = wide().assign(year=np.arange(N) // 4 + 1990, **{k: [*x] * 30 for k, x in parts.items()})
    assert losses(compare(table)) == squared_errors(table)


def test_outcomes_in_two_precisions_are_one():
    table = dated()
    frames = {
        name: table[["date", "observed"]].astype({"observed": kind}).assign(pred=table[name])
        for name, kind in (("good", "f8"), ("poor", "f4"))
    }
    assert losses(compare(frames)) == squared_errors(table)
