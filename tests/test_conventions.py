"""What the CF conventions say of a grid is read, and gives what the same table would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdtest_jax as fd

N = 90
DAYS = pd.date_range("2021-01-01", periods=N)


def compare(*args, **keywords):
    return fd.compare(*args, **{"draws": 99, "method": "paper"} | keywords)


def series(times=DAYS):
    y, one, two = np.random.default_rng(0).normal(size=(3, N))
    values = {"observed": 20 + 3 * y, "new": 20 + 3 * y + one, "old": 20 + 3 * y + 1.2 * two}
    return xr.Dataset({k: ("time", x) for k, x in values.items()}, {"time": times})


def numbers(comparison):
    tests = comparison.to_frame()[["n", "n_signs", "pvalue"]].to_numpy(float).ravel()
    return pytest.approx([*tests, *comparison.leaderboard().loss], rel=1e-5)


def same(one, other):
    return numbers(one).expected == numbers(other)


@pytest.mark.parametrize(
    ("value", "attrs", "encoding"),
    [
        (9.969209968386869e36, {}, {"_FillValue": None, "dtype": "float32"}),
        (-55.0, {"valid_range": [0.0, 50.0]}, {}),
        (70.0, {"valid_max": 50.0}, {}),
        (-55.0, {"valid_min": np.int16(0)}, {"dtype": "i2", "scale_factor": 0.01, "_FillValue": 1}),
    ],
)
def test_what_a_file_marks_as_no_data_is_left_out(tmp_path, value, attrs, encoding):
    data = series().round(2)
    data.observed[[3, 40]] = value
    data.observed.attrs |= attrs
    data.to_netcdf(tmp_path / "a.nc", encoding={"observed": encoding})
    data.observed[[3, 40]] = np.nan
    assert same(compare(tmp_path / "a.nc"), compare(data))


def test_units_must_agree_but_not_their_spelling():
    data = series()
    for name, unit in zip(data, ["mm", "kg m-2", "millimetres"], strict=True):
        data[name].attrs["units"] = unit
    assert same(compare(data), compare(series()))
    data.old.attrs["units"] = "m"
    with pytest.raises(ValueError, match=r"'old'.*'m'"):
        compare(data)


def test_variables_may_be_in_days(tmp_path):
    data = series()
    for name in data:
        data[name].attrs["units"] = "days"
    data.to_netcdf(tmp_path / "a.nc")
    assert same(compare(tmp_path / "a.nc"), compare(series()))


def test_a_flag_of_quality_is_no_model():
    data = series().assign(state=("time", np.arange(N) % 3, {"flag_meanings": "good fair bad"}))
    assert same(compare(data), compare(series()))


@pytest.mark.parametrize("times", [DAYS[::-1], DAYS[np.arange(N) * 7 % N], DAYS[:30].repeat(3)])
def test_times_out_of_order_or_repeated_are_read_as_in_a_table(times):
    data = series(times)
    assert same(compare(data, block=4), compare(data.to_dataframe().reset_index(), block=4))


def test_a_row_without_a_time_is_left_out():
    got = compare(series(DAYS.where(np.arange(N) > 0)))
    assert "row 0" in " ".join(got.notes)
    assert same(got, compare(series().isel(time=slice(1, None))))


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
def test_other_calendars_meet_by_date(calendar):
    pytest.importorskip("cftime")
    data = series(xr.date_range("2021-01-01", periods=N, calendar=calendar, use_cftime=True))
    later = {k: data[k][5:] for k in ("new", "old")}
    got = compare(later, outcomes=data.observed[:-5])
    assert got.leaderboard().loss.tolist() == pytest.approx(
        [float(((data[k] - data.observed)[5:-5] ** 2).mean()) for k in later], rel=1e-5
    )


def test_longitudes_meet_in_either_convention():
    data = series().expand_dims(lon=[0.0, 90.0, 270.0]) * xr.DataArray([1, 2, 3], dims="lon")
    truth = data.observed.assign_coords(lon=[0.0, 90.0, -90.0]).sortby("lon")
    got = compare({k: data[k] for k in ("new", "old")}, outcomes=truth).to_xarray().loss
    right = compare(data).to_xarray().loss
    np.testing.assert_allclose(got.sel(lon=-90), right.sel(lon=270))


@pytest.mark.parametrize("level", [0.8, 80])
def test_a_scalar_coordinate_states_the_level(level):
    data = series()
    got = compare(
        {k: (data[k] + 1).assign_coords(quantile=level) for k in ("new", "old")},
        outcomes=data.observed,
    )
    shifted = data.assign(new=data.new + 1, old=data.old + 1)
    assert same(got, compare(shifted, target="quantile:0.8"))


@pytest.mark.parametrize(
    "lead",
    [
        {"forecast_period": ((), 96, {"units": "hours"})},
        {"lead_days": 4},
        {"x": ((), 4.0, {"units": "days", "standard_name": "forecast_period"})},
    ],
)
def test_a_lead_with_a_unit_sets_the_blocks(lead):
    data = series()
    forecasts = {k: data[k].assign_coords(lead) for k in ("new", "old")}
    assert same(compare(forecasts, outcomes=data.observed, time="time"), compare(data, horizon=4))


@pytest.mark.parametrize("leads", [pd.to_timedelta([1, 2], "D"), [1, 2]], ids=["spans", "steps"])
def test_persistence_is_not_scored_against_its_own_start(leads):
    data, y = series(), series().observed.to_numpy()
    lead = {"lead": leads}
    forecasts = {"persistence": data.observed.expand_dims(lead), "new": data.new.expand_dims(lead)}
    with pytest.raises(ValueError, match=r"time of issue.*`time`.*`roles`"):
        compare(forecasts, outcomes=data.observed)
    by_name = {name: x.rename(time="init_time") for name, x in forecasts.items()}
    for found in (
        compare(forecasts, outcomes=data.observed, roles={"time": "origin"}),
        compare(by_name, outcomes=data.observed),
    ):
        losses = found.to_xarray().loss.sel(first="persistence", second="new")
        np.testing.assert_allclose(losses, [np.mean((y[k:] - y[:-k]) ** 2) for k in (1, 2)], 1e-5)
