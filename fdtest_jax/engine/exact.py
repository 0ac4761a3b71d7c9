"""The process D(θ) and its flips D*(θ) over all θ: sweeps along the sorted knots."""

from collections.abc import Sequence

import jax

from .._arrays import Array, PyTree, constant, namespace, padded, take
from ..method import FINE_CELLS, Reading, SamplePath, Signs, TestSpec, fresh_variation
from ..panel import Panel
from ..targets import Pieces
from .cells import CellProcess, Weighting
from .flips import Paging
from .knots import Sweeps, sweeps
from .programs import Tiling, each
from .sweep import BLOCK, sweep_kernel
from .terms import rows_of


class ExactProcess:
    """The contact set is found on cells, and is here a weight of 0 or 1."""

    def __init__(
        self, pairs: Panel, spec: TestSpec, readings: Sequence[Reading], are_shared: bool
    ) -> None:
        self._pairs, self._spec, self._are_shared, self._cells = pairs, spec, are_shared, None
        if any(x.contact for x in readings):
            self._cells = CellProcess(pairs, spec, FINE_CELLS, readings, are_shared)
        self._part, self._rows = rows_of(pairs, spec, {}, True)
        self._pieces = self._part.pieces(*self._rows[:3])
        self._flipped = self._sweeps([(self._pieces, self._rows.factors)])
        self.magnitude = self._flipped.magnitude.reshape(len(pairs.observed), -1)

    def _sweeps(self, sums: list[tuple[Pieces, Array]]) -> Sweeps:
        span = self._spec.span(*self._spec.parts(self._pairs.pooled))
        cuts = None if self._cells is None else constant(self._cells.grid.upper[..., :-1])
        return sweeps(sums, self._part.degree, span, self._spec, cuts)

    def _with_codes(self, signs: Signs, side: int) -> Sweeps:
        """Return the sweeps of the signs alone, or of the mixture (F + G)/√2 + drift."""
        rows, xp = self._rows, namespace(self.magnitude)
        flipped = take(signs.block_codes()[:, None], rows.blocks)
        route, terms = self._flipped, [(self._pieces, rows.factors, flipped)]
        if side:
            fresh, rho = fresh_variation(self._pairs, self._spec, self._are_shared)
            spread, drift = fresh[side].pieces(self._part, rows.first, rows.second, side)
            codes, half = signs.fresh_codes((self._part.position + 0 * rho)[0])[None], 0.5**0.5
            terms = [
                (self._pieces, half * rows.factors, flipped),
                (
                    spread,
                    half * rows.factors * xp.sqrt(1 - rho),
                    codes[:, :, 0, : flipped.shape[-1]],
                ),
            ]
            if self._are_shared:
                shared = take(codes[:, :, 1], rows.blocks)
                terms.append((spread, half * rows.factors * xp.sqrt(rho), shared))
            if drift is not None:
                terms.append((drift, rows.factors, 0 * flipped))  # the code 0 is +1 in every vector
            route = self._sweeps([x[:2] for x in terms])
        shape = self._pieces.knots[0].shape
        by_knot = [xp.broadcast_to(codes, shape) for x, _, codes in terms for _ in x.knots]
        by_step = take(xp.concatenate(by_knot, -1)[:, :, None], route.steps.signs)
        return route._replace(steps=route.steps._replace(signs=by_step))

    def _widths(self, route: Sweeps, weighting: Weighting) -> Array:
        if self._cells is None or not weighting[0]:
            return route.steps.widths
        return route.steps.widths * take(self._cells.weights[weighting][:, :, None], route.cells)

    def observed(self, contact: int = 0) -> SamplePath:
        """Return D(θ), with the widths of a contact set."""
        path = *self._flipped.observed, self._widths(self._flipped, (contact, 0))
        return SamplePath(*jax.tree.map(lambda x: x.reshape(len(x), -1), path))

    def draw(
        self, signs: Signs, readings: Sequence[Reading], scale: Array, shifts: Array, vectors: int
    ) -> Array:
        """Return each reading's statistic under each sign vector: (pair, reading, vector).

        Readings that differ in their functional alone share a sweep.
        """
        alike: dict[tuple[PyTree, ...], list[Reading]] = {}
        for x in readings:
            kind = x.fresh, x.weighting, x.is_shifted, x.functional.needs_rescaling
            alike.setdefault(kind, []).append(x)
        by_side = {side: self._with_codes(signs, side) for side in {x.fresh for x in readings}}
        drawn: dict[Reading, Array] = {}
        for (side, weighting, is_shifted, is_rescaled), some in alike.items():
            route = by_side[side]
            lines = route.steps.jumps, route.observed if is_shifted else None
            if is_rescaled:
                lines = jax.tree.map(lambda x: x * scale[:, None, None, None], lines)
            widths = self._widths(route, weighting)
            route = route._replace(
                steps=route.steps._replace(jumps=lines[0], widths=widths, observed=lines[1])
            )
            values = self._swept(route, some, vectors, shifts if is_shifted else None)
            drawn.update(zip(some, values, strict=True))
        return namespace(self.magnitude).stack([drawn[x] for x in readings], 1)

    def _swept(
        self, route: Sweeps, readings: Sequence[Reading], vectors: int, shifts: Array
    ) -> list[Array]:
        """Each sweep is an item of its own, so that even one pair keeps two cores busy."""
        count, sweeps_in_one = len(route.lengths), route.lengths[0].size
        tiling, tiles = Tiling.of(route.steps.widths, BLOCK)
        paging = Paging.of(self.magnitude, vectors, 0, 1)
        steps = jax.tree.map(
            lambda x: padded(constant(x), tiling.rows).reshape(-1, tiling.rows), route.steps
        )
        if shifts is not None:
            shifts = padded(shifts, paging.vectors).repeat(sweeps_in_one, 0)
        items, functionals = (
            (steps, route.lengths.ravel(), shifts),
            tuple(x.power for x in readings),
        )
        static = {"tiling": tiling, "paging": paging, "functionals": functionals}
        totals = each(sweep_kernel, self._spec, items, tiles, **static)
        pairs = zip(functionals, totals, strict=True)
        return [fn.reduce(x.reshape(count, sweeps_in_one, -1), 1) for fn, x in pairs]
