"""One replication, from its number to its p-values, as a function that JAX can trace."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array
from ..kernels import Seed, Signs, make_rows, run_in_trace, settled, split_for_each
from ..method import Functional, Options, Rows
from .rivals import Problem, Rival
from .samples import AnySample, MultiSample, Sample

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
    horizon: Array

    def at(self, index: Array) -> "Points":
        return jax.tree.map(lambda x: x[index] if jnp.ndim(x) else x, self)

    def applied(self, options: Options) -> Options:
        """For one point."""
        if self.level is None:
            return options
        return replace(options, target=options.target.at_level(self.level))


class Test(NamedTuple):
    """A dominance test."""

    name: str
    method: str
    functional: Functional


class Replicated(NamedTuple):
    """What one sample gives. The arrays are (pairs of models, tests)."""

    ranks: Array
    draws: Array  # that the ranks are among
    witness: Array  # a number that moves with whatever the statistic is computed from
    rivals: dict[str, Any]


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

    design: Callable[..., AnySample]
    n: int
    constants: dict[str, Any]
    takes_target: bool
    independent: bool
    tests: tuple[Test, ...]
    rivals: dict[str, Rival]
    null: str
    generator: str  # of the keys
    stop_above: float | None  # p-values above this need not be finished
    on_host: tuple[str, ...] = ()  # the rivals that JAX cannot trace
    signs: int = 0  # at most, in a sample
    values: int = 0  # in one forecast
    parts: int = 1  # of the settled target
    models: int = 0  # of a `MultiSample`
    clustered: bool = False

    @property
    def pairs(self) -> np.ndarray:
        """The models (first, second) of each null that is tested."""
        every = itertools.combinations if self.null == "equal" else itertools.permutations
        return np.array(list(every(range(self.models), 2)) or [(0, 1)])

    def sample(self, key: jax.Array, point: Points, options: Options) -> AnySample:
        extra = {"target": point.applied(options).target} if self.takes_target else {}
        found = self.design(key, self.n, **self.constants, **point.parameters, **extra)
        if isinstance(found, MultiSample):  # which may hold a list
            return found._replace(forecasts=jnp.asarray(found.forecasts))
        return found

    def samples(self, key: jax.Array, points: Points, options: Options) -> AnySample:
        """One key serves all points, so that they share their random numbers."""
        count = len(points.places)
        twice = points if count > 1 else lax.optimization_barrier(points.at(np.zeros(2, int)))
        every = jnp.arange(max(count, 2))
        found = jax.vmap(lambda i: self.sample(key, twice.at(i), options))(every)
        if count > 1:
            return found
        # A lone point must round as it does among others, or a study would change as it grows.
        # So it is drawn twice, and a loop keeps XLA from seeing that one would do.
        found = lax.map(lambda i: jax.tree.map(lambda x: x[i], found), every)
        return jax.tree.map(lambda x: x[:1], found)  # type: ignore[no-any-return]

    def settled(self, sample: AnySample, options: Options) -> tuple[AnySample, Options]:
        """As the test takes it. A user's rival gets the forecasts in their own form."""
        if isinstance(sample, MultiSample):
            target, forecasts, y = settled(options.target, list(sample.forecasts), sample.observed)
            sample = sample._replace(forecasts=jnp.stack(forecasts), observed=y)
        else:
            target, (first, second), y = settled(options.target, sample[:2], sample.observed)
            sample = sample._replace(first=first, second=second, observed=y)
        return sample, replace(options, target=target)

    def rows(self, sample: AnySample, point: Points, pair: Array = (0, 1)) -> Rows:
        if isinstance(sample, MultiSample):
            first, second = (sample.forecasts[i] for i in pair)
            sample = Sample(first, second, sample.observed, sample.cluster)
        cluster = sample.cluster if self.clustered else None
        return make_rows(*sample[:3], sample.weights, point.block, cluster)

    def _dominance(self, signs: Signs, rows: Rows, options: Options) -> list[Array]:
        """The ranks, draws and witnesses of one pair."""
        signs, found = replace(signs, count=rows.sign_count()), []
        for method, tests in itertools.groupby(self.tests, lambda test: test.method):
            own = replace(options, functionals=tuple(test.functional for test in tests))
            x = run_in_trace(signs, rows, own.with_method(method), self.stop_above)
            found.append([x.rank, x.used, witness_from(x.statistic, x.null)])
        return [jnp.concatenate(x) for x in zip(*found, strict=True)] or [jnp.zeros(0)] * 3

    def test(
        self, keys: Keys, signs: Signs, sample: AnySample, point: Points, options: Options
    ) -> Replicated:
        given = sample, point.applied(options)
        sample, options = self.settled(*given)

        def of_pair(pair: Array) -> list[Array]:
            return self._dominance(signs, self.rows(sample, point, pair), options)

        found = lax.map(of_pair, self.pairs) if self.models else [x[None] for x in of_pair((0, 1))]

        def of_rival(rival: Rival) -> Any:
            if not rival.is_built_in:
                pvalues = rival.of_sample(keys.rivals, *given)
                return jax.tree.map(lambda x: jnp.reshape(x, ()), pvalues)
            cluster = sample.cluster if self.clustered else None
            rows = self.rows(sample, point)
            return rival.fn(
                keys.rivals, Problem(rows, options, cluster, point.block, point.horizon)
            )

        traced = {name: rival for name, rival in self.rivals.items() if name not in self.on_host}
        ranks, draws, witness = found
        return Replicated(ranks, draws, witness, {k: of_rival(x) for k, x in traced.items()})

    def replicate(
        self, key_data: Array, points: Points, options: Options, width: int | None
    ) -> Replicated:
        """All points of one replication: one by one, or with `width` of them vmapped at a time."""
        keys, count = Keys.of(key_data, self.generator), len(points.places)
        signs = Signs(keys.signs, None, self.signs, options.draws)
        if self.signs * options.draws <= _STORED_SIGNS:
            signs = signs.stored()

        def at_point(i: Array, sample: AnySample | None = None) -> Replicated:
            point = points.at(i)
            sample = self.sample(keys.design, point, options) if sample is None else sample
            return self.test(keys, signs, sample, point, options)

        if width is None:
            few = self.values * max(self.models // 2, 1) * count <= _HELD_VALUES
            samples = self.samples(keys.design, points, options) if few else None
            return lax.map(lambda pair: at_point(*pair), (jnp.arange(count), samples))
        # The last point fills the spare places, as a shorter run would be compiled apart.
        runs = jnp.minimum(jnp.arange(-(-count // width) * width), count - 1).reshape(-1, width)
        found = lax.map(jax.vmap(at_point), runs)
        return jax.tree.map(lambda x: x.reshape(runs.size, *x.shape[2:])[:count], found)


def witness_from(statistics: Array, nulls: Array) -> Array:
    return abs(statistics) + abs(nulls[:, :WITNESS_DRAWS]).sum(1)
