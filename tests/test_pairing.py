"""Which rows meet: keys, the join with the outcomes, signs, and the folders of hubs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdtest_jax as fd
from fdtest_jax.method import block_length

WEEKS, DAY = pd.date_range("2021-01-09", periods=30, freq="7D"), pd.Timedelta("1D")
RNG = np.random.default_rng(0)
TRUTH = pd.DataFrame(
    {"date": WEEKS.repeat(2), "gauge": ["x", "y"] * 30, "obs": RNG.normal(size=60)}
)
WIDE = TRUTH.assign(a=TRUTH.obs + RNG.normal(size=60), b=TRUTH.obs + 1.2 * RNG.normal(size=60))
LONG = WIDE.melt(["date", "gauge", "obs"], var_name="model")
BARE = LONG.drop(columns="obs")
IS_B = LONG.model == "b"


def found(data, *arguments, **options):
    return fd.compare(data, *arguments, draws=499, **options)


def pvalues(*arguments, **options):
    return {x.first: x.pvalue for x in found(*arguments, **options).results}


def expected(first, second, y, cluster, target="mean"):
    options = {"cluster": np.asarray(cluster), "draws": 499}
    first, second, y = map(np.asarray, (first, second, y))
    pairs = {"a": (first, second), "b": (second, first)}
    return {k: fd.dominance_test(*x, y, target, **options).pvalue for k, x in pairs.items()}


RIGHT = expected(WIDE.a, WIDE.b, WIDE.obs, WIDE.date)


def warnings(*arguments, **options):
    return " ".join(found(*arguments, **options).warnings)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    junk=st.sets(st.sampled_from(["pit", "scale", "rank", "version", "id", "run_at"])),
    split=st.booleans(),
    joined=st.booleans(),
)
def test_order_junk_columns_and_a_table_a_model_change_nothing(seed, junk, split, joined):
    rng = np.random.default_rng(seed)
    columns = {
        "pit": rng.random(120).round(1),
        "scale": rng.random(120),
        "rank": rng.permuted(np.resize([1, 2], (60, 2)), axis=1).ravel(),
        "version": np.where(IS_B, "v2", "v1"),
        "id": np.arange(120),
        "run_at": pd.Timestamp("2024-01-01") + DAY * IS_B.astype(int),
    }
    table = pd.DataFrame({k: columns[k] for k in sorted(junk)}, LONG.index)
    table = table.join(BARE if joined else LONG).sample(frac=1, random_state=seed)
    data = {k: x.drop(columns="model") for k, x in table.groupby("model")} if split else table
    result = found(data, outcomes=TRUTH if joined else None)
    assert {x.first: x.pvalue for x in result.results} == RIGHT
    assert (result.pairing.keys, result.warnings) == (("date", "gauge"), ())


@pytest.mark.parametrize(
    "columns",
    [
        {"location": np.where(IS_B, "DE", "PL")},
        {"lead_time": 1 + IS_B},
        {"days_ahead": 1 + IS_B},
        {"target": np.where(IS_B, "1 wk ahead", "2 wk ahead")},
        {"forecast_date": LONG.date - DAY * np.where(IS_B, 5, 12)},
    ],
    ids=lambda x: next(iter(x)),
)
def test_other_places_or_horizons_are_never_paired(columns):
    with pytest.raises(ValueError, match=f"Their rows differ in '{next(iter(columns))}'"):
        found(LONG.assign(**columns))


def test_origins_within_one_round_are_paired():
    table = LONG.assign(forecast_date=LONG.date - DAY * (5 + IS_B * (LONG.index % 8 > 1)))
    assert pvalues(table) == RIGHT
    days = pd.date_range("2021-01-01", periods=300)
    daily = pd.DataFrame({"model": "c", "date": days, "forecast_date": days - DAY, "value": 1.0})
    assert pvalues(pd.concat([table, daily]), ["a", "b"]) == RIGHT


def test_many_rows_without_a_partner_are_warned_of_by_their_column():
    for gone, column in ((LONG.gauge == "x", "gauge"), (LONG.date > WEEKS[20], "date")):
        assert f"differ in '{column}'" in warnings(LONG[~(gone & IS_B)])
    result = found(LONG[:-6].assign(obs=LONG.obs.where(LONG.date > WEEKS[0])))
    assert not result.warnings
    assert result.pairing.models == {"a": (60, 54, 58), "b": (54, 54, 52)}
    assert result.pairing.roles["gauge"] == "series"
    assert "54 to 60 rows a model, 54 with a partner" in " ".join(result.details().split())


def test_id_columns_may_leave_out_a_customary_key():
    table = LONG.assign(target=np.where(IS_B, "flow", "Flow rate"))
    assert pvalues(table, id_columns="gauge") == RIGHT


def test_a_third_model_that_costs_the_others_levels_is_named():
    levels = pd.concat(LONG.assign(quantile=q, value=LONG.value + q) for q in (0.1, 0.5, 0.9))
    third = levels.query("model == 'a' and quantile == 0.5").assign(model="c")
    assert "levels 0.1, 0.9, which 'c' lacks" in " ".join(found(pd.concat([levels, third])).notes)
    assert "lacks" not in " ".join(found(pd.concat([levels, third]), ["a", "b"]).notes)


def test_the_join_finds_its_columns():
    day = TRUTH.date
    assert pvalues(BARE, outcomes=TRUTH.assign(model="office")) == RIGHT
    renamed = TRUTH.rename(columns={"date": "week_end"}).assign(published=day + 3 * DAY)
    assert pvalues(BARE, outcomes=renamed) == RIGHT
    issued = BARE.rename(columns={"date": "target_date"}).assign(date=BARE.date - 7 * DAY)
    assert pvalues(issued, outcomes=TRUTH) == RIGHT
    grib = BARE.rename(columns={"date": "valid_time"}).assign(time=BARE.date - 7 * DAY, step=168)
    assert pvalues(grib, outcomes=TRUTH.rename(columns={"date": "time"})) == RIGHT
    twice = renamed.assign(published=day + 7 * DAY).rename(columns={"gauge": "name"})
    with pytest.raises(ValueError, match=r"all match 'date'.*`on`"):
        found(BARE, outcomes=twice)
    assert pvalues(BARE, outcomes=twice, on=["date=week_end", "gauge=name"]) == RIGHT
    assert (
        pvalues(
            WIDE.drop(columns="obs").replace({"x": "1", "y": "2"}),
            outcomes=TRUTH.assign(gauge=[1, 2] * 30),
        )
        == RIGHT
    )


@pytest.mark.parametrize(
    ("data", "outcomes", "message"),
    [
        (BARE, TRUTH[:2].drop(columns="date"), "no time to match"),
        (BARE.rename(columns={"date": "origin_date"}).assign(horizon=1), TRUTH, "no date of the"),
        (BARE, TRUTH.assign(date=WEEKS.repeat(2).tz_localize("Asia/Tokyo") + DAY / 2), "time zone"),
    ],
)
def test_a_join_that_would_be_a_guess_is_refused(data, outcomes, message):
    with pytest.raises(ValueError, match=message):
        found(data, outcomes=outcomes)


def test_time_zones():
    def at_noon(table, zone, shown=None):
        stamps = (table.date + DAY / 2).dt.tz_localize(zone)
        return table.assign(date=stamps.dt.tz_convert(shown or zone) if zone else stamps)

    assert (
        pvalues(at_noon(BARE, "Asia/Tokyo", "UTC"), outcomes=at_noon(TRUTH, "Asia/Tokyo")) == RIGHT
    )
    assert (
        pvalues(BARE, outcomes=TRUTH.assign(date=TRUTH.date.dt.tz_localize("Asia/Tokyo"))) == RIGHT
    )


def test_vintages():
    early, late = (
        TRUTH.assign(as_of="2022-01-01", obs=TRUTH.obs + 1),
        TRUTH.assign(as_of="2023-01-01"),
    )
    both = pd.concat([late[10:], early, late[:10].assign(as_of="2022-06-01")])
    with pytest.raises(ValueError, match=r"`vintage`.*'as_of'"):
        found(BARE, outcomes=both)
    assert pvalues(BARE, outcomes=both, vintage="latest") == RIGHT
    for vintage, fresh in (("first", 0), (pd.Timestamp("2022-12-31"), 10)):
        y = WIDE.obs + (WIDE.index >= fresh)
        assert pvalues(BARE, outcomes=both, vintage=vintage) == expected(
            WIDE.a, WIDE.b, y, WIDE.date
        )


def test_cdf_and_pmf_rows_are_scored_against_their_events():
    a, b = (1 / (1 + np.exp(3 * WIDE[name])) for name in "ab")
    right = expected(a, b, 1.0 * (WIDE.obs <= 0), WIDE.date)
    cdf = BARE.assign(value=np.append(a, b), output_type="cdf", output_type_id="0")
    assert pvalues(cdf, outcomes=TRUTH) == pvalues(cdf.assign(obs=LONG.obs)) == right
    oracle = TRUTH.assign(output_type="cdf", output_type_id=0.0, obs=1 * (TRUTH.obs <= 0))
    assert pvalues(cdf, outcomes=oracle) == right
    low = cdf.assign(output_type="pmf", output_type_id="low")
    pmf = pd.concat([low, low.assign(output_type_id="high", value=1 - low.value)])
    classes = TRUTH.assign(obs=np.where(TRUTH.obs <= 0, "low", "high"))
    assert pvalues(pmf, outcomes=classes, where="output_type_id=low") == right
    with pytest.raises(ValueError, match="does not say which came"):
        found(pmf, outcomes=TRUTH)


def windows(lag, horizons=(1, 2), **names):
    """Weekly origins; `lag` gives the days to the outcome."""
    table = pd.concat(
        WIDE[::2].assign(origin=WEEKS, h=h, date=WEEKS + DAY * lag(h)) for h in horizons
    )
    return table.rename(columns={"origin": "origin_date", "h": "horizon"} | names)


@pytest.mark.parametrize(
    ("table", "where", "steps"),
    [
        (windows(lambda h: 7 * h - 10), "horizon=2", 2),  # the horizon counts
        (windows(lambda h: h, (1, 5)), "horizon=5", 1),  # it is in days, so the dates decide
        (windows(lambda h: 7 * h, origin="init", h="lead"), "lead=2", 2),
        (windows(lambda h: 7 * h, origin="vintage_date", h="step"), "step=1", 1),
        (
            windows(lambda h: 7 * h, h="forecast_horizon").drop(columns="origin_date"),
            "forecast_horizon=2",
            2,
        ),
        (WIDE[::2].assign(step=range(30)), None, 1),  # which counts the rows
        (WIDE[::2].assign(lead_time=21 * DAY), None, 3),
        (WIDE[::2].assign(lead_time="504h"), None, 3),
        (WIDE[::2].assign(step="21 days").rename(columns={"date": "time"}), None, 3),
        (
            windows(lambda h: h / 24, (24, 336), origin="time", date="valid_time", h="step"),
            "step=336",
            2,
        ),
        (WIDE[::2].assign(lead=24), None, 1),
        (WIDE[::2].assign(lead="3 wk"), None, 3),
        (WIDE[::2].assign(vintage_date=pd.Timestamp("2024-01-01")), None, 1),
    ],
)
def test_signs_follow_the_horizon_in_its_unit(table, where, steps):
    first, _ = found(table, where=where).results
    assert (first.n, first.block) == (30, block_length(steps, 30))


def test_a_label_that_the_outcomes_have_too_is_a_key():
    one, truth = BARE[BARE.gauge == "x"], TRUTH[TRUTH.gauge == "x"]
    moved = one.assign(gauge=np.where(one.date < WEEKS[10], "y", "x"))
    assert found(moved, outcomes=truth).results[0].n == 20
    with pytest.raises(ValueError, match="differ in 'gauge'"):
        found(one.assign(gauge=np.where(one.model == "a", "x", "y")), outcomes=truth)


def test_rows_that_are_not_tested_bring_no_blocks():
    table = windows(lambda h: 7 * h).reset_index(drop=True)
    table.loc[table.horizon == 2, "obs"] = np.nan
    assert found(table).results[0].block == 1


@pytest.fixture
def hub(tmp_path):
    """A file a model and week, in each format."""
    rows = BARE.assign(
        output_type="mean", output_type_id=np.nan, gauge=BARE.gauge.map({"x": "01", "y": "US"})
    )
    for i, ((model, date), part) in enumerate(rows.groupby(["model", "date"])):
        path = tmp_path / f"hub/model-output/{model}/{date:%F}-{model}"
        path.parent.mkdir(parents=True, exist_ok=True)
        part = part.drop(columns="model").reset_index(drop=True)
        if i % 3:
            [part.to_parquet, part.to_feather][i % 3 - 1](
                f"{path}.{['parquet', 'arrow'][i % 3 - 1]}"
            )
        else:
            part.to_csv(f"{path}.csv", index=False)
    (tmp_path / "hub/model-output/README.md").write_text("About")
    TRUTH.replace({"x": "01", "y": "US"}).to_csv(tmp_path / "hub/truth.csv", index=False)
    return tmp_path / "hub"


def test_a_hub_is_read_as_it_lies(hub, command):
    folders = {name: hub / "model-output" / name for name in "ab"}
    lists = {name: sorted(folder.iterdir()) for name, folder in folders.items()}
    archive = shutil.make_archive(hub.parent / "all", "zip", hub.parent, "hub")
    for data in (hub, hub / "model-output", folders, lists, [*folders.values()], archive):
        assert pvalues(data, outcomes=hub / "truth.csv") == RIGHT
    (hub / "model-output/c").mkdir()
    (hub / "model-output/c/broken.csv").write_bytes(b"PAR1")
    flags = "--outcomes", hub / "truth.csv", "--draws", 499, "--json"
    record = json.loads(command("compare", hub, "a", "b", *flags)[1])
    assert {x["first"]: x["pvalue"] for x in record["tests"]} == RIGHT
    assert record["pairing"]["joined_on"] == ["date", "gauge"]
    assert "broken.csv" in command("compare", hub, *flags)[2]
    assert "Did you mean 'a'" in command("compare", hub, "a", "aa", *flags)[2]


def test_a_file_a_model_on_the_command_line(tmp_path, command):
    for name, part in LONG.groupby("model"):
        part.drop(columns="model").to_csv(tmp_path / f"{name}.csv.gz")
    out = command("compare", *sorted(tmp_path.iterdir()), "--draws", 499, "--json")[1]
    assert {x["first"]: x["pvalue"] for x in json.loads(out)["tests"]} == RIGHT


def test_prophets_predict_frames():
    def predicted(x):
        extras = {"trend": x / 2, "yhat_lower": x - 1, "yhat_upper": x + 1, "weekly": x / 3}
        return pd.DataFrame({"ds": WEEKS} | extras | {"yhat": x})

    one = WIDE[::2]
    frames = {name: predicted(one[name].to_numpy()) for name in "ab"}
    truth = pd.DataFrame({"ds": WEEKS, "y": one.obs.to_numpy(), "weekly": 1.0})
    assert pvalues(frames, outcomes=truth) == expected(one.a, one.b, one.obs, WEEKS)


def test_a_slow_comparison_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("fdtest_jax.analysis.comparison.PATIENCE", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    found(WIDE)
    assert " pairs" in capsys.readouterr().err
