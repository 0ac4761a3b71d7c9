"""No guess about a table changes the answer: it is right, or the table is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from tables import DAYS, N, compare, long, losses, signs, squared_errors, wide


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ahead", np.tile([1, 2, 3, 4], N // 4)),
        ("lead_hours", np.repeat([24, 48, 72], N // 3)),
        (".config_id", np.tile([1, 2], N // 2)),
        ("qc_flag", np.random.default_rng(1).integers(0, 3, N)),
        ("batch", np.repeat(np.arange(12), N // 12)),
        ("Unnamed: 0", np.arange(N)),
        ("good-scale", np.random.default_rng(1).gamma(2, size=N)),
        ("good_sd", np.random.default_rng(1).gamma(2, size=N)),
    ],
)
def test_a_label_is_no_model(name, values):
    table = wide().assign(**{name: values})
    assert losses(compare(table, independent=True)) == squared_errors(table)


def test_whole_numbers_that_may_be_a_label_or_a_forecast_are_refused():
    table = wide().assign(rating=np.random.default_rng(1).integers(1, 5, N))
    with pytest.raises(ValueError, match=r"'rating'.*Name the `forecasts`"):
        compare(table)
    assert set(losses(compare(table, ["good", "rating"]))) == {"good", "rating"}


@pytest.mark.parametrize("name", ["DT", "T", "H", "model", "lead", "period"])
@pytest.mark.parametrize("digits", [0, 3])
def test_a_model_may_have_the_name_of_a_label(name, digits):
    table = wide(**{name: 1, "RF": 2, "SVM": 3}).round(digits)
    assert losses(compare(table)) == squared_errors(table, [name, "RF", "SVM"])


def test_models_may_be_numbered():
    table = wide().assign(date=DAYS)
    numbered = long(table).replace({"model": {"good": 1, "poor": 2}}).astype({"model": int})
    assert list(losses(compare(numbered)).values()) == list(losses(compare(table)).values())


@pytest.mark.parametrize("pattern", ["{}_ql{:g}", "{}-q-{:.0f}"])
def test_columns_that_name_their_level_form_one_model(pattern):
    table, scale = wide(), 100 if "-q-" in pattern else 1
    columns = {
        pattern.format(name, scale * level): table[name] + shift
        for name in ("good", "poor")
        for level, shift in [(0.1, -2), (0.9, 2)]
    }
    errors = table.observed - (table.good + 2)
    got = losses(compare(table[["observed"]].assign(**columns), target="quantile:0.9"))
    assert set(got) == {"good", "poor"}
    assert got["good"] == pytest.approx(np.maximum(0.9 * errors, -0.1 * errors).mean(), rel=1e-5)


def test_the_median_is_taken_from_whichever_rows_a_model_has():
    table = wide().assign(date=DAYS)
    rows = long(table)
    is_good = rows.model == "good"
    rows["output_type"] = np.where(is_good, "median", "quantile")
    rows["output_type_id"] = np.where(is_good, np.nan, 0.5)
    got = losses(compare(rows, target="quantile:0.5"))
    assert got == pytest.approx(losses(compare(table, target="quantile:0.5")))


def test_the_centre_of_an_interval_is_no_other_quantile():
    rows = long(wide().assign(ds=DAYS)).rename(columns={"value": "yhat"})
    rows = rows.assign(yhat_lower=rows.yhat - 2, yhat_upper=rows.yhat + 2)
    with pytest.raises(ValueError, match=r"yhat_upper.*value_column"):
        compare(rows, target="quantile:0.9")


@pytest.mark.parametrize("column", ["member", "realization", "sample"])
def test_members_form_an_ensemble_without_a_target(column):
    rows = pd.concat(
        long(wide().assign(date=DAYS)).assign(**{column: i}).eval(f"value = value + {i - 1}")
        for i in range(3)
    )
    assert losses(compare(rows)) == losses(compare(rows, target="distribution"))


@pytest.mark.parametrize(
    "times",
    [
        {"target_year": 1900 + np.arange(N)},
        {"season": 1900 + np.arange(N)},
        {"week": DAYS.strftime("%G W%V")},
        {"week": DAYS.strftime("%G-W%V")},
        {"period": [f"{1950 + i // 2}H{i % 2 + 1}" for i in range(N)]},
        {"time": [f"{x:%F %R} - {x + pd.Timedelta('1h'):%F %R}" for x in DAYS]},
        {"year": 2000 + np.arange(N) // 12, "month": np.arange(N) % 12 + 1},
        {"yyyymm": 200001 + 100 * (np.arange(N) // 12) + np.arange(N) % 12},
    ],
    ids=lambda x: str([next(iter(v)) for v in x.values()]),
)
def test_the_time_orders_the_rows_however_it_is_written(times):
    shuffled = wide(good=2, poor=2.2).assign(**times).sample(frac=1, random_state=0)
    got, right = compare(shuffled, block=8), compare(wide(good=2, poor=2.2), block=8)
    assert got.to_frame().pvalue.tolist() == right.to_frame().pvalue.tolist()


def test_an_index_of_dates_needs_no_name(tmp_path):
    table = wide().set_index(DAYS.repeat(4)[:N])
    table.to_csv(tmp_path / "a.csv")
    assert signs(table) == signs(tmp_path / "a.csv") == N // 4


@pytest.mark.parametrize(
    ("name", "unit"),
    [("h", 1), ("weeks_ahead", 1), ("forecast_period", 1), ("lead_days", 7), ("lead_hours", 168)],
)
def test_a_lead_sets_the_blocks_under_any_name(name, unit):
    table = wide().assign(date=DAYS)
    assert signs(table.assign(**{name: 4 * unit})) == signs(table, horizon=4) < N


def test_of_two_date_orders_the_only_one_with_even_steps_is_taken():
    months = pd.date_range("1995-01-01", periods=N, freq="MS")
    table = wide().assign(date=months.strftime("%m/%d/%Y"))
    assert signs(table, block="1Q") == N // 3
    with pytest.raises(ValueError, match="date_order"):
        compare(table.drop(7))
    assert signs(table.drop(7), block="1Q", date_order="mdy") == N // 3


@pytest.mark.parametrize(("ours", "theirs"), [("03", "3"), ("20", "20.0"), (3, "003"), (7.0, 7)])
def test_labels_that_are_the_same_number_meet(ours, theirs):
    table = wide().assign(date=DAYS[: N // 2].repeat(2))
    forecasts = table.drop(columns="observed").assign(location=[ours, "US"] * (N // 2))
    truth = table[["date", "observed"]].assign(location=[theirs, "US"] * (N // 2))
    assert losses(compare(forecasts, outcomes=truth)) == squared_errors(table)


def test_scenarios_are_not_paired_with_each_other():
    rows = long(wide().assign(date=DAYS))
    with pytest.raises(ValueError, match=r"'scenario_id'.*'A'.*'B'"):
        compare(rows.assign(scenario_id=np.where(rows.model == "good", "A", "B")))


def test_partitions_are_columns(tmp_path):
    table = wide().assign(date=DAYS[: N // 2].repeat(2), region=["n", "s"] * (N // 2))
    long(table).to_parquet(tmp_path / "set", partition_cols=["region", "model"])
    assert losses(compare(tmp_path / "set")) == squared_errors(table)
    assert len(compare(tmp_path / "set", by="region").groups) == 2


def test_a_column_may_repeat_the_models_name():
    table = wide().assign(date=DAYS)
    rows = long(table)
    assert losses(compare(rows.assign(unique_id=rows.model + "_1"))) == squared_errors(table)


def hub(folder, table, unit=None):
    for name in ("good", "poor"):
        (folder / "model-output" / name).mkdir(parents=True)
        own = table.drop(columns=["good", "poor", "observed"]).assign(value=table[name])
        own = own.assign(output_type="mean", output_type_id=np.nan)
        own.to_csv(folder / "model-output" / name / f"2021-01-02-{name}.csv", index=False)
    if unit:
        task = {"target_metadata": [{"target_id": "cases", "time_unit": unit}]}
        (folder / "hub-config").mkdir()
        text = json.dumps({"rounds": [{"model_tasks": [task]}]})
        (folder / "hub-config" / "tasks.json").write_text(text)
    return folder


@pytest.mark.parametrize(("unit", "days"), [("week", 14), ("day", 2)])
def test_a_hubs_config_gives_the_unit_of_its_horizon(tmp_path, unit, days):
    table = wide().assign(origin_date=DAYS - pd.Timedelta(days=days), horizon=2, target="cases")
    truth = pd.DataFrame({"date": DAYS, "observation": table.observed})
    assert losses(compare(hub(tmp_path, table, unit), outcomes=truth)) == squared_errors(table)


def test_a_peak_has_no_date_and_counts_once(tmp_path):
    places = np.tile([f"p{i}" for i in range(30)], 4)
    peaks = wide(n=30).observed.to_numpy()
    errors = wide().sub(wide().observed, axis=0)
    table = errors.add(np.tile(peaks, 4), axis=0).assign(
        reference_date=DAYS[:4].repeat(30), location=places, target="peak", target_end_date=None
    )
    truth = pd.DataFrame({"location": places[:30], "target": "peak", "oracle_value": peaks})
    comparison = compare(hub(tmp_path, table), outcomes=truth.assign(target_end_date=None))
    assert losses(comparison) == squared_errors(table)
    assert comparison.results[0].n_signs == 30


def test_tables_that_do_not_meet_show_a_value_and_the_file_of_each(tmp_path):
    table = wide().assign(date=DAYS)
    table.drop(columns="observed").assign(location="TX").to_csv(tmp_path / "ours.csv")
    table[["date", "observed"]].assign(location="Texas").to_csv(tmp_path / "truth.csv")
    with pytest.raises(ValueError, match="TX") as refusal:
        compare(tmp_path / "ours.csv", outcomes=tmp_path / "truth.csv")
    assert all(word in str(refusal.value) for word in ("Texas", "ours.csv", "truth.csv"))
