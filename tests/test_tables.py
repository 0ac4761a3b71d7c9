"""How a table's columns and rows become forecasts, also in the layouts of other tools."""

import io

import numpy as np
import pandas as pd
import pytest
from samples import CLEAN, ROOT

import fdtest_jax as fd

LONG = CLEAN.melt(["date", "y"], var_name="model")


def pvalues(*arguments, **keywords):
    return fd.compare(*arguments, **keywords).to_frame().pvalue.tolist()


def test_long_tables_and_one_frame_a_model():
    renamed = LONG.rename(columns={"model": "who", "value": "said"}).sample(frac=1, random_state=1)
    assert pvalues(renamed, ["a", "b"], model_column="who", value_column="said") == pvalues(CLEAN)
    days = pd.to_datetime(CLEAN.date)
    prophet = {
        name: pd.DataFrame(
            {
                "ds": days,
                "yhat": x,
                "yhat_lower": x - 1,
                "yhat_upper": x + 1,
                "y": CLEAN.y,
                "cutoff": days - pd.Timedelta("1D"),
            }
        )
        for name, x in CLEAN[["a", "b"]].items()
    }
    assert pvalues(prophet) == pvalues(CLEAN)


def with_levels(name):
    return pd.concat(
        LONG.assign(**{name: q, "value": LONG.value + 1000 * q}) for q in (0.05, 7 * 0.05, 0.95)
    )


def test_hubverse_scoringutils_and_interval_columns_agree():
    shifts, target = np.array([[50, 950]]), fd.Quantiles([0.05, 0.95])
    a, b = (CLEAN[[name]].to_numpy() + shifts for name in "ab")
    expected = fd.dominance_test(a, b, CLEAN.y.to_numpy(), target).pvalue
    scoring = with_levels("quantile_level").rename(columns={"value": "predicted", "y": "observed"})
    hub = with_levels("output_type_id").assign(output_type="quantile", location="01", horizon=1)
    hub = pd.concat([hub, hub[:3].assign(output_type="pmf", output_type_id="large_increase")])
    hub = hub.rename(columns={"model": "model_id", "date": "target_end_date"}).drop(columns="y")
    truth = pd.DataFrame({"date": CLEAN.date, "location": 1, "observation": CLEAN.y})
    wide = CLEAN.assign(
        **{
            f"{m}-{end}-90": x[:, i]
            for m, x in (("a", a), ("b", b))
            for i, end in enumerate(["lo", "hi"])
        }
    )
    assert pvalues(scoring, target=target)[0] == expected
    assert (
        pvalues(io.StringIO(hub.to_csv(index=False)), outcomes=truth, target=target)[0] == expected
    )
    assert pvalues(wide, target="interval:0.9")[0] == expected


def test_real_output_of_statsforecast():
    """Its `cross_validation` of three random walks, in 2.1.1. That release needs pandas 2."""
    frame = pd.read_csv(ROOT / "tests/stored/statsforecast.csv", parse_dates=["ds", "cutoff"])
    ordered = frame.sort_values("ds", kind="stable")
    expected = fd.dominance_test(
        ordered.Naive, ordered.HistoricAverage, ordered.y, cluster=ordered.cutoff
    )
    found = fd.compare(frame).results[0]
    assert (found.first, found.n_signs, found.pvalue) == (
        "Naive",
        expected.n_signs,
        expected.pvalue,
    )
    assert fd.compare(frame, method="paper").results[0].n_signs == 20
    assert fd.compare(frame, target="quantiles").results[0].target == fd.Quantiles([0.05, 0.95])


def test_where_and_by():
    both = pd.concat(
        [CLEAN.assign(place="north"), CLEAN.assign(place="south", a=CLEAN.b, b=CLEAN.a)]
    )
    assert (
        pvalues(both, where="place!=south")
        == pvalues(both, where={"place": "north"})
        == pvalues(CLEAN)
    )
    assert pvalues(both, by="place") == pvalues(CLEAN) + pvalues(CLEAN)[::-1]
    with pytest.raises(ValueError, match="Did you mean 'north'"):
        fd.compare(both, where="place=nort")


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("id,model,value,y\nk,a,1,4\nk,b,2,5\n", None, "values 4, 5 for id=k"),
        ("id,model,value,y\nk,a,1,4\nk,a,2,4\nk,b,2,4\n", None, "'a' has two forecasts for id=k"),
        ("a,a,b,y\n2,9,1,0\n3,9,1,0\n", ["a", "b"], "2 columns are named 'a'"),
        ("a,b,y\n1,2,3\nn.a.?,2,3\n4,2,3\n", None, r"Row 3, column 'a': 'n.a.\?'"),
        ("a,b,c,y\n1,2,,3\n2,2,,3\n", ["a", "c"], "'c' has no values"),
        ("a,b,y\n1,2,3\n4\0,5,6\n", None, "Line 3 holds a NUL"),
        ("arima,b,y\n1,2,3\n2,2,3\n", ["arma", "b"], "Did you mean 'arima'"),
    ],
)
def test_faulty_tables_are_refused(text, names, message):
    with pytest.raises(ValueError, match=message):
        fd.compare(io.StringIO(text), names, "y")


def test_a_level_is_matched_despite_rounding_and_gives_the_target():
    table = with_levels("quantile")
    assert fd.compare(table, target="quantile:0.35").results[0].n == 30
    assert fd.compare(table, where="quantile=0.35").results[0].target == fd.Quantile(0.35)
    assert fd.compare(table).results[0].target == fd.Quantiles([0.05, 0.35, 0.95])
    with pytest.raises(ValueError, match="do not suit `target`"):
        fd.compare(table, target="mean")


def test_a_missing_forecast_drops_its_row_with_a_note():
    found = fd.compare(CLEAN.assign(a=CLEAN.a.where(CLEAN.index != 3), empty=np.nan))
    assert found.to_frame().pvalue.tolist() == pvalues(CLEAN.drop(3))
    assert "1 incomplete row of 'a' and 'b', such as row 3" in " ".join(found.notes)
    assert "Left out 'empty', which has no values." in found.notes


def test_a_probability_a_little_outside_its_range_is_scored():
    found = fd.compare({"a": [-0.01, 0.5] * 10, "b": [0.2, 0.6] * 10, "y": [0, 1] * 10})
    assert "'a' lies outside [0, 1] in 10 rows" in " ".join(found.notes)
    assert found.leaderboard().loss[1] == pytest.approx((0.01**2 + 0.5**2) / 2)


def test_identical_models_give_one_both_ways():
    found = fd.compare(CLEAN.assign(b=CLEAN.a))
    assert found.to_frame().pvalue.tolist() == [1, 1]
    assert any("identical" in note for note in found.notes)


def test_series_are_aligned_on_their_indexes():
    assert pvalues({"a": CLEAN.a, "b": CLEAN.b[::-1], "y": CLEAN.y}) == pvalues(CLEAN)


def test_neuralforecasts_medians_are_its_models_quantiles():
    shifts = {"lo-80": -9, "median": 0, "hi-80": 9}
    table = pd.DataFrame({f"{m}-{k}": CLEAN[m] + x for m in "ab" for k, x in shifts.items()})
    table["y"] = CLEAN.y
    assert pvalues(table, target="median") == pvalues(CLEAN, target="median")
    assert fd.compare(table).results[0].target == fd.Quantiles([0.1, 0.5, 0.9])
