"""This module computes D(θ) and its flips D*(θ) over all θ, by sweeps along the sorted knots."""

from collections.abc import Sequence

import jax

from .._arrays import Array, PyTree, constant, namespace, padded, take
from ..method import FINE_CELLS, Reading, SamplePath, Signs, TestSpec, fresh_variation
from ..panel import Panel
from ..targets import Pieces
from .cells import CellProcess, Weighting
from .flips import Centring, Paging
from .knots import Sweeps, sweeps
from .programs import Tiling, each
from .sweep import BLOCK, sweep_kernel
from .terms import rows_of


class ExactProcess:
    """This process holds the observed paths of some pairs over all θ, and makes the draws.

    The contact set and the even weights are found on cells, and are constant on each.
    """

    def __init__(
        self, pairs: Panel, spec: TestSpec, readings: Sequence[Reading], are_shared: bool
    ) -> None:
        self._pairs = pairs
        self._spec = spec
        self._are_shared = are_shared
        self._cells = None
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
        """Return the sweeps of F, or those of G + drift for one side."""
        rows, xp = self._rows, namespace(self.magnitude)
        flipped = take(signs.block_codes()[:, None], rows.blocks)
        route, terms = self._flipped, [(self._pieces, rows.factors, flipped)]
        if side:
            fresh, rho = fresh_variation(self._pairs, self._spec, self._are_shared)
            spread = fresh[side].spread(self._part, rows.first, rows.second, side)
            codes = signs.fresh_codes((self._part.position + 0 * rho)[0])[None]
            terms = [
                (spread, rows.factors * xp.sqrt(1 - rho), codes[:, :, 0, : flipped.shape[-1]]),
                # The code 0 gives +1 in every vector.
                (fresh[side].drift(self._part, *rows[:3], side), rows.factors, 0 * flipped),
            ]
            if self._are_shared:
                terms.append(
                    (spread, rows.factors * xp.sqrt(rho), take(codes[:, :, 1], rows.blocks))
                )
            route = self._sweeps([term[:2] for term in terms])
        shape = self._pieces.knots[0].shape
        by_knot = [xp.broadcast_to(codes, shape) for term, _, codes in terms for _ in term.knots]
        by_step = take(xp.concatenate(by_knot, -1)[:, :, None], route.steps.signs)
        return route._replace(steps=route.steps._replace(signs=by_step))

    def _widths(self, route: Sweeps, weighting: Weighting | None) -> Array:
        if self._cells is None or not (weighting and weighting[0]):
            return route.steps.widths
        return route.steps.widths * take(self._cells.weights[weighting][:, :, None], route.cells)

    def observed(self, weighting: Weighting | None = None) -> SamplePath:
        """Return D(θ), with the widths of a reading's `weighting`."""
        path = *self._flipped.observed, self._widths(self._flipped, weighting)
        return SamplePath(*jax.tree.map(lambda x: x.reshape(len(x), -1), path))

    def draw(
        self,
        signs: Signs,
        readings: Sequence[Reading],
        scale: Array,
        centring: Centring,
        vectors: int,
    ) -> Array:
        """Return each reading's statistic under each sign vector: (pair, reading, vector).

        Readings that differ in their functional alone share a sweep.
        """
        alike: dict[tuple[PyTree, ...], list[Reading]] = {}
        for x in readings:
            kind = x.fresh, x.weighting, x.is_centred, x.functional.needs_rescaling
            alike.setdefault(kind, []).append(x)
        by_side = {side: self._with_codes(signs, side) for side in {x.fresh for x in readings}}
        drawn: dict[Reading, Array] = {}
        for (side, weighting, is_centred, is_rescaled), sharing in alike.items():
            route = by_side[side]
            shifts = None if side else centring.shifts.get(is_centred)
            lines: PyTree = route.steps.jumps, None
            if shifts is not None:
                lines = (
                    tuple(x * centring.gain[:, None, None, None] for x in lines[0]),
                    route.observed,
                )
            if is_rescaled:
                lines = jax.tree.map(lambda x: x * scale[:, None, None, None], lines)
            widths = self._widths(route, weighting)
            route = route._replace(
                steps=route.steps._replace(jumps=lines[0], widths=widths, observed=lines[1])
            )
            values = self._swept(route, sharing, vectors, shifts)
            drawn.update(zip(sharing, values, strict=True))
        return namespace(self.magnitude).stack([drawn[x] for x in readings], 1)

    def _swept(
        self, route: Sweeps, readings: Sequence[Reading], vectors: int, shifts: Array
    ) -> list[Array]:
        """Return each reading's statistic over the sweeps, as an array (pair, vector).

        Each sweep is an item of its own, so that even one pair keeps two cores busy.
        """
        count, sweeps_in_one = len(route.lengths), route.lengths[0].size
        tiling, tiles = Tiling.of(route.steps.widths, BLOCK)
        paging = Paging.of(self.magnitude, vectors, 0, 1)
        steps = jax.tree.map(
            lambda x: padded(constant(x), tiling.rows).reshape(-1, tiling.rows), route.steps
        )
        if shifts is not None:
            shifts = padded(shifts[:, :vectors], paging.vectors).repeat(sweeps_in_one, 0)
        items = (steps, route.lengths.ravel(), shifts)
        functionals = tuple(x.power for x in readings)
        static = {"tiling": tiling, "paging": paging, "functionals": functionals}
        totals = each(sweep_kernel, self._spec, items, tiles, **static)
        pairs = zip(functionals, totals, strict=True)
        return [fn.reduce(x.reshape(count, sweeps_in_one, -1), 1) for fn, x in pairs]
