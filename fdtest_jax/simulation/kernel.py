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
from .._compiling import jitted
from ..engine import chosen_groups, make_rows, run_in_trace, settled
from ..inputs import Seed
from ..method import Functional, Options, Rows, Signs, key_words
from .rivals import Problem, Rival
from .samples import AnySample, MultiSample, Sample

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
    is_auto: Array  # whether `block` is "auto"
    is_open: Array  # whether it is "auto" or not given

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
        """For some replications."""
        return np.asarray(jitted(_split)(seed.for_jax(), np.array(numbers, "uint32")))

    @classmethod
    def of(cls, data: Array, generator: str) -> "Keys":
        return cls(*(jax.random.wrap_key_data(x, impl=generator) for x in data))


def _split(key: jax.Array, numbers: Array) -> jax.Array:
    def one(number: Array) -> jax.Array:
        keys = jax.random.split(jax.random.fold_in(key, number), len(Keys._fields))
        return jax.random.key_data(keys)

    return lax.map(one, numbers)  # under `vmap`, some generators would give other keys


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
    has_blocks: bool = False  # whether any point is given some
    choosers: tuple[str, ...] = ()  # the methods whose blocks the data choose at any point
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

    def groups(self, method: str, sample: AnySample, point: Points, options: Options) -> Array:
        """Which sign each row takes. All models share one set of blocks."""
        rows = self.rows(sample, point)
        if method not in self.choosers:
            return rows.groups
        forecasts = sample.forecasts if isinstance(sample, MultiSample) else jnp.stack(rows[:2])
        chosen = chosen_groups(forecasts, rows, options, sample.cluster if self.clustered else None)
        return jnp.where(
            point.is_open if method == "refined" else point.is_auto, chosen, rows.groups
        )

    def _dominance(
        self, key: jax.Array, sample: AnySample, point: Points, options: Options, method: str
    ) -> list[Array]:
        """The ranks, draws and witnesses of one method's tests: (pairs, tests)."""
        functionals = tuple(test.functional for test in self.tests if test.method == method)
        options = replace(options, functionals=functionals).with_method(method)
        groups, words = (
            self.groups(method, sample, point, options),
            key_words(jax.random.key_data(key)),
        )
        are_shared = self.clustered or self.has_blocks or method in self.choosers

        def of_pair(pair: Array) -> list[Array]:
            rows = self.rows(sample, point, pair)._replace(groups=groups)
            signs = Signs(words, rows.sign_count(), options.draws, are_shared)
            found = run_in_trace(signs, rows, options, self.stop_above)
            columns = [(x.rank, x.used, witness_from(x.statistic, x.null)) for x in found]
            return [jnp.stack(x) for x in zip(*columns, strict=True)]

        return lax.map(of_pair, self.pairs) if self.models else [x[None] for x in of_pair((0, 1))]

    def test(self, keys: Keys, sample: AnySample, point: Points, options: Options) -> Replicated:
        given = sample, point.applied(options)
        sample, options = self.settled(*given)
        methods = dict.fromkeys(test.method for test in self.tests)
        by_method = [self._dominance(keys.signs, sample, point, options, x) for x in methods]
        found = [jnp.hstack(x) for x in zip(*by_method, strict=True)]

        def of_rival(rival: Rival) -> Any:
            if not rival.is_built_in:
                pvalues = rival.of_sample(keys.rivals, *given)
                return jax.tree.map(lambda x: jnp.reshape(x, ()), pvalues)
            cluster = sample.cluster if self.clustered else None
            rows = self.rows(sample, point)._replace(
                groups=self.groups("paper", sample, point, options)
            )
            return rival.fn(
                keys.rivals, Problem(rows, options, cluster, point.block, point.horizon)
            )

        traced = {name: rival for name, rival in self.rivals.items() if name not in self.on_host}
        ranks, draws, witness = found or [jnp.zeros((len(self.pairs), 0))] * 3
        return Replicated(ranks, draws, witness, {k: of_rival(x) for k, x in traced.items()})

    def replicate(
        self, key_data: Array, points: Points, options: Options, width: int | None
    ) -> Replicated:
        """All points of one replication: one by one, or with `width` of them vmapped at a time."""
        keys, count = Keys.of(key_data, self.generator), len(points.places)

        def at_point(i: Array, sample: AnySample | None = None) -> Replicated:
            point = points.at(i)
            sample = self.sample(keys.design, point, options) if sample is None else sample
            return self.test(keys, sample, point, options)

        if width is None:
            few = self.values * max(self.models // 2, 1) * count <= _HELD_VALUES
            samples = self.samples(keys.design, points, options) if few else None
            return lax.map(lambda pair: at_point(*pair), (jnp.arange(count), samples))
        # The last point fills the spare places, as a shorter run would be compiled apart.
        runs = jnp.minimum(jnp.arange(-(-count // width) * width), count - 1).reshape(-1, width)
        found = lax.map(jax.vmap(at_point), runs)
        return jax.tree.map(lambda x: x.reshape(runs.size, *x.shape[2:])[:count], found)


def witness_from(statistic: Array, null: Array) -> Array:
    return abs(statistic) + abs(null[:WITNESS_DRAWS]).sum()
