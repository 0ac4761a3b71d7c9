"""Each refusal of a reading names the keyword that settles it, and that keyword works."""

import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tables import DAYS, N, apart, compare, dated, long, losses, panel, squared_errors, wide

RNG = np.random.default_rng(1)
HOURS = pd.date_range("2021-06-01", periods=N, freq="h")
QUARTERS = pd.period_range("1990Q1", periods=N, freq="Q")
WORKDAYS = pd.bdate_range("2021-06-01", periods=N + 1)
WIDE = wide()


class Refusal(NamedTuple):
    arguments: dict[str, Any]
    cause: str  # which the message must name
    remedy: dict[str, Any]  # whose first keyword it must name too
    right: Any = None  # the losses with the remedy, unless they are those of `wide()`


def twice(table, label, values, shift=0.0):
    """Each row under two values of a label, where the second has shifted forecasts."""
    other = table.assign(**{label: values[1]}, good=table.good + shift, poor=table.poor + shift)
    return pd.concat([table.assign(**{label: values[0]}), other], ignore_index=True)


def text(table, **options):
    return lambda: io.StringIO(table.to_csv(index=False, **options))


def with_outcomes(table, truth):
    return {
        "data": table.drop(columns="observed"),
        "outcomes": truth.drop(columns=["good", "poor"]),
    }


def series(name, values, times=DAYS, **attrs):
    return xr.DataArray(np.asarray(values), {"time": times}, "time", name, attrs)


def variables(table=WIDE, **coordinates):
    return {k: series(k, table[k]).assign_coords(coordinates) for k in ("good", "poor")}


EXTREME = dated().assign(kind=lambda x: np.where(x.observed > 50, "high", "low"))
CODED = WIDE.assign(observed=WIDE.observed.mask(WIDE.index % 40 == 0, -999))
EVENTS = (WIDE / 100).assign(observed=1.0 * (WIDE.observed > 50))
ISSUED = dated().assign(time=DAYS - pd.Timedelta("14D"), lead=2).drop(columns="date")
FLAT = panel().drop(columns="date").assign(wave=np.arange(N) // 3).astype({"wave": str})
WEEKLY = pd.DataFrame({"date": DAYS[0] + pd.to_timedelta(7 * np.arange(-2, N), "D")})
WEEKLY = WEEKLY.assign(observed=[0, 0, *WIDE.observed], good=0, poor=0)

REFUSALS = {
    # Declarations
    "no outcomes": Refusal(
        {"data": WIDE.rename(columns={"observed": "sales"})}, "'sales'", {"observed": "sales"}
    ),
    "two columns of outcomes": Refusal(
        apart(dated(), "sales")
        | {"outcomes": dated().rename(columns={"observed": "sales", "good": "a", "poor": "b"})},
        "'sales'",
        {"observed": "sales"},
    ),
    # Names and contents
    "whole numbers": Refusal(
        {"data": WIDE.assign(stars=RNG.integers(1, 6, N))},
        "'stars'",
        {"roles": {"stars": "unused"}},
    ),
    "two columns of values": Refusal(
        {"data": long(dated()).rename(columns={"value": "said"}).assign(pit=RNG.random(2 * N))},
        "'said'",
        {"value_column": "said"},
    ),
    "a level in a name": Refusal(
        {"data": WIDE.rename(columns={"good": "ar_p1", "poor": "ar_p2"})},
        "'ar_p1'",
        {"target": "mean"},
        squared_errors(WIDE.rename(columns={"good": "ar_p1", "poor": "ar_p2"}), ["ar_p1", "ar_p2"]),
    ),
    "a level in the name of a value at risk": Refusal(
        {"data": WIDE.rename(columns={"good": "VaR95"})},
        "'VaR95'",
        {"target": "mean"},
        squared_errors(WIDE.rename(columns={"good": "VaR95"}), ["VaR95", "poor"]),
    ),
    # Labels
    "models under another name": Refusal(
        {"data": long(dated()).rename(columns={"model": "desk"}).assign(error=RNG.random(2 * N))},
        "'desk'",
        {"model_column": "desk"},
    ),
    "parameters as rows": Refusal(
        {"data": twice(dated(), "statistic", ["mean", "sd"], -40)},
        "'statistic'",
        {"where": "statistic=mean"},
    ),
    "an origin under another name": Refusal(
        {"data": pd.concat(dated().assign(made_at=DAYS - pd.Timedelta(days=k)) for k in (7, 14))},
        "'made_at'",
        {"roles": {"made_at": "origin"}},
    ),
    "an origin as a label": Refusal(
        {
            "data": pd.concat(
                dated().assign(batch=[f"b{(i + k) // 2}-{k}" for i in range(N)]) for k in (0, 1)
            ).pipe(long)
        },
        "'batch'",
        {"roles": {"batch": "origin"}},
    ),
    "a lead under another name": Refusal(
        {"data": twice(dated(), "k", [1, 2])}, "'k'", {"roles": {"k": "lead"}}
    ),
    "replicas without a key": Refusal(
        {"data": twice(WIDE, "copy", ["u", "v"])}, "'copy'", {"where": "copy=u"}
    ),
    "a series that the outcomes lack": Refusal(
        with_outcomes(panel(label="store"), panel(label="shop")),
        "'store'",
        {"on": ["date", "store=shop"]},
    ),
    "a panel without a time": Refusal({"data": FLAT}, "'wave'", {"time": "wave"}),
    "a panel of independent series": Refusal({"data": FLAT}, "'gauge'", {"cluster": "gauge"}),
    "a panel of independent rows": Refusal({"data": FLAT}, "'gauge'", {"independent": True}),
    "a label in two spellings": Refusal(
        {
            "data": dated().assign(city=["Oslo", "oslo"] + [f"c{i // 2}" for i in range(N - 2)]),
            "cluster": "city",
        },
        "'oslo'",
        {"roles": {"city": "series"}},
    ),
    "a model in two spellings": Refusal(
        {
            "data": long(dated()).assign(model=lambda x: x.model.mask(x.index == 0, "Good")),
            "forecasts": None,
        },
        "'Good'",
        {"model_column": "model", "forecasts": ["good", "poor"]},
        pytest.approx(losses(compare(WIDE)), rel=0.05),
    ),
    "a key that one table lacks": Refusal(
        {
            "data": {
                k: dated()[["date", "observed", k]].assign(**more)
                for k, more in [("good", {"horizon": 1}), ("poor", {})]
            }
        },
        "poor",
        {"roles": {"horizon": "unused"}},
    ),
    # Times
    "two times": Refusal(
        {
            "data": panel()
            .drop(columns="date")
            .assign(ordered=DAYS[np.arange(N) // 3], shipped=DAYS[np.arange(N) % 40])
        },
        "'shipped'",
        {"time": "shipped"},
    ),
    "a time that cannot be read": Refusal(
        {"data": WIDE.assign(date=DAYS.strftime("%j of %Y"))}, "'date'", {"time_format": "%j of %Y"}
    ),
    "no time at all": Refusal(
        {"data": WIDE.assign(period=[f"P{i}" for i in range(N)])},
        "'period'",
        {"roles": {"period": "unused"}},
    ),
    "a named time that cannot be read": Refusal(
        {"data": WIDE.assign(when=HOURS.strftime("%Hh, %d|%m|%y")), "time": "when"},
        "'when'",
        {"time_format": "%Hh, %d|%m|%y"},
    ),
    "months as numbers against dates": Refusal(
        with_outcomes(
            WIDE.assign(date=QUARTERS.strftime("%Y%m").astype(int)),
            WIDE.assign(date=QUARTERS.asfreq("M").strftime("%Y-%m")),
        ),
        "'date'",
        {"time_format": "%Y%m"},
    ),
    "two date orders": Refusal(
        {
            "data": text(
                WIDE.assign(date=[f"{1 + i % 7}/{1 + i % 11}/{2000 + i}" for i in range(N)])
            )
        },
        "'date'",
        {"date_order": "dmy"},
    ),
    "a time of issue": Refusal(
        with_outcomes(ISSUED, WEEKLY), "'lead'", {"roles": {"time": "origin"}}
    ),
    "a valid time": Refusal(
        with_outcomes(ISSUED.assign(time=DAYS), dated()), "'lead'", {"time": "time"}
    ),
    "a horizon without a unit": Refusal(
        with_outcomes(ISSUED.rename(columns={"time": "origin_date"}), WEEKLY),
        "'lead'",
        {"roles": {"lead": "lead"}},
    ),
    "an origin after the time": Refusal(
        with_outcomes(
            WIDE.assign(run=DAYS - pd.Timedelta(days=7), forecast_date=DAYS),
            dated(),
        ),
        "'forecast_date'",
        {"time": "forecast_date"},
    ),
    "two origins": Refusal(
        {"data": WIDE.assign(issue_date=DAYS - pd.Timedelta(days=7), forecast_date=DAYS)},
        "'issue_date'",
        {"time": "forecast_date"},
    ),
    "two dates as keys": Refusal(
        {"data": panel(label="due", values=DAYS[-3:])}, "'due'", {"time": "date"}
    ),
    "an unusual date beside a lead": Refusal(
        with_outcomes(ISSUED.rename(columns={"time": "run_date"}), WEEKLY),
        "'run_date'",
        {"roles": {"run_date": "origin"}},
    ),
    "business days": Refusal(
        with_outcomes(
            WIDE.assign(origin=WORKDAYS[:N], horizon_days=1), WIDE.assign(date=WORKDAYS[1:])
        ),
        "business days",
        {"roles": {"horizon_days": "lead"}},
    ),
    "a stray label": Refusal(
        with_outcomes(dated().assign(status="ok"), dated().assign(status=["ok", "late"] * 60)),
        "'status'",
        {"on": "date"},
    ),
    "a quantity without outcomes": Refusal(
        with_outcomes(twice(dated(), "variable", ["cases", "deaths"], 9), dated()),
        "'variable'",
        {"where": "variable=cases"},
    ),
    "a parameter or a level": Refusal(
        {"data": long(dated()).assign(alpha=0.05)}, "'alpha'", {"target": "mean"}
    ),
    "settings in the order of quantiles": Refusal(
        {"data": WIDE[["observed"]].assign(**{"n_0.1": WIDE.observed, "n_0.9": WIDE.observed + 1})},
        "'n_0.1'",
        {"target": "mean"},
        {"n_0.1": 0, "n_0.9": pytest.approx(1)},
    ),
    "a lead without a unit": Refusal({"data": dated().assign(lead=24)}, "'lead'", {"horizon": 1}),
    # Joins
    "one time zone": Refusal(
        with_outcomes(
            WIDE.assign(date=HOURS),
            WIDE.assign(date=HOURS.tz_localize("Asia/Tokyo").tz_convert("UTC")),
        ),
        "zone",
        {"time_zone": "Asia/Tokyo"},
    ),
    "some time zones": Refusal(
        {"data": WIDE.assign(date=HOURS.strftime("%F %R") + np.where(np.arange(N) < 9, "Z", ""))},
        "'date'",
        {"time_zone": "UTC"},
    ),
    "quarters against months": Refusal(
        with_outcomes(
            WIDE.assign(date=QUARTERS),
            pd.concat(
                WIDE.assign(date=QUARTERS.asfreq("M", end).to_timestamp(), part=end).eval(
                    f"observed = observed + {end == 'S'}"
                )
                for end in "SE"
            ),
        ),
        "'date'",
        {"where": "part=E"},
    ),
    "days against hours": Refusal(
        with_outcomes(
            WIDE.assign(date=DAYS.strftime("%F")),
            pd.concat([dated(), wide(1).assign(date=DAYS + pd.Timedelta("6h"))]),
        ),
        "'date'",
        {"on": "date"},
    ),
    "labels that never agree": Refusal(
        with_outcomes(dated().assign(source="model"), dated().assign(source="gauge")),
        "source",
        {"on": "date"},
    ),
    "a misspelt exclusion": Refusal(
        {"data": twice(dated(), "place", ["DE", "US"], 9), "where": "place!=us"},
        "'US'",
        {"where": "place!=US"},
    ),
    # Values
    "a code": Refusal(
        {"data": CODED},
        "-999",
        {"missing_values": [-999]},
        squared_errors(CODED[CODED.observed > 0]),
    ),
    "a code among the weights": Refusal(
        {
            "data": WIDE.assign(w=np.where(WIDE.index % 40, 1 + 1e-7 * RNG.random(N), 9999)),
            "weights": "w",
        },
        "9999",
        {"missing_values": [9999]},
        squared_errors(CODED[CODED.observed > 0]),
    ),
    "no probability": Refusal(
        {
            "data": EVENTS.assign(
                good=EVENTS.good.mask(WIDE.index == 3, -1), poor=EVENTS.poor.mask(WIDE.index == 3)
            )
        },
        "'good'",
        {"missing_values": [-1]},
        squared_errors(EVENTS.drop(3)),
    ),
    "a selection": Refusal(
        {"data": EXTREME, "where": "kind=low"},
        "'kind'",
        {"roles": {"kind": "known"}},
        squared_errors(EXTREME[EXTREME.kind == "low"]),
    ),
    "a selection among the outcomes": Refusal(
        {
            "data": EXTREME[["date", "good", "poor"]],
            "outcomes": EXTREME[["date", "observed", "kind"]],
            "where": "kind=low",
        },
        "'kind'",
        {"roles": {"kind": "known"}},
        squared_errors(EXTREME[EXTREME.kind == "low"]),
    ),
    "weights by the outcome": Refusal(
        {"data": dated().assign(w=1.0 * (EXTREME.kind == "low")), "weights": "w"},
        "outcome",
        {"roles": {"w": "known"}},
        squared_errors(EXTREME[EXTREME.kind == "low"]),
    ),
    # xarray data
    "a grid's time of issue": Refusal(
        {
            "data": variables(lead=2),
            "outcomes": series("y", WIDE.observed, DAYS + pd.Timedelta("14D")).reindex(
                time=DAYS.union(DAYS + pd.Timedelta("14D"))
            ),
        },
        "'lead'",
        {"roles": {"time": "origin"}},
    ),
    "a grid's valid time": Refusal(
        {"data": variables(lead=2), "outcomes": series("y", WIDE.observed)},
        "'lead'",
        {"time": "time"},
    ),
    "a stale range": Refusal(
        {
            "data": variables()
            | {"observed": series("observed", WIDE.observed, valid_range=[0.0, 60.0])}
        },
        "valid_range",
        {"missing_values": []},
    ),
    "pooled variables": Refusal(
        {
            "data": panel(label="variable").set_index(["date", "variable"]).to_xarray(),
            "dim": ["date", "variable"],
        },
        "'variable'",
        {"roles": {"variable": "series"}},
    ),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_refusal_names_a_keyword_that_settles_it(name):
    arguments, cause, remedy, right = REFUSALS[name]

    def attempt(**more):
        return compare(**{k: x() if callable(x) else x for k, x in arguments.items()} | more)

    with pytest.raises(ValueError, match=cause) as refusal:
        attempt()
    assert f"`{next(iter(remedy))}`" in str(refusal.value)
    settled = attempt(**remedy)
    assert losses(settled) == (squared_errors(WIDE) if right is None else right)
    assert not settled.warnings or "independent blocks" in settled.warnings[0]


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"gauge": "serie"}, "Did you mean 'series'"),
        ({"gague": "series"}, "Did you mean 'gauge'"),
        ({"good": "unused"}, "named as `forecasts`"),
        (["gauge"], "Give a dict"),
    ],
)
def test_bad_roles_are_refused(roles, message):
    with pytest.raises(ValueError, match=message):
        compare(panel(), ["good", "poor"], roles=roles)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2020-01-01,1.5,2.5,3\n2020-01-02,1.5,2.5,4\n", "no header"),
        ("north,1.5,2.5,3\nnorth,1.5,2.5,4\n", "no header"),
        ("y,a,b,c\n1,2,3,4\n1,3,4\n1,2,3,5\n", "Row 3 has fewer cells"),
    ],
)
def test_a_file_that_no_keyword_can_mend_says_what_is_wrong(content, message):
    with pytest.raises(ValueError, match=message):
        compare(io.StringIO(content))


def test_a_stray_file_among_the_models_is_named(tmp_path):
    for name in ("good", "poor"):
        dated()[["date", "observed", name]].to_csv(tmp_path / f"{name}.csv", index=False)
    compare(tmp_path).to_csv(tmp_path / "ranks.csv", table="leaderboard")
    with pytest.raises(ValueError, match=r"ranks\.csv.*`forecasts`"):
        compare(tmp_path)
    assert losses(compare(tmp_path, ["good", "poor"])) == squared_errors(WIDE)
