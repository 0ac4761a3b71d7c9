"""The process D*(θ) over all θ: sweeps along the sorted knots."""

from collections.abc import Sequence
from functools import partial

import jax
import numpy as np

from .._arrays import Array, PyTree, constant, namespace, padded
from ..method import (
    DEFAULT_CELLS,
    FIXED,
    OWN,
    SEEN,
    SHARED,
    Power,
    Reading,
    SamplePath,
    Signs,
    TestSpec,
    fresh_variation,
)
from ..panel import Panel
from ..targets import Target
from .cells import CellProcess
from .job import Job
from .knots import Steps, Sum, Sweeps, blocks_for, sweeps
from .loops import TILE, Batch, loops_for
from .sweep import WORD, State, sweep_block


class ExactProcess:
    """The contact set is found on cells, and is here a weight of 0 or 1."""

    def __init__(
        self, signs: Signs, panel: Panel, spec: TestSpec, readings: Sequence[Reading]
    ) -> None:
        self._signs, self._panel, self._spec = signs, panel, spec
        self._loops, self._cells = loops_for(panel.observed), None
        if any(x.contact for x in readings):
            self._cells = CellProcess(signs, panel, spec, DEFAULT_CELLS, readings)
        self._parts = spec.target.parts(panel.first, panel.second)
        self._flipped = self._sweeps(0)
        self.magnitude = self._flipped.magnitude.ravel()

    def _sweeps(self, fresh: int) -> Sweeps:
        """With a first axis over the parts."""

        def of_part(part: Target, first: Array, second: Array, cuts: Array) -> Sweeps:
            panel = self._panel.with_forecasts(first, second)
            span = self._spec.span(part, first, second)
            return sweeps(self._sums(part, panel, fresh), part.degree, span, self._spec, cuts)

        cuts = None if self._cells is None else constant(self._cells.grid.upper)
        return self._loops.map(of_part, *self._parts, cuts)

    def _sums(self, part: Target, panel: Panel, side: int) -> list[Sum]:
        """Those of the signs alone, or of the mixture (F + G)/√2 + drift."""
        pieces, factors, labels = part.pieces(*panel.values), panel.factors(), self._signs.labels
        if not side:
            return [Sum(pieces, factors, labels(panel.blocks, SEEN))]
        fresh, shares = fresh_variation(part, panel, self._spec, self._signs.are_shared)
        spread, drift = fresh.pieces(part, panel.first, panel.second, side)
        each, half = namespace(factors).arange(len(factors), dtype="int32"), factors * 0.5**0.5
        sums = [
            Sum(pieces, half, labels(panel.blocks, SEEN)),
            Sum(spread, half * shares[0], labels(each, OWN)),
        ]
        if self._signs.are_shared:
            sums.append(Sum(spread, half * shares[1], labels(panel.blocks, SHARED)))
        return sums if drift is None else [*sums, Sum(drift, factors, labels(each, FIXED))]

    def _widths(self, route: Sweeps, weighting: tuple[int, float]) -> Array:
        """(parts, sweeps, steps)."""
        xp, widths = namespace(route.steps.widths), route.steps.widths
        if self._cells is None or not weighting[0]:
            return widths
        return widths * xp.take_along_axis(self._cells.weights[weighting][:, None], route.cells, 2)

    def observed(self, contact: int = 0) -> SamplePath:
        start, end = jax.tree.map(lambda x: x.ravel(), self._flipped.observed)
        return SamplePath(start, end, self._widths(self._flipped, (contact, 0)).ravel())

    def draw(self, job: Job) -> Array:
        """(readings, vectors). Readings that differ in their functional alone share a sweep."""
        alike: dict[tuple[PyTree, ...], list[Reading]] = {}
        for x in job.readings:
            alike.setdefault((x.weighting, x.fresh, x.is_shifted), []).append(x)
        by_side = {x: self._sweeps(x) if x else self._flipped for _, x, _ in alike}
        drawn: dict[Reading, Array] = {}
        for (weighting, fresh, is_shifted), readings in alike.items():
            route = by_side[fresh]
            steps = route.steps._replace(
                widths=self._widths(route, weighting),
                observed=route.observed if is_shifted else None,
            )
            own = job._replace(readings=tuple(readings), shifts=job.shifts if is_shifted else None)
            drawn.update(zip(readings, self._swept(steps, route.lengths, own), strict=True))
        return namespace(self.magnitude).stack([drawn[x] for x in job.readings])

    def _swept(self, steps: Steps, lengths: Array, job: Job) -> Array:
        loops, xp = self._loops, namespace(lengths)
        if job.scale is not None:
            jumps, observed = jax.tree.map(lambda x: x * job.scale, (steps.jumps, steps.observed))
            steps = steps._replace(jumps=jumps, observed=observed)
        count, size = blocks_for(steps.widths.shape[2])
        if xp is np:
            count, size = max(1, -(-lengths.max() // TILE)), TILE
        blocks = jax.tree.map(
            lambda x: padded(constant(x), count * size).reshape(-1, count, size), steps
        )
        counts = xp.clip(lengths.reshape(-1, 1) - size * np.arange(count)[None], 0, size)
        positions = xp.repeat(self._parts[0].position + xp.zeros(len(lengths)), 2)
        batches, pages, vectors = loops.batches(job.vectors, WORD, job.shifts)
        functionals = tuple(x.power for x in job.readings)

        def of_batch(batch: Batch) -> Array:
            sweep = partial(self._sweep, functionals, vectors, batch)
            totals = loops.map(sweep, blocks, counts.astype("int32"), positions)
            pairs = zip(functionals, totals, strict=True)
            return xp.stack([fn.reduce(x, 0).reshape(-1, vectors) for fn, x in pairs])

        return job.joined(loops.map(of_batch, batches), pages)

    def _sweep(
        self,
        functionals: tuple[Power, ...],
        vectors: int,
        batch: Batch,
        blocks: Steps,
        counts: Array,
        position: Array,
    ) -> tuple[Array, ...]:
        """Each functional over one sweep, for each page."""
        advance = self._loops.program(sweep_block, "functionals")

        def with_block(states: State, block: Steps, count: Array) -> State:
            (codes,), _ = self._loops.codes(self._signs, batch, [block.signs], position)
            return advance(states, block._replace(signs=None), codes, count, batch, functionals)

        zero = np.zeros((len(batch.pages), vectors // WORD, WORD), blocks.widths.dtype)
        start = State((zero,) * len(blocks.jumps), (zero,) * len(functionals))
        return self._loops.fold(with_block, start, blocks, counts).totals
