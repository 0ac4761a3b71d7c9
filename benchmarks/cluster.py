"""A map in a Zarr store, on a local Dask cluster whose workers have one thread each.

    cluster.py FOLDER WORKERS LOCATIONS DAYS

prints the seconds of the comparison, the CPU seconds of the client and of the workers, the client's
peak memory in GiB, and the ratio of the store's size to a worker's memory limit.
"""

import resource
import sys
import time
from pathlib import Path

import dask.array as da
import xarray as xr
from distributed import Client, LocalCluster

import fdtest_jax as fd

LIMIT = 1.25 * 2**30  # bytes, for each worker
CHUNK = 400_000  # values


def stored(folder: Path, locations: int, days: int) -> xr.Dataset:
    shape, path = (days, locations), folder / f"{locations}x{days}.zarr"
    if not path.exists():
        rng, chunks = da.random.default_rng(0), (days, CHUNK // days)
        signal, *errors = (rng.normal(size=shape, chunks=chunks) for _ in range(4))
        fields = zip(["observed", "a", "b"], errors, strict=True)
        data = xr.Dataset({name: (("time", "location"), signal + x) for name, x in fields})
        data.to_zarr(path, consolidated=False)
    return xr.open_zarr(path, consolidated=False)


if __name__ == "__main__":
    workers, locations, days = map(int, sys.argv[2:])
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": int(LIMIT)}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **options) as own,
        Client(own) as client,
    ):
        data = stored(Path(sys.argv[1]), locations, days)

        def clocks() -> list[float]:
            of_workers = sum(client.run(time.process_time).values())
            return [time.perf_counter(), time.process_time(), of_workers]

        before = clocks()
        str(fd.compare(data, draws=999))
        spent = [end - start for start, end in zip(before, clocks(), strict=True)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (
        30 if sys.platform == "darwin" else 20
    )
    print(*spent, peak, data.nbytes / LIMIT)
