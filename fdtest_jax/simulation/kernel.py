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
from ..method import Options
from .designs import Sample
from .rivals import DIEBOLD_MARIANO, t_statistic

_STORED_SIGNS = 1 << 27  # bits, up to which the points of a replication share one table
_HELD_VALUES = 1 << 22  # up to which the samples of all points are drawn at once
_WITNESS_DRAWS = 8


class Points(NamedTuple):
    """Values that can change without a new compilation, with a leading axis over the points."""

    parameters: dict[str, Array]
    level: Array
    block: Array
    shared: dict[str, Array]  # the same at every point, and without that axis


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
        extra = {"target": _at(point, options).target} if self.takes_target else {}
        return self.design(
            key, self.n, **self.constants, **point.shared, **point.parameters, **extra
        )

    def samples(self, key: jax.Array, points: Points, options: Options) -> Sample:
        """One key serves all points, so that they share their random numbers."""
        axes = None, Points(0, 0, 0, None), None  # type: ignore[arg-type]
        return jax.vmap(self.sample, axes)(key, points, options)

    def test(
        self, keys: Keys, signs: Signs, sample: Sample, point: Points, options: Options
    ) -> Replicated:
        cluster = sample.cluster if self.clustered else None
        rows = make_rows(*sample[:3], sample.weights, point.block, cluster)
        options, signs = _at(point, options), replace(signs, count=rows.sign_count())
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
        witness = abs(found.statistic) + abs(found.null[:, :_WITNESS_DRAWS]).sum(1)
        return Replicated(found.rank, found.used, rivals, witness)

    def replicate(
        self, key_data: Array, points: Points, options: Options, width: int
    ) -> Replicated:
        """All points of one replication, with `width` of their tests vmapped at a time."""
        keys = Keys.of(key_data, self.generator)
        signs = Signs(keys.signs, None, self.signs, options.draws)
        if self.signs * options.draws <= _STORED_SIGNS:
            signs = signs.stored()

        def at_point(pair: tuple[Sample | None, Points]) -> Replicated:
            sample, point = pair[0], pair[1]._replace(shared=points.shared)
            sample = self.sample(keys.design, point, options) if sample is None else sample
            return self.test(keys, signs, sample, point, options)

        few = self.values * len(points.block) <= _HELD_VALUES
        samples = self.samples(keys.design, points, options) if few else None
        pairs = samples, points._replace(shared={})
        return lax.map(at_point, pairs, batch_size=width if width > 1 else None)


def _at(point: Points, options: Options) -> Options:
    if point.level is None:
        return options
    return replace(options, target=options.target.at_level(point.level))
