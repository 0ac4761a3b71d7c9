"""A map of 365 days with 999 draws, from a NetCDF file, as a whole process.

maps.py write FILE CELLS
maps.py ours FILE
maps.py numpy FILE
"""

import sys

import numpy as np
import xarray as xr


def write(path: str, cells: str) -> None:
    noise = np.random.default_rng(0).standard_normal((4, 365, int(cells) // 100, 100), "float32")
    fields = zip(("a", "b", "observed"), 280 + 3 * noise[0] + noise[1:], strict=True)
    xr.Dataset({name: (("time", "lat", "lon"), x) for name, x in fields}).to_netcdf(path)


def ours(path: str) -> None:
    import fdtest_jax as fd

    print(fd.compare(path, draws=999).to_xarray().pvalue.mean().item())


def numpy(path: str) -> None:
    import peers

    columns = (x.to_numpy().reshape(365, -1) for x in xr.open_dataset(path).values())
    print(peers.numpy_map(*columns, draws=999).mean())


if __name__ == "__main__":
    {job.__name__: job for job in (write, ours, numpy)}[sys.argv[1]](*sys.argv[2:])
