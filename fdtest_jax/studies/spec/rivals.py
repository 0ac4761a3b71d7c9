"""Rivals are other tests that run beside the dominance test. They are built on the public core."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from ... import core
from ..._arrays import PyTree
from ...method import FINE_CELLS, TestSpec, clustered_variance, sign_groups
from ...panel import Panel
from ...targets import Target, studying
from .functions import Function
from .samples import AnySample

_NO_DEFAULT = inspect.Parameter.empty


def _in_range(values: Array) -> Array:
    """Return the values in a unit in which their squares neither overflow nor vanish."""
    return values / jnp.maximum(jnp.abs(values).max(), jnp.finfo(values.dtype).tiny)


class RivalInput(NamedTuple):
    """This holds a sample, and the options with which the sweep tests it."""

    panel: Panel  # without an axis over the groups
    spec: TestSpec
    cluster: Array | None
    block: Array
    horizon: Array

    @property
    def steps(self) -> Array:
        """Return the number of each row's time point. The rows of a cluster share one."""
        return sign_groups(len(self.panel.observed), 1, self.cluster)

    @property
    def periods(self) -> Array:
        """Return the number of time points."""
        return (self.steps.max() + 1).astype(self.panel.weights.dtype)

    def leads(self) -> Array:
        """Return the first forecast's loss minus that of each other, rescaled, as (row, other)."""
        y, target = self.panel.observed, self.spec.target
        first, *others = (core.loss(x, y, target) for x in self.panel.forecasts)
        return _in_range(jnp.stack([first - x for x in others], 1))

    def loss_differences(self) -> Array:
        return self.leads()[:, 0]

    def by_step(self, values: Array) -> Array:
        """Return each time point's weighted sum, followed by zeros up to the number of rows."""
        weights = self.panel.weights / self.panel.weights.max()
        return jax.ops.segment_sum(values * weights, self.steps, len(values))


def diebold_mariano(key: Array, given: RivalInput) -> tuple[Array, Array]:
    """Return the Diebold–Mariano t and its degrees of freedom, for `t_pvalues`.

    The variance is clustered by the independent blocks of the dominance test.
    """
    panel, losses = given.panel, given.loss_differences()
    count = (jnp.where(panel.is_present, panel.blocks, 0).max() + 1).astype(losses.dtype)
    variance = clustered_variance(losses, panel.weights, panel.blocks, count)
    error = jnp.sqrt(variance if panel.widening is None else variance * panel.widening)
    t = jnp.average(losses, weights=panel.weights) / error
    return jnp.where((losses == 0).all(), 0, t), count - 1


def t_pvalues(t: np.ndarray, degrees: np.ndarray, null: str) -> np.ndarray:
    """Return the p-values of t statistics, on the host since Student's t is inexact in float32."""
    from scipy.special import stdtr

    return np.asarray(stdtr(degrees, -t) if null == "dominates" else 2 * stdtr(degrees, -abs(t)))


def _newey_west(terms: Array, lags: Array) -> Array:
    """Return the covariance (k, k) of the sum of `terms` (time point, k), with Bartlett's weights.

    That is the mean square of their moving sums, which lets `lags` be traced.
    """
    totals = jnp.vstack([terms, jnp.zeros_like(terms)]).cumsum(0)
    start = jnp.arange(len(totals)) - jnp.minimum(lags, len(terms)) - 1
    windows = totals - jnp.where(start[:, None] >= 0, totals[start], 0)
    return jnp.matmul(windows.T, windows, precision="highest") / (lags + 1)


def diebold_mariano_hac(key: Array, given: RivalInput) -> Array:
    """Return the p-value of the Diebold–Mariano test with a Newey–West variance.

    It takes ⌊4 (T/100)^(2/9)⌋ lags, but at least the overlap of the forecasts.
    """
    losses = given.loss_differences()
    residuals = given.by_step(losses - jnp.average(losses, weights=given.panel.weights))
    usual = (4 * (given.periods / 100) ** (2 / 9) + 1e-5).astype("int32")
    variance = _newey_west(residuals[:, None], jnp.maximum(usual, given.horizon - 1))[0, 0]
    t = jnp.where((losses == 0).all(), 0, given.by_step(losses).sum() / jnp.sqrt(variance))
    return norm.sf(t) if given.spec.null == "dominates" else 2 * norm.sf(jnp.abs(t))


def giacomini_white(key: Array, given: RivalInput) -> Array:
    """Return the two-sided p-value of the Giacomini–White test of equal conditional ability.

    The instruments are a constant and the last loss difference that is known.
    """
    losses, h = given.by_step(given.loss_differences()), given.horizon
    has_past = jnp.arange(len(losses)) >= h
    terms = jnp.stack([losses, losses * jnp.roll(losses, h)], 1) * has_past[:, None]
    (a, b), (_, d) = _newey_west(terms, h - 1)
    x, y = terms.sum(0)
    # The Wald statistic has the inverse of the 2 × 2 covariance written out.
    wald = (d * x * x - 2 * b * x * y + a * y * y) / (a * d - b * b)
    return jnp.where((losses == 0).all(), 1, jnp.exp(-jnp.maximum(wald, 0) / 2))  # χ² with 2 df


def _bootstrapped(key: Array, given: RivalInput, values: Array) -> Array:
    """Return the sums of the columns, and then their centred draws by the stationary bootstrap.

    The shape is (1 + draws, column).
    """
    length = jnp.maximum(jnp.ceil(jnp.cbrt(given.periods) - 1e-4), given.block)
    counts = core.multipliers(
        key, given.spec.draws, len(values), kind="stationary", block=length, cluster=given.cluster
    )
    return jnp.vstack([values.sum(0), jnp.matmul(counts, values, precision="highest")])


def reality_check(key: Array, given: RivalInput) -> Array:
    """Return the p-value of White (2000), with each elementary score in the place of a model."""
    panel, spec, weight = given.panel, given.spec, given.spec.threshold_weight
    cells = spec.grid if isinstance(spec.grid, int) else FINE_CELLS
    d = core.score_differences(
        panel.forecasts[0],
        panel.forecasts[1],
        panel.observed,
        spec.target,
        grid=cells if spec.thetas is None else spec.thetas,
        bounds=spec.bounds,
        weights=panel.weights,
        threshold_weight=None if weight is None else lambda theta: weight.each(theta[None])[0],
    )
    paths = _bootstrapped(key, given, _in_range(d.values))
    paths = jnp.abs(paths) if spec.null == "equal" else paths
    t = jnp.where(d.widths[None] > 0, paths, -jnp.inf).max(1)  # unlike "sup", it may be negative
    return core.pvalue(t[0], t[1:])


def spa(key: Array, given: RivalInput) -> Array:
    """Return the p-value of Hansen's (2005) studentized and recentred test of superior ability.

    The first forecast is the benchmark. The test takes the losses and not the elementary scores: in
    a cell where no rare outcome occurred, k equal differences would have t = √k.
    """
    weights = given.panel.weights[:, None]
    paths = _bootstrapped(key, given, given.leads() * _in_range(weights))
    spread = jnp.sqrt(jnp.mean(paths[1:] ** 2, 0, keepdims=True))
    paths = paths / jnp.where(spread > 0, spread, jnp.inf)
    if given.spec.null == "dominates":
        is_far_below = paths[:1] < -jnp.sqrt(2 * jnp.log(jnp.log(given.periods)))
        paths = paths.at[1:].add(jnp.where(is_far_below, paths[:1], 0))
    t = core.functional(paths, jnp.ones(paths.shape[1]), "sup", null=given.spec.null)
    return core.pvalue(t[0], t[1:])


_OF_LOSSES = (diebold_mariano, diebold_mariano_hac, giacomini_white, spa)
RIVALS: dict[str, Callable[[Array, RivalInput], PyTree]] = {
    fn.__name__: fn for fn in (*_OF_LOSSES, reality_check)
}


@dataclass(frozen=True)
class Rival:
    """A rival is another test of each sample. A metric runs alike, but gives any number."""

    fn: Function
    is_built_in: bool = False
    is_metric: bool = False

    @property
    def noun(self) -> str:
        return "metric" if self.is_metric else "rival"

    @property
    def result(self) -> str:
        """Return the words for what the function must return."""
        return f"one {'number' if self.is_metric else 'p-value'}, or a dict of them"

    @property
    def needs_a_loss(self) -> bool:
        return self.fn in _OF_LOSSES

    @property
    def bootstraps(self) -> bool:
        return self.fn in (reality_check, spa)

    @property
    def needs_a_pair(self) -> bool:
        return self.is_built_in and self.fn is not spa

    @cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        """Return the parameters after the key and the sample, except those bound by `partial`."""
        try:
            parameters = list(inspect.signature(self.fn).parameters.items())[2:]
        except ValueError:  # some callables have no signature
            return {}
        return {name: x for name, x in parameters if name not in getattr(self.fn, "keywords", {})}

    @property
    def sharing(self) -> set[str]:
        """Return which of `horizon` and `block` a user's own function takes."""
        return {"horizon", "block"} & self._parameters.keys()

    def of_sample(
        self, key: Array, sample: AnySample, target: Target, offered: Mapping[str, object]
    ) -> PyTree:
        """Call a user's own function, with those of the `offered` values that it names."""
        unset = [x for x in self.sharing if self._parameters[x].default in (None, _NO_DEFAULT)]
        given = {**dict.fromkeys(unset, 1), **offered, "target": target}
        keywords = {name: x for name, x in given.items() if name in self._parameters}
        with studying(target):
            result = self.fn(key, sample, **keywords)
        dtypes = (getattr(x, "dtype", type(x)) for x in jax.tree.leaves(result))
        if not self.is_metric and any(np.dtype(bool) == x for x in dtypes):
            raise ValueError("It gave True or False, which as a p-value would mean the opposite")
        return result
