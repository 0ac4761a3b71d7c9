"""A field is a variable on the outcomes' coordinates, which is read one part at a time."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._text import joined
from ...notes import Notes
from ..codes import Codes
from ..role_table import Role
from .conventions import Decoder
from .variables import GridData

Window = Mapping[str, slice]  # for each dimension of the cells, and then those of the rows


def _comparable(index: pd.Index) -> pd.Index:
    """Return a float index in float32, unless that would merge some of its labels.

    One file may hold a latitude in float32, and another in float64.
    """
    if index.dtype.kind != "f":
        return index
    narrow = pd.Index(index.to_numpy("float32"))
    return narrow if narrow.nunique() == index.nunique() else index


def not_meeting(name: str, x: xr.DataArray, other: str, y: xr.DataArray, dim: str) -> ValueError:
    """Return the error for two variables that share no label along a dimension."""
    files = [f" ({z.encoding['source']})" if "source" in z.encoding else "" for z in (x, y)]
    ours, theirs = (z.indexes[dim if dim in z.dims else z.dims[0]][0] for z in (x, y))
    return ValueError(
        f"{name!r}{files[0]} shares no value of {dim!r} with {other}{files[1]}: the one has "
        f"{ours}, and the other {theirs}. Put them on the same coordinates, and dates on one "
        "calendar."
    )


def _places(
    name: str,
    variable: xr.DataArray,
    dim: str,
    wanted: xr.DataArray,
    is_longitude: bool,
    notes: Notes,
) -> np.ndarray:
    """Return the position of each `wanted` label in the variable, or −1 if it is absent."""
    index = variable.indexes.get(dim)
    if index is None or dim not in wanted.indexes:
        if variable.sizes[dim] != wanted.sizes[dim]:
            raise ValueError(
                f"{name!r} has {variable.sizes[dim]:,} values along {dim!r}, where others have "
                f"{wanted.sizes[dim]:,}. Give them coordinates, so that they can be aligned."
            )
        for key in (
            k
            for k, coordinate in variable.coords.items()
            if coordinate.dims == (dim,) and k in wanted.coords
        ):
            if not _comparable(variable[key].to_index()).equals(
                _comparable(wanted[key].to_index())
            ):
                raise ValueError(
                    f"{name!r} differs from the others in {key!r} along {dim!r}. Align them by a "
                    f"coordinate, as with .set_index({dim}={key!r})."
                )
        return np.arange(variable.sizes[dim])
    labels = wanted.indexes[dim]
    if len(calendars := {getattr(each, "calendar", "standard") for each in (index, labels)}) > 1:
        raise ValueError(
            f"{name!r} and the outcomes have the calendars {joined(sorted(calendars))}, whose days "
            "differ. Use .convert_calendar(), or compare monthly means."
        )
    if index.equals(labels):
        return np.arange(len(index))
    if not index.is_unique:
        raise ValueError(f"{name!r} has a value of {dim!r} twice. Remove one.")
    ours, theirs = index, labels
    if is_longitude and index.dtype.kind in "fiu" and (index % 360).is_unique:  # 350 is −10
        ours, theirs = (pd.Index((each.to_numpy(float) % 360).round(4)) for each in (index, labels))
    places = np.asarray(_comparable(ours).get_indexer(_comparable(theirs)))
    shared = (places >= 0).sum()
    if not shared:
        raise not_meeting(name, variable, "the outcomes", wanted, dim)
    if shared < len(labels):
        about = f"{name!r} along {dim!r}"
        notes.add("partial_coordinate", about=about, shared=shared, total=len(labels))
    return places


def _is_all(places: np.ndarray, size: int) -> bool:
    return np.array_equal(places, np.arange(size))


class _Slice(NamedTuple):
    """A slice is a part of a variable that Dask does not hold."""

    variable: xr.Variable
    dims: tuple[Hashable, ...]

    def compute(self) -> np.ndarray:
        loaded = self.variable.copy(data=self.variable.to_numpy())
        return loaded.transpose(*self.dims).to_numpy()


class Piece(NamedTuple):
    """A piece is a field's part of one slab.

    It holds no other data, so it can be sent to another process.
    """

    name: str
    data: Any  # an array, or what gives one by `compute()`: a slice, or a chunk of Dask's
    decoded: Decoder
    places: tuple[np.ndarray, ...]  # where each label stands along each axis; −1 if nowhere
    shape: tuple[int, ...]  # with 1 for each dimension that it lacks, and then its width
    sizes: tuple[int, ...]  # of the window

    @property
    def is_in_dask(self) -> bool:
        return not isinstance(self.data, np.ndarray | _Slice)

    def values(self, notes: Notes) -> np.ndarray:
        """Return the values in the window's shape and then the width, with NaN for none."""
        given = self.data if isinstance(self.data, np.ndarray) else self.data.compute()
        values = self.decoded(given, notes)
        values = values.astype(float if values.dtype.kind in "fiub" else object)
        for axis, places in enumerate(self.places):
            if not _is_all(places, values.shape[axis]):
                values = values.take(places.clip(0), axis)
                values[(slice(None),) * axis + (places < 0,)] = np.nan
        whole = np.broadcast_to(values.reshape(self.shape), (*self.sizes, self.shape[-1]))
        return np.ascontiguousarray(whole)


class Field:
    """A field aligns one variable with the coordinates of the comparison.

    `wanted` holds, for each dimension, a variable with the coordinates that count.
    """

    def __init__(
        self,
        name: str,
        x: xr.DataArray,
        wanted: Mapping[str, xr.DataArray],
        grid: GridData,
        codes: Codes,
        notes: Notes,
    ) -> None:
        self.name, self._variable, member = name, x.variable, grid.member
        self._decoded = Decoder(name, x, codes)
        self._inner = [member] if member in x.dims else []
        self.width = x.sizes[member] if self._inner else 1
        if unknown := [dim for dim in x.dims if dim not in (*wanted, member)]:
            raise ValueError(f"{name!r} has the dimension {unknown[0]!r}, but no forecast has.")
        self._places = {
            k: _places(name, x, k, v, grid.roles.of(k) is Role.LONGITUDE, notes)
            for k, v in wanted.items()
            if k in x.dims
        }

    @property
    def chunks(self) -> Mapping[Hashable, tuple[int, ...]]:
        """Return the sizes of the Dask chunks along each dimension. Other arrays have none."""
        return (
            self._variable.chunksizes
            if hasattr(self._variable.chunks and self._variable.data, "dask")
            else {}
        )

    def _piece(self, window: Window, data: Any, places: Sequence[np.ndarray]) -> Piece:
        sizes = tuple(x.stop - x.start for x in window.values())
        shape = [
            size if dim in self._places else 1 for dim, size in zip(window, sizes, strict=True)
        ]
        return Piece(self.name, data, self._decoded, tuple(places), (*shape, self.width), sizes)

    def piece(self, window: Window) -> Piece:
        """Return the part in a window, which is read only when its values are asked for."""
        taken = {dim: places[window[dim]] for dim, places in self._places.items()}
        # Files are read fastest in plain slices.
        spans = {
            k: slice(x[x >= 0].min(initial=x.max()).clip(0), x.max().clip(0) + 1)
            for k, x in taken.items()
        }
        places = [np.where(x < 0, -1, x - spans[dim].start) for dim, x in taken.items()]
        return self._piece(
            window, _Slice(self._variable.isel(spans), (*taken, *self._inner)), places
        )

    def pieces(self, windows: Sequence[Window], steps: Mapping[str, int]) -> list[Piece]:
        """Return the parts in windows of these sizes. A Dask array gets a chunk for each."""
        if not self.chunks:
            return list(map(self.piece, windows))
        moved = {
            k: x.clip(0) for k, x in self._places.items() if not _is_all(x, self._variable.sizes[k])
        }
        dims = [*self._places, *map(str, self._inner)]
        aligned = self._variable.isel(moved).transpose(*dims)
        blocks = aligned.chunk({dim: steps.get(dim, -1) for dim in dims}).data.to_delayed()

        def of_window(window: Window) -> Piece:
            block = blocks[tuple(window[k].start // steps[k] if k in steps else 0 for k in dims)]
            taken = (places[window[dim]] for dim, places in self._places.items())
            return self._piece(window, block, [np.where(x < 0, -1, range(len(x))) for x in taken])

        return list(map(of_window, windows))
