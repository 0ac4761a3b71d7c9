"""A map of Dask arrays gives the results that it gives without Dask, on any scheduler."""

import os
import threading
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fdtest_jax as fd
from fdtest_jax.analysis import comparison

DIMS = "time", "lat", "lon"


def weather():
    rng = np.random.default_rng(0)
    signal, *errors = rng.normal(size=(4, 60, 4, 6))
    fields = {name: signal + x for name, x in zip(["observed", "a", "b"], errors, strict=True)}
    fields["a"][:7, 1, 2:4] = fields["observed"][:, 0, 0] = np.nan
    coordinates = {"time": pd.date_range("2020", periods=60), "lat": range(4), "lon": range(6)}
    return xr.Dataset({name: (DIMS, x) for name, x in fields.items()}, coordinates)


def answer(data, **options):
    return fd.compare(data, draws=199, **options).to_dict()


@pytest.mark.parametrize("chunks", [{"time": 7}, {"lat": 3, "lon": (1, 5)}, {"time": 25, "lon": 2}])
def test_any_chunks_give_the_same_results(chunks):
    assert answer(weather().chunk(chunks)) == answer(weather())


def test_so_do_variables_on_other_coordinates_and_beside_plain_arrays():
    data = weather()
    models = {"a": data.a[3:, ::-1, 1:], "b": data.b.transpose()}
    lazy = {"a": models["a"].chunk(lat=2), "b": models["b"]}
    options = {"target": "median", "combine": "average"}
    found = answer(lazy, outcomes=data.observed.chunk(lon=4), **options)
    assert found == answer(models, outcomes=data.observed, **options)


def test_the_client_settles_whether_the_outcomes_are_events():
    data = abs(weather()).clip(max=1)
    data["observed"][:, :2] = data.observed[:, :2].round()
    found = answer(data.chunk(lat=2), costs=(1, 3))
    assert found["target"] == "quantile:0.75" and found == answer(data, costs=(1, 3))


def test_a_task_starts_no_threads(monkeypatch):
    threads, compare_batch = set(), comparison._compare_batch

    def watched(*arguments):
        result = compare_batch(*arguments)
        threads.update(x.name for x in threading.enumerate())
        return result

    monkeypatch.setattr(comparison, "_compare_batch", watched)
    before = {x.name for x in threading.enumerate()}
    with dask.config.set(scheduler="synchronous"):
        answer(weather().chunk(lat=2))
    assert threads and threads <= before


def test_a_chunk_s_error_names_its_locations():
    data = weather()
    data["b"][5, 3, 5] = np.inf
    with pytest.raises(ValueError, match=r"infinite.*from lat=2, lon=3 to lat=3, lon=5"):
        answer(data.chunk(lat=2, lon=3))

    def unreadable(block):
        if np.isinf(block).any():
            raise OSError("the disk is gone")
        return block

    data = data.chunk(lat=2, lon=3)
    data = data[list(weather())]  # a store keeps no order
    data["b"].data = data.b.data.map_blocks(unreadable, meta=np.zeros((0, 0, 0)))
    with pytest.raises(RuntimeError, match=r"the disk is gone.*from lat=2, lon=3"):
        answer(data)


def test_a_cluster_gives_them_also_after_it_loses_a_worker(tmp_path, quick_flags):
    def fatal_once(block, mark=str(tmp_path / "died")):
        try:
            Path(mark).touch(exist_ok=False)
        except FileExistsError:
            return block
        os._exit(1)

    weather().chunk(time=20, lat=2).to_zarr(tmp_path / "store", consolidated=False)
    data = xr.open_zarr(tmp_path / "store", consolidated=False)
    data = data[list(weather())]  # a store keeps no order
    data["b"].data = data.b.data.map_blocks(fatal_once, meta=np.zeros((0, 0, 0)))
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env=quick_flags, **local, **options) as own,
        Client(own),
    ):
        found = answer(data)
    assert (tmp_path / "died").exists() and found == answer(weather())
