"""Data with many groups, and what each group costs the host."""

import cProfile
import pstats
import time
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import fdtest_jax as fd
from fdtest_jax import _threads
from fdtest_jax.engine.executables import Executable


def grid(locations: int, days: int = 365, models: int = 2, gaps: float = 0) -> xr.Dataset:
    """Return temperatures and equally good forecasts, of which the share `gaps` is missing."""
    rng, shape = np.random.default_rng(0), (days, locations)
    signal = 280 + 3 * rng.standard_normal(shape, "float32")
    fields = {
        name: signal + rng.standard_normal(shape, "float32")
        for name in ["observed", *"abcd"[:models]]
    }
    for name in "abcd"[: models * (gaps > 0)]:
        fields[name][rng.random(shape) < gaps] = np.nan
    coordinates = {"time": pd.date_range("2020", periods=days), "location": np.arange(locations)}
    return xr.Dataset({name: (("time", "location"), x) for name, x in fields.items()}, coordinates)


def _on_one_thread() -> Any:
    return mock.patch.object(_threads, "usable_cores", lambda: 1)


def calls_for_a_group(as_table: bool, few: int = 500, many: int = 2500) -> float:
    """Return the calls of Python and C functions for each further group of three models."""

    def calls(groups: int) -> int:
        data, options = grid(groups, 84, 3, gaps=0.05), {}
        if as_table:
            data, options = data.to_dataframe().reset_index(), {"by": "location"}
        with _on_one_thread(), cProfile.Profile() as profile:
            str(fd.compare(data, draws=999, **options))
        return pstats.Stats(profile).total_calls

    calls(many)  # which compiles
    return (calls(many) - calls(few)) / (many - few)


def hosts_share(locations: int = 5000) -> float:
    """Return the share of a warm map's time that is not spent in compiled programs."""
    data, call, inside = grid(locations), Executable.__call__, []

    def timed(program: Executable, leaves: list[np.ndarray]) -> Any:
        start = time.perf_counter()
        results = call(program, leaves)
        inside.append(time.perf_counter() - start)
        return results

    fd.compare(data, draws=999)
    with _on_one_thread(), mock.patch.object(Executable, "__call__", timed):
        start = time.perf_counter()
        str(fd.compare(data, draws=999))
        return 1 - sum(inside) / (time.perf_counter() - start)
