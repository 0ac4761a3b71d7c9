"""The ledger says which p-values of a study are known, and which are still to be computed."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...records import Json
from .outline import cap_of, labels_of, sources_of, statistics_of


class Chunk(NamedTuple):
    """A chunk holds consecutive replications of some tests at some points."""

    start: int
    points: tuple[str, ...]  # their labels
    tests: tuple[tuple[str, str], ...]  # (source, name)
    cap: float  # a statistic's p-values above this are given as 1
    pvalues: np.ndarray  # (replications, points, tests), which may be a metric's values

    @property
    def stop(self) -> int:
        return self.start + len(self.pvalues)


class Missing(NamedTuple):
    """This names the points and sources that are missing in some ranges of replications."""

    places: tuple[int, ...]
    sources: tuple[str, ...]
    ranges: list[range]


def capped(pvalues: np.ndarray, cap: float) -> np.ndarray:
    """Return the p-values with 1 in place of those above `cap`."""
    return np.where(pvalues > cap, 1, pvalues)


def _joined(ranges: Sequence[range]) -> list[range]:
    """Return the ranges in order, with those that touch or overlap joined."""
    joined: list[range] = []
    for x in sorted(ranges, key=lambda x: x.start):
        if joined and x.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, x.stop))
        else:
            joined.append(x)
    return joined


class Ledger:
    """A ledger matches chunks to the points and tests that a stored config asks for."""

    def __init__(self, config: Mapping[str, Json], chunks: Sequence[Chunk]) -> None:
        self.chunks, self.cap = chunks, cap_of(config)
        self.sources, self._statistics = sources_of(config), statistics_of(config)
        self._places = {label: i for i, label in enumerate(labels_of(config))}

    def _serves(self, chunk: Chunk, source: str) -> bool:
        """Return whether the study needs a source, and the chunk's cap is high enough for it."""
        return source in self.sources and (chunk.cap >= self.cap or source not in self._statistics)

    def _located(self, chunk: Chunk) -> tuple[list[int], list[int]]:
        """Return the places in the chunk, and in the study, of the points that both have."""
        inside = [i for i, label in enumerate(chunk.points) if label in self._places]
        return inside, [self._places[chunk.points[i]] for i in inside]

    def _stretches(self, stop: int) -> Iterator[tuple[range, np.ndarray]]:
        """Yield ranges of replications, each with a mask (point, source) of what is known in it."""
        alike = defaultdict(list)
        for chunk in self.chunks:
            alike[chunk._replace(start=0, pvalues=None)].append(range(chunk.start, chunk.stop))  # type: ignore[arg-type]
        covered = {kind: _joined(ranges) for kind, ranges in alike.items()}
        ends = {end for ranges in covered.values() for x in ranges for end in (x.start, x.stop)}
        for start, end in itertools.pairwise(sorted({0, stop} | {x for x in ends if x < stop})):
            known = np.zeros((len(self._places), len(self.sources)), bool)
            for kind, ranges in covered.items():
                if any(start in x for x in ranges):
                    served = [self.sources.index(x) for x, _ in kind.tests if self._serves(kind, x)]
                    known[np.ix_(self._located(kind)[1], served)] = True
            yield range(start, end), known

    def complete(self) -> int:
        """Return how many replications, counted from the first, are known in full."""
        stop = max((chunk.stop for chunk in self.chunks), default=0)
        return next((x.start for x, known in self._stretches(stop) if not known.all()), stop)

    def missing(self, replications: int) -> list[Missing]:
        """Return the work that remains to reach this number of replications."""
        ranges = defaultdict(list)
        for stretch, known in self._stretches(replications):
            for pattern in np.unique(known[~known.all(1)], axis=0):
                places = np.flatnonzero((known == pattern[None]).all(1)).tolist()
                sources = itertools.compress(self.sources, ~pattern)
                ranges[tuple(places), tuple(sources)].append(stretch)
        return [Missing(*work, _joined(runs)) for work, runs in ranges.items()]

    def values(self, count: int) -> dict[tuple[str, str], np.ndarray]:
        """Return an array (count, point) for each source and name that every point has in full."""
        columns: dict[tuple[str, str], np.ndarray] = {}
        places_with = defaultdict(set)
        for chunk in sorted(self.chunks, key=lambda x: x.start):
            inside, places = self._located(chunk)
            values = chunk.pvalues[: max(0, count - chunk.start), inside]
            for i, test in enumerate(chunk.tests if values.size else ()):
                if self._serves(chunk, test[0]):
                    if test not in columns:
                        columns[test] = np.full((count, len(self._places)), np.nan)
                    columns[test][chunk.start : chunk.stop, places] = values[..., i]
                    places_with[test].update(places)
        found: dict[tuple[str, str], np.ndarray] = {}
        for source, name in sorted(columns, key=lambda test: self.sources.index(test[0])):
            if name in (other for _, other in found):
                raise ValueError(f"Two results are named {name!r}. Rename the rival or metric.")
            if len(places_with[source, name]) == len(self._places):
                values = columns[source, name]
                found[source, name] = (
                    capped(values, self.cap) if source in self._statistics else values
                )
        return found
