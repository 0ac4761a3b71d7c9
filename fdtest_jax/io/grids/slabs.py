"""A slab holds some locations of a grid. It becomes a stack wherever its data are read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...notes import Notes
from ...rows import Rows, Stack
from ...source import Source
from ..codes import Codes
from ..scales import naive_scales
from .fields import Piece


class Common(NamedTuple):
    """This holds what all locations share."""

    source: Source
    columns: Mapping[str, Any]  # fields of the source, with a value for each row of one location
    models: Mapping[str, int]  # each one's number of pieces
    length: int  # the rows of one location
    codes: Codes
    has_classes: bool
    naive_lag: int | None  # if the outcomes' earlier changes give the scale


@dataclass(frozen=True)
class Slab:
    """A slab holds the pieces of the outcomes, of the models and of the `sides`, in that order."""

    common: Common
    numbers: np.ndarray  # of its locations, as groups
    pieces: Sequence[Piece]
    sides: Sequence[str]  # further fields of the source, such as its weights

    @property
    def chunks(self) -> list[Any]:
        """Return the data of the pieces that Dask holds."""
        return [piece.data for piece in self.pieces if piece.is_in_dask]

    def with_chunks(self, arrays: Sequence[Any]) -> "Slab":
        """Return the slab with these arrays in the place of its `chunks`."""
        given = iter(arrays)
        pieces = [x._replace(data=next(given)) if x.is_in_dask else x for x in self.pieces]
        return replace(self, pieces=pieces)

    def unloaded(self) -> "Slab":
        """Return the slab without its chunks, whose graph need not travel with it."""
        return self.with_chunks([None] * len(self.chunks))

    def renumbered(self, start: int) -> "Slab":
        return replace(self, numbers=start + self.numbers)

    def _values(self, piece: Piece, notes: Notes) -> np.ndarray:
        values = piece.values(notes)
        return values.reshape(len(self.numbers) * self.common.length, -1)

    def _numbers(self, piece: Piece, notes: Notes) -> np.ndarray:
        values = self._values(piece, notes)
        if values.dtype == object:
            raise ValueError(
                f"{piece.name!r} holds no numbers. For labels, set `target` to 'classes'."
            )
        values = self.common.codes.blanked(values)
        if np.isinf(values).any():
            raise ValueError(f"{piece.name!r} holds an infinite value. Correct it, or make it NaN.")
        return values

    def outcomes(self, notes: Notes) -> tuple[np.ndarray, tuple[Hashable, ...]]:
        """Return the outcomes and the classes. With classes, each outcome is a place among them."""
        if not self.common.has_classes:
            return self._numbers(self.pieces[0], notes).flatten(), ()
        labels = self._values(self.pieces[0], notes).ravel()
        labels = labels if labels.dtype == object else self.common.codes.blanked(labels)
        places, classes = pd.factorize(np.where(labels == "", np.nan, labels))
        return np.where(places < 0, np.nan, places), tuple(classes)

    def stack(self, notes: Notes) -> Stack:
        """Return the slab as a stack of copies, safe from later changes to the user's data."""
        common, count, pieces = self.common, len(self.numbers), iter(self.pieces[1:])
        forecasts = tuple(
            np.hstack([self._numbers(next(pieces), notes) for _ in range(parts)])
            for parts in common.models.values()
        )
        observed, classes = self.outcomes(notes)
        columns: dict[str, Any] = {
            name: np.tile(x, count) if isinstance(x, np.ndarray) else x
            for name, x in common.columns.items()
        }
        columns |= {name: self._values(next(pieces), notes).flatten() for name in self.sides}
        weights = columns.pop("weights", np.broadcast_to(1.0, len(observed)))
        source = replace(common.source, classes=classes, **columns)
        rows = Rows(forecasts, observed, weights, tuple(common.models), source)
        stack = Stack(rows, self.numbers, np.full(count, common.length))
        return stack if common.naive_lag is None else _with_naive_scales(stack, common.naive_lag)


class Slabs(Sequence[Stack]):
    """This sequence holds the stacks of a grid, and reads each when it is asked for."""

    def __init__(self, slabs: list[Slab], notes: Notes) -> None:
        self.slabs, self._notes, self._last = slabs, notes, dict[int, Stack]()

    def __len__(self) -> int:
        return len(self.slabs)

    def __getitem__(self, number: Any) -> Any:
        """Return a stack. The last one is kept, as reports ask for one location after another."""
        if number not in self._last:
            self._last = {number: self.slabs[number].stack(self._notes)}
        return self._last[number]


def _with_naive_scales(stack: Stack, lag: int) -> Stack:
    """Scale each series of each location by its outcomes before the first forecast."""
    rows, source = stack.rows, stack.rows.source
    series = np.arange(len(stack.sizes)).repeat(stack.sizes)
    if source.series is not None:
        series = series * len(source.series_names) + source.series
    history = pd.DataFrame({"series": series, "time": range(len(rows)), "y": rows.observed})
    has_forecast = np.any([~np.isnan(x).any(1) for x in rows.forecasts], 0)
    starts = history.time.where(has_forecast, len(rows)).groupby(series).transform("min")
    scales = naive_scales(history, lag, series, starts.to_numpy())
    return stack._replace(rows=replace(rows, source=replace(source, scales=scales)))
