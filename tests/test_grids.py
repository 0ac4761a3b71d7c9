"""xarray data: alignment, slabs and maps."""

import runpy

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import ROOT

import fdtest_jax as fd
from fdtest_jax.io import Request, load
from fdtest_jax.io.grids import cells
from fdtest_jax.notes import Notes

DIMS, QUICK = ("time", "lat", "lon"), {"draws": 199, "grid": 32}


def grid(rows=3, columns=2, days=90, seed=0):
    """`b` is worse in the first row of cells."""
    signal, shock, one, two = np.random.default_rng(seed).normal(size=(4, days, rows, columns))
    two[:, 0] *= 2
    fields = zip(("a", "b", "obs"), (one, two, shock), strict=True)
    coordinates = {
        "time": pd.date_range("2020", periods=days),
        "lat": np.linspace(60.1, 40, rows, dtype="float32"),
        "lon": [f"c{i}" for i in range(columns)][::-1],
    }
    return xr.Dataset({k: (DIMS, 280 + signal + x) for k, x in fields}, coordinates)


def alone(data, **options):
    """(lat, lon), for "b dominates a"."""
    found = np.full(data["obs"].shape[1:3], np.nan)
    for i, j in np.ndindex(found.shape):
        columns = [data[k].to_numpy()[:, i, j] for k in ("b", "a", "obs")]
        if not np.isnan(columns[2]).all():
            table = dict(zip(("b", "a", "obs"), columns, strict=True))
            found[i, j] = fd.compare(table, ["b", "a"], "obs", **QUICK | options).results[0].pvalue
    return found


def pvalues(comparison):
    return comparison.to_xarray().pvalue.sel(first="b", second="a").to_numpy()


def with_gaps(data):
    data.obs[:, 1, 1] = np.nan
    data.a[5:30:3, 2] = np.nan
    return data


def test_each_source_is_aligned_by_its_coordinates(tmp_path, command):
    data = with_gaps(grid())
    expected, found = alone(data), fd.compare(data, **QUICK)
    np.testing.assert_array_equal(pvalues(found), expected)
    assert not found.warnings and "Masked 1 location without data." in found.notes
    for name in ("lat", "lon"):
        xr.testing.assert_identical(found.to_xarray()[name].drop_vars("statistic"), data[name])

    turned = data.b.transpose("lon", "time", "lat").isel(lat=[2, 0, 1], time=slice(None, None, -1))
    turned["lat"] = turned.lat.astype(float).round(5)
    several = {"a": data.a.dropna("time", how="all"), "b": turned, "obs": data.obs}
    np.testing.assert_array_equal(pvalues(fd.compare(several, **QUICK)), expected)

    data.rename(time="day").to_netcdf(tmp_path / "f.nc")
    flags = "--dim=day", "--draws=199", "--grid=32", "--csv", tmp_path / "f.csv"
    assert command("compare", tmp_path / "f.nc", *flags)[0] == 0
    table = pd.read_csv(tmp_path / "f.csv").query("first == 'b'")
    np.testing.assert_allclose(table.pvalue, expected[~np.isnan(expected)])


def test_members_and_classes_lie_along_a_dimension():
    data, rng = grid(2, 2), np.random.default_rng(1)
    ensembles = {
        k: data[k] + xr.DataArray(rng.normal(size=(90, m)), dims=["time", "number"])
        for k, m in (("a", 4), ("b", 2))
    }
    found = fd.compare(ensembles | {"obs": data.obs}, **QUICK)
    np.testing.assert_array_equal(
        pvalues(found), alone(ensembles | {"obs": data.obs}, target="distribution")
    )
    warm = 1 / (1 + np.exp(280 - data[["a", "b"]]))
    classes = xr.concat([1 - warm, warm], pd.Index(["cold", "warm"], name="kind"))
    classes["obs"] = xr.where(data.obs > 280, "warm", "cold")
    found = fd.compare(classes, target="classes", member="kind", **QUICK)
    np.testing.assert_array_equal(pvalues(found), alone(warm.assign(obs=1.0 * (data.obs > 280))))


def test_a_lead_time_sets_each_cells_blocks():
    data = grid().rename(lat="step").assign_coords(step=pd.to_timedelta([1, 2, 4], "D"))
    frame = fd.compare(data.isel(lon=0), **QUICK).to_frame()
    assert frame.n_signs.tolist()[::2] == [90, 13, 9]


def test_a_single_series_keeps_its_coordinates():
    series = grid().isel(lat=0, lon=0)
    assert len(fd.compare(series, by="month", block="5D", **QUICK).groups) == 3
    monthly = series.assign_coords(m=series.time.dt.month)
    assert fd.compare(monthly, cluster="m", **QUICK).results[0].n_signs == 3
    ahead = {
        k: series[k].assign_coords(delay=pd.Timedelta(days=x)) for k, x in (("a", 4), ("b", 1))
    }
    assert fd.compare(ahead, outcomes=series.obs, time="time", **QUICK).results[0].n_signs == 9
    renamed = dict(series) | {"a": series.a.rename(time="date")}
    assert (
        fd.compare(renamed, **QUICK).results[0].pvalue
        == fd.compare(series, **QUICK).results[0].pvalue
    )


def test_a_confidence_set_that_could_exclude_nothing_says_so():
    with pytest.warns(fd.DominanceWarning, match="exclude no model"):
        assert len(fd.compare(grid(), draws=99, grid=32).confidence_set) == 2


def unindexed(data):
    return data.assign_coords(north=data.lat).drop_vars("lat")


def issued(x):
    return x.assign_coords(step=pd.Timedelta("2D"), valid_time=x.time + pd.Timedelta("2D"))


def with_levels(data):
    return (data[["a", "b"]] + xr.DataArray([-1, 1], {"q": [0.1, 0.9]})).assign(obs=data.obs)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x, {"dim": "day"}, "dimensions time, lat, lon"),
        (lambda x: x, {"member": "lat"}, "no dimension of the forecasts alone"),
        (lambda x: x, {"by": "lon"}, "each location is a group"),
        (
            lambda x: dict(x) | {"a": x.a.assign_coords(lat=[1, 2, 3])},
            {},
            "shares no value of 'lat'",
        ),
        (lambda x: dict(x) | {"obs": x.obs.rename(lat="y")}, {}, "rename them alike"),
        (lambda x: dict(unindexed(x)) | {"a": unindexed(x).a[:, ::-1]}, {}, "differs.* in 'north'"),
        (lambda x: x.assign(a=x.a.expand_dims(model=2), b=x.b.expand_dims(model=2)), {}, "twice"),
        (lambda x: dict(x) | {"a": issued(x.a)}, {}, "different times from one origin"),
        (
            lambda x: {k: v[:, 0, 0] for k, v in x.items()} | {"a": issued(x.a)[:, 0, 0]},
            {},
            "different times",
        ),
        (
            lambda x: {"a": x.a[:40, 0, 0], "b": x.b[40:80, 0, 0], "y": x.obs[:40, 0, 0]},
            {},
            "shares no value",
        ),
        (with_levels, {"target": "quantiles:0.25,0.75"}, "differ in their levels"),
        (with_levels, {"target": "distribution"}, "holds quantile levels"),
        (lambda x: x.where(x.time != x.time[3], np.inf), {}, "infinite"),
    ],
)
def test_bad_grids_are_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        fd.compare(change(grid()), **options)


def test_a_lazy_array_is_read_a_slab_at_a_time(monkeypatch):
    data, sizes = grid(4, 3), []

    def watched(block):
        sizes.append(block.size)
        return block

    monkeypatch.setattr(cells, "SLAB", 4 * 90 * 2)
    blocks = dask.array.from_array(data.a.data, (90, 1, 3))
    lazy = data.assign(a=(DIMS, blocks.map_blocks(watched, meta=data.a.data)))
    stacks = iter(load(lazy, Request(), Notes()).stacks)
    first = next(stacks)
    assert sum(sizes) == 3 * 90  # one chunk, of which a slab holds two locations
    found = np.vstack([x.rows.forecast("a") for x in (first, *stacks)])
    np.testing.assert_array_equal(found.reshape(-1, 90).T, data.a.data.reshape(90, -1))
    in_slabs = fd.compare(lazy, **QUICK).to_dict()
    monkeypatch.undo()
    assert in_slabs == fd.compare(data, **QUICK).to_dict()


@pytest.mark.parametrize("options", [{}, {"target": "median", "block": 9, "draws": 1023}])
def test_a_cells_pvalue_is_that_of_its_series_alone(options):
    data = with_gaps(grid(4, 3))
    np.testing.assert_array_equal(
        pvalues(fd.compare(data, **QUICK | options)), alone(data, **options)
    )


@pytest.mark.parametrize("target", ["distribution", "classes", "shortfall:0.8,upper", "mean"])
@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_so_it_is_for_several_columns_and_for_rain(target):
    data = with_gaps(grid(5, 5)) - 280
    pair, along = data[["a", "b"]], xr.DataArray([0, 0.5, 1.5], dims="member")
    if target == "classes":
        pair, data["obs"] = np.exp(pair * along), data.obs.clip(0, 2).round()
        pair /= pair.sum("member", skipna=False)
    elif target == "mean":
        pair, data["obs"] = (np.exp(2 * x).round(1) * (x > 0) for x in (pair, data.obs))
    else:
        pair = pair + along[: 3 if target == "distribution" else 2]
    data = pair.assign(obs=data.obs)
    found = fd.compare(data, target=target, **QUICK)
    np.testing.assert_array_equal(pvalues(found), alone(data, target=target))


def test_warnings_of_many_cells_are_said_once_and_only_with_a_reason():
    data = grid(6, 5, days=200)
    assert not fd.compare(data, **QUICK).warnings
    data.obs[7, 4, 3] = -999
    with pytest.raises(ValueError, match=r"-999.*lon=c1"):
        fd.compare(data, **QUICK)
    smooth = grid(6, 5, days=200).rolling(time=8, min_periods=1).mean()
    assert not fd.compare(smooth, **QUICK).warnings


def test_many_groups_get_a_summary_a_map_and_a_page_that_drops_none():
    data = with_gaps(grid(5, 3, days=200))
    found = fd.compare(data, draws=499, grid=32)
    assert "a beats b in 3 groups" in " ".join(str(found).split())
    ax = found.plot_map()
    assert [x.get_text() for x in ax.get_legend().texts if "a beats" in x.get_text()] == [
        "a beats b: 3"
    ]
    assert ax.patches[1].get_path().get_extents().height < np.ptp(ax.get_ylim()) / 4  # one row
    assert len(found.plot().axes) == 1
    page = found.to_html()
    assert sum(f">{title}<" in page for title in found.groups) == 14


@pytest.mark.slow
def test_the_false_discovery_rate_is_held():
    script, count = runpy.run_path(str(ROOT / "validation/maps.py")), 16
    shares, powers = script["shares"](count, correlation=3, days=200, draws=399, grid=32).T
    assert shares.mean() < 0.05 + 4 * shares.std() / count**0.5
    assert powers.mean() > 0.3
