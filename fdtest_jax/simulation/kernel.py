"""One replication, from its number to its p-values, as a function that JAX can trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array
from ..kernels import Seed, Signs, make_rows, run_in_trace, split_for_each
from ..method import Options, Rows
from .designs import Sample
from .rivals import DIEBOLD_MARIANO, t_statistic

_STORED_SIGNS = 1 << 27  # bits, up to which the points of a replication share one table
_HELD_VALUES = 1 << 22  # up to which the samples of all points are drawn at once
WITNESS_DRAWS = 8


class Points(NamedTuple):
    """Values that can change without a new compilation.

    One that varies has an axis over the points. One that does not is a scalar, so that what follows
    from it alone, such as the signs, is computed once for all points.
    """

    places: Array  # in the grid
    parameters: dict[str, Array]
    level: Array
    block: Array

    def at(self, index: Array) -> "Points":
        return jax.tree.map(lambda x: x[index] if jnp.ndim(x) else x, self)

    def applied(self, options: Options) -> Options:
        """For one point."""
        if self.level is None:
            return options
        return replace(options, target=options.target.at_level(self.level))


class Replicated(NamedTuple):
    """What one sample gives."""

    ranks: Array  # for each method and statistic
    draws: Array  # that the ranks are among
    rivals: dict[str, Array]
    witness: Array  # for each statistic, a number that moves with whatever it is computed from


class Keys(NamedTuple):
    """They depend on the seed and the replication's number alone."""

    design: jax.Array
    signs: jax.Array
    rivals: jax.Array

    @staticmethod
    def data(seed: Seed, numbers: range) -> np.ndarray:
        """For some replications. Drawing them on the host spares the program a compilation."""
        return split_for_each(seed, np.array(numbers, "uint32"), len(Keys._fields))

    @classmethod
    def of(cls, data: Array, generator: str) -> "Keys":
        return cls(*(jax.random.wrap_key_data(x, impl=generator) for x in data))


@dataclass(frozen=True)
class Kernel:
    """What fixes the code and the shapes."""

    design: Callable[..., Sample]
    n: int
    constants: dict[str, Any]
    takes_target: bool
    independent: bool
    methods: tuple[str, ...]
    rivals: dict[str, Any]
    generator: str  # of the keys
    stop_above: float | None  # p-values above this need not be finished
    on_host: tuple[str, ...] = ()  # the rivals that JAX cannot trace
    signs: int = 0  # at most, in a sample
    values: int = 0  # in one forecast
    clustered: bool = False

    def sample(self, key: jax.Array, point: Points, options: Options) -> Sample:
        extra = {"target": point.applied(options).target} if self.takes_target else {}
        return self.design(key, self.n, **self.constants, **point.parameters, **extra)

    def samples(self, key: jax.Array, points: Points, options: Options) -> Sample:
        """One key serves all points, so that they share their random numbers."""
        every = jnp.arange(len(points.places))
        return jax.vmap(lambda i: self.sample(key, points.at(i), options))(every)

    def rows(self, sample: Sample, point: Points) -> Rows:
        cluster = sample.cluster if self.clustered else None
        return make_rows(*sample[:3], sample.weights, point.block, cluster)

    def test(
        self, keys: Keys, signs: Signs, sample: Sample, point: Points, options: Options
    ) -> Replicated:
        rows = self.rows(sample, point)
        options, signs = point.applied(options), replace(signs, count=rows.sign_count())
        by_method = [
            run_in_trace(signs, rows, options.with_method(method), self.stop_above)
            for method in self.methods
        ]
        found = jax.tree.map(lambda *columns: jnp.concatenate(columns), *by_method)
        rivals = {
            name: t_statistic(rows, options.target)
            if fn == DIEBOLD_MARIANO
            else jnp.reshape(fn(keys.rivals, sample), ())
            for name, fn in self.rivals.items()
            if name not in self.on_host
        }
        witness = witness_from(found.statistic, found.null)
        return Replicated(found.rank, found.used, rivals, witness)

    def replicate(
        self, key_data: Array, points: Points, options: Options, width: int | None
    ) -> Replicated:
        """All points of one replication: one by one, or with `width` of them vmapped at a time."""
        keys, count = Keys.of(key_data, self.generator), len(points.places)
        signs = Signs(keys.signs, None, self.signs, options.draws)
        if self.signs * options.draws <= _STORED_SIGNS:
            signs = signs.stored()

        def at_point(i: Array, sample: Sample | None = None) -> Replicated:
            point = points.at(i)
            sample = self.sample(keys.design, point, options) if sample is None else sample
            return self.test(keys, signs, sample, point, options)

        if width is None:
            few = self.values * count <= _HELD_VALUES
            samples = self.samples(keys.design, points, options) if few else None
            return lax.map(lambda pair: at_point(*pair), (jnp.arange(count), samples))
        # The last point fills the spare places, as a shorter run would be compiled apart.
        runs = jnp.minimum(jnp.arange(-(-count // width) * width), count - 1).reshape(-1, width)
        found = lax.map(jax.vmap(at_point), runs)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)


def witness_from(statistics: Array, nulls: Array) -> Array:
    return abs(statistics) + abs(nulls[:, :WITNESS_DRAWS]).sum(1)
