"""The refined test, in a trace."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ... import method
from ...method import PAGE, WORD, Grid, HitRule, Options, Path, Rows
from ..contrast import contrasted
from ..randomization import Job
from ..signs import Signs, packed_hits
from .matmul import CHUNK, GridProcess, grid_process


def _by_part(fn: Any, rows: Rows, options: Options, grid: Grid) -> Any:
    apply = method.on_part(fn, rows, options)
    return lax.map(lambda part: apply(*part), method.parts_of(rows, options, grid))


def contact_grid(rows: Rows, options: Options, grid: Grid) -> Grid:
    """With weight 0 outside the contact set. D is negative there, so T(D) stays as it is."""
    kept = _by_part(_contact_set, *lax.stop_gradient((rows, options, grid)))
    return grid._replace(weights=grid.weights * kept)


def _contact_set(rows: Rows, options: Options, grid: Grid) -> Array:
    """Some columns at a time, as the rows of one sign may lie anywhere."""
    cells = grid.widths.size
    runs = -(-cells // max(1, CHUNK // len(rows.observed)))
    index = jnp.minimum(jnp.arange(runs * -(-cells // runs)), cells - 1).reshape(runs, -1)
    two = method.two_outcomes(rows, options) if options.redraws else None

    def moments(columns: Array) -> tuple[Array, Array]:
        return method.path_and_variance(rows, options, Grid(*(x[:, columns] for x in grid)), two)

    path, variance = (x.ravel()[:cells] for x in lax.map(moments, index))
    return method.contact_set(path, variance, grid.widths[0])


@dataclass(frozen=True)
class Hits(Signs):
    """In the place of signs: −1 for each row that takes its low outcome."""

    rule: HitRule | None = None

    @property
    def used(self) -> int:
        return self.draws

    def packed(self, page: Array, groups: Array) -> Array:
        first = (self.start + PAGE * page).astype("uint32")
        return packed_hits(jax.tree.map(lambda x: x[groups], self.rule), first, self.words * WORD)


class _Part(NamedTuple):
    random: GridProcess
    centre: Array
    rule: HitRule
    magnitude: Array


class RedrawnProcess(NamedTuple):
    parts: _Part  # stacked
    observed: Path
    magnitude: Array

    def draw(self, hits: Hits, job: Job) -> Array:
        """(functionals, draws)."""

        def of_part(part: _Part) -> Array:
            return part.random.draw(replace(hits, rule=part.rule), job._replace(centre=part.centre))

        return job.merged(lax.map(of_part, self.parts))


def redrawn_process(hits: Hits, flipped: GridProcess, rows: Rows) -> RedrawnProcess:
    """On the grid of `flipped`."""
    seeds = method.hit_seeds(hits.key, len(rows.observed))

    def of_part(rows: Rows, options: Options, grid: Grid) -> _Part:
        two = method.two_outcomes(rows, options)
        random = grid_process(*contrasted(rows, options, two), grid)
        high = grid_process(rows._replace(observed=two.high), options, grid).observed.start
        rule = method.hit_rule(seeds, rows, two)
        return _Part(random, high - random.observed.start, rule, random.magnitude + abs(high))

    _, options, grid = flipped.tiles
    parts = _by_part(of_part, *lax.stop_gradient((rows, options, grid)))
    return RedrawnProcess(parts, flipped.observed, flipped.magnitude + parts.magnitude.ravel())
