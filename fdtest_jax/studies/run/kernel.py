"""A kernel takes one replication from its number to its p-values, in code that JAX can trace."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._arrays import Array, PyTree
from ...engine import (
    CHECKSUM_DRAWS,
    Draws,
    TracedSample,
    convert_in_trace,
    run,
    run_in_trace,
    traced_sample,
    with_chosen_blocks,
)
from ...method import PAPER, Functional, Method, Seed, TestSpec
from ..spec.rivals import Rival, RivalInput
from ..spec.samples import AnySample, MultiSample

_HELD_VALUES = 1 << 22  # up to which the samples of all points are drawn at once


class Points(NamedTuple):
    """This holds the values at the points of the grid that can change without a new compilation.

    A value that varies has an axis over the points. Any other is a scalar, so that what follows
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
        """Return the values at the points that `index` selects."""
        return jax.tree.map(lambda x: x[index] if jnp.ndim(x) else x, self)

    def lets_choose(self, method: Method) -> Array:
        """Return for each point whether the data choose this method's blocks."""
        return self.is_open if method.chooses_blocks else self.is_auto

    def applied(self, spec: TestSpec) -> TestSpec:
        """Return the spec with the target at this point's level. `self` must be a single point."""
        if self.level is None:
            return spec
        return replace(spec, target=spec.target.at_level(self.level))


class SweptTest(NamedTuple):
    """This is one dominance test of a sweep: a method with a statistic."""

    name: str
    method: Method
    functional: Functional


class Replicated(NamedTuple):
    """This holds the results of all tests and rivals on one sample."""

    draws: Draws | None  # (nulls, tests), with the first few draws alone
    sets: Array  # for many models, all that their adjustment needs: (nulls, tests, 2, 1 + draws)
    rivals: dict[str, PyTree]


class ReplicationKeys(NamedTuple):
    """These keys depend on the seed and the replication's number alone."""

    design: jax.Array
    signs: jax.Array
    rivals: jax.Array

    @staticmethod
    def data(seed: Seed, numbers: range) -> np.ndarray:
        """Return the raw keys of some replications, with the shape (replication, key, word)."""
        return run(
            _split,
            np.array(seed.words, "uint32"),
            np.array(numbers, "uint32"),
            generator=seed.generator,
        )

    @classmethod
    def of(cls, data: Array, generator: str) -> "ReplicationKeys":
        return cls(*(jax.random.wrap_key_data(x, impl=generator) for x in data))


def _split(words: Array, numbers: Array, generator: str) -> jax.Array:
    key = jax.random.wrap_key_data(words, impl=generator)

    def one(number: Array) -> jax.Array:
        keys = jax.random.split(jax.random.fold_in(key, number), len(ReplicationKeys._fields))
        return jax.random.key_data(keys)

    return lax.map(one, numbers)  # under `vmap`, some generators would give other keys


@dataclass(frozen=True)
class Kernel:
    """A kernel holds all that fixes a program's code and shapes."""

    design: Callable[..., AnySample]
    n: int
    constants: dict[str, object]
    takes_target: bool
    independent: bool
    tests: tuple[SweptTest, ...]
    rivals: dict[str, Rival]  # and the metrics
    offered: dict[str, object]  # values that all points share, for a user's rivals and metrics
    spec: TestSpec  # its fields for the host; a program takes the others as an argument
    stop_above: float | None  # p-values above this need not be finished, and are stored as 1
    on_host: tuple[str, ...] = ()  # the rivals that JAX cannot trace
    has_blocks: bool = False  # whether any point has blocks longer than 1
    choosers: tuple[Method, ...] = ()  # whose blocks the data choose at any point
    values: int = 0  # in one forecast
    parts: int = 1  # of the settled target
    models: int = 0  # of a `MultiSample`
    clustered: bool = False

    @property
    def pairs(self) -> np.ndarray:
        """Return the models of each pair, with the shape (pair, 2)."""
        return np.array(list(itertools.combinations(range(self.models or 2), 2)))

    @property
    def ways(self) -> tuple[int, ...]:
        """Return the directions in which a pair is tested.

        −1 stands for the reverse null, which comes from the same pass.
        """
        return (1, -1) if self.models and self.spec.null == "dominates" else (1,)

    @property
    def firsts(self) -> np.ndarray:
        """Return for each null the model that dominates under it."""
        return self.pairs[:, : len(self.ways)].ravel()

    def sample(self, key: jax.Array, point: Points, spec: TestSpec) -> AnySample:
        """Return the design's sample at one point."""
        extra = {"target": point.applied(spec).target} if self.takes_target else {}
        sample = self.design(key, self.n, **self.constants, **point.parameters, **extra)
        if isinstance(sample, MultiSample):  # which may hold a list
            return sample._replace(forecasts=jnp.asarray(sample.forecasts))
        return sample

    def samples(self, key: jax.Array, points: Points, spec: TestSpec) -> AnySample:
        """Return a sample for each point, along a first axis.

        One key serves all points, so that they share their random numbers.
        """
        count = len(points.places)
        twice = points if count > 1 else lax.optimization_barrier(points.at(np.zeros(2, int)))
        every = jnp.arange(max(count, 2))
        drawn = jax.vmap(lambda i: self.sample(key, twice.at(i), spec))(every)
        if count > 1:
            return drawn
        # A lone point must round as it does among others, or a study would change as it grows.
        # So it is drawn twice, and a loop keeps XLA from seeing that one would do.
        drawn = lax.map(lambda i: jax.tree.map(lambda x: x[i], drawn), every)
        return jax.tree.map(lambda x: x[:1], drawn)

    def call(
        self, name: str, key: Array, sample: AnySample, point: Points, spec: TestSpec
    ) -> PyTree:
        """Return what a user's own rival or metric gives for one sample."""
        offered = self.offered | point.parameters
        return self.rivals[name].of_sample(key, sample, point.applied(spec).target, offered)

    def _cluster(self, sample: AnySample) -> Array:
        return sample.cluster if self.clustered else None

    def blocked(
        self, method: Method, sample: AnySample, point: Points, spec: TestSpec
    ) -> tuple[TracedSample, TestSpec]:
        """Return the sample as one method's tests take it. All models share one set of blocks."""
        target, forecasts, y = convert_in_trace(
            spec.target, list(sample.forecasts), sample.observed
        )
        weights = getattr(sample, "weights", None)
        spec = replace(spec, target=target, method=method)
        given = traced_sample(forecasts, y, weights, point.block, self._cluster(sample))
        if method not in self.choosers:
            return given, spec
        chosen = with_chosen_blocks(given, spec).panel
        lets_choose = point.lets_choose(method)
        blocks = jnp.where(lets_choose, chosen.blocks, given.panel.blocks)
        panel = given.panel._replace(
            blocks=blocks, widening=jnp.where(lets_choose, chosen.widening, 1)
        )
        return given._replace(panel=panel), spec

    def _dominance(
        self, key: jax.Array, sample: TracedSample, spec: TestSpec
    ) -> tuple[Draws, Array]:
        """Return the `draws` and `sets` of `Replicated` for the tests of one method."""
        are_shared = self.clustered or self.has_blocks or spec.method in self.choosers
        sided = (replace(fn, side=way * fn.side) for way in self.ways for fn in spec.statistics)
        spec, count = replace(spec, statistics=tuple(sided)), len(spec.statistics)

        def of_pair(models: Array) -> tuple[Draws, Array]:
            pair = sample._replace(
                panel=sample.panel._replace(forecasts=sample.panel.forecasts[:, models])
            )
            tests = run_in_trace(
                key, pair, spec, are_shared, None if self.models else self.stop_above
            )
            short = (
                (x._replace(null=x.null[:CHECKSUM_DRAWS]), sets if self.models else None)
                for x, sets in tests
            )
            return jax.tree.map(lambda *x: jnp.stack(x).reshape(-1, count, *x[0].shape), *short)

        if not self.models:
            return of_pair(slice(None))
        by_pair = lax.map(of_pair, self.pairs)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), by_pair)

    def test(
        self, keys: ReplicationKeys, sample: AnySample, point: Points, spec: TestSpec
    ) -> Replicated:
        """Return the results of all tests and traceable rivals on one sample."""
        spec, by_method = point.applied(spec), []
        for method in dict.fromkeys(test.method for test in self.tests):
            statistics = tuple(x.functional for x in self.tests if x.method == method)
            blocked, converted = self.blocked(method, sample, point, spec)
            by_method.append(
                self._dominance(keys.signs, blocked, replace(converted, statistics=statistics))
            )

        def of_rival(name: str, rival: Rival) -> PyTree:
            if not rival.is_built_in:
                values = self.call(name, keys.rivals, sample, point, spec)
                return jax.tree.map(lambda x: jnp.reshape(x, ()), values)
            blocked, converted = self.blocked(PAPER, sample, point, spec)
            alone = jax.tree.map(lambda x: x[0], blocked.panel)
            return rival.fn(
                keys.rivals,
                RivalInput(alone, converted, self._cluster(sample), point.block, point.horizon),
            )

        draws = sets = None
        if by_method:
            draws, sets = jax.tree.map(lambda *x: jnp.concatenate(x, 1), *by_method)
        rivals = {k: of_rival(k, x) for k, x in self.rivals.items() if k not in self.on_host}
        return Replicated(draws, sets, rivals)

    def replicate(
        self, key_data: Array, points: Points, spec: TestSpec, width: int | None
    ) -> Replicated:
        """Return the results of one replication at all points.

        The points run one by one if `width` is None, and otherwise `width` of them are vmapped at a
        time.
        """
        keys = ReplicationKeys.of(key_data, self.spec.key.generator)
        count = len(points.places)

        def at_point(i: Array, sample: AnySample | None = None) -> Replicated:
            point = points.at(i)
            sample = self.sample(keys.design, point, spec) if sample is None else sample
            return self.test(keys, sample, point, spec)

        if width is None:
            few = self.values * max(self.models // 2, 1) * count <= _HELD_VALUES
            samples = self.samples(keys.design, points, spec) if few else None
            return lax.map(lambda pair: at_point(*pair), (jnp.arange(count), samples))
        # The last point fills the spare places, as a shorter run would be compiled apart.
        runs = jnp.minimum(jnp.arange(-(-count // width) * width), count - 1).reshape(-1, width)
        by_run = lax.map(jax.vmap(at_point), runs)
        return jax.tree.map(lambda x: x.reshape(runs.size, *x.shape[2:])[:count], by_run)
