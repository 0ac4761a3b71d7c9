"""One replication, from its number to its p-values, as a function that JAX can trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._fingerprint import fingerprint
from ..core._api import make_rows
from ..core._problem import Options, Rows
from ..core._randomization import randomize
from ..core._signs import Signs
from .designs import Sample
from .rivals import DIEBOLD_MARIANO, t_statistic

_STORED_SIGNS = 1 << 27  # bits, up to which the points of a replication share one table


class Points(NamedTuple):
    """Values that can change without a new compilation, with a leading axis over the points."""

    parameters: dict[str, Any]
    level: Any
    block: Any
    shared: dict[str, Any]  # the same at every point, and without that axis


class Outcome(NamedTuple):
    ranks: Any  # for each statistic; its p-value is rank / total
    total: Any
    rivals: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Kernel:
    """What fixes the code and the shapes. Equal kernels share a compilation."""

    design: Callable[..., Any]
    n: int
    constants: dict[str, Any]
    takes_target: bool
    independent: bool
    rivals: dict[str, Any]
    on_host: tuple[str, ...] = ()  # the rivals that JAX cannot trace
    signs: int = 0  # at most, in a sample
    values: int = 0  # in one forecast
    clustered: bool = False

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        # JAX would miss a change in a variable that a user's function reads.
        own = [self.design, *self.rivals.values()]
        plain = [getattr(self, name) for name in self.__dataclass_fields__ if name != "design"]
        return *map(id, own), *map(fingerprint, own), fingerprint(plain)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._identity == other._identity

    def sample(self, key: Array, point: Points, options: Options) -> Sample:
        extra = {"target": _at(point, options).target} if self.takes_target else {}
        return self.design(  # type: ignore[no-any-return]
            key, self.n, **self.constants, **point.shared, **point.parameters, **extra
        )

    def samples(self, key: Array, points: Points, options: Options) -> Sample:
        """One key serves all points, so that they share their random numbers."""
        return jax.vmap(self.sample, (None, Points(0, 0, 0, None), None))(key, points, options)  # type: ignore[arg-type]

    def rows(self, sample: Sample, block: Array) -> Rows:
        cluster = sample.cluster if self.clustered else None
        rows = make_rows(*sample[:3], weights=sample.weights, cluster=cluster)  # type: ignore[misc]
        return rows._replace(groups=rows.groups // block)

    def test(
        self, keys: Array, signs: Signs, sample: Sample, point: Points, options: Options
    ) -> Outcome:
        rows, options = self.rows(sample, point.block), _at(point, options)
        signs = replace(signs, count=rows.sign_count())
        ranks = randomize(signs, *_on_unit_scale(rows, options)).rank
        rivals = {
            name: t_statistic(rows, options.target)
            if fn == DIEBOLD_MARIANO
            else jnp.reshape(fn(keys[2], sample), ())
            for name, fn in self.rivals.items()
            if name not in self.on_host
        }
        return Outcome(ranks, 1 + signs.used, rivals)

    def replicate(
        self, key: Array, number: Array, points: Points, options: Options, width: int
    ) -> Outcome:
        """All points of one replication, with `width` of their tests vmapped at a time."""
        keys = keys_of(key, number)
        options = replace(options, max_groups=self.signs)
        signs = Signs(keys[1], jnp.int32(self.signs), options.draws)
        if self.signs * options.draws <= _STORED_SIGNS:
            signs = signs.stored(self.signs)

        def at_point(pair: tuple[Sample | None, Points]) -> Outcome:
            sample, point = pair[0], pair[1]._replace(shared=points.shared)
            sample = self.sample(keys[0], point, options) if sample is None else sample
            return self.test(keys, signs, sample, point, options)

        few = self.values * len(points.block) <= 1 << 22
        samples = self.samples(keys[0], points, options) if few else None
        pairs = samples, points._replace(shared={})
        return lax.map(at_point, pairs, batch_size=width if width > 1 else None)  # type: ignore[no-any-return]


def keys_of(key: Array, number: Any) -> Array:
    """For the design, the signs and the rivals. They depend on the seed and the number alone."""
    return jax.random.split(jax.random.fold_in(key, number), 3)


def _at(point: Points, options: Options) -> Options:
    if point.level is None:
        return options
    return replace(options, target=options.target.at_level(point.level))


def _on_unit_scale(rows: Rows, options: Options) -> tuple[Rows, Options]:
    """So that no statistic overflows or vanishes. A power of two changes no digit."""
    if options.runs_user_code:
        return rows, options
    size = jnp.abs(rows.first - rows.second).mean()
    unit = jnp.ldexp(jnp.ones_like(size), jnp.frexp(size)[1])
    first, second, observed, thetas, bounds = jax.tree.map(
        lambda x: x / unit, (*rows[:3], options.thetas, options.bounds)
    )
    options = replace(options, target=options.target.rescaled(unit), thetas=thetas, bounds=bounds)
    return rows._replace(first=first, second=second, observed=observed), options
