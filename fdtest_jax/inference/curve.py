"""A mean score, or a mean score difference, as an exact function of θ. Float64, on the host."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..core._knots import WEIGHT_KNOTS
from ..core._problem import Options
from ..core._target import Target
from ..core._targets import Scores

_pieces = jax.jit(lambda target, *columns: target.pieces(*columns))


def in_float64(fn: Any, *args: Any) -> Any:
    with jax.enable_x64(True):
        return jax.device_get(fn(*jax.tree.map(jnp.asarray, args)))


def parts_of(target: Target, *forecasts: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """Each part of the target, with its columns of the forecasts."""
    parts, columns = in_float64(
        lambda t, xs: (t.parts(xs[0])[0], [t.parts(x)[1] for x in xs]), target, forecasts
    )
    for i in range(len(columns[0])):
        yield jax.tree.map(lambda leaf, i=i: leaf[i], parts), *(x[i] for x in columns)


def scores_at(
    part: Target, thetas: np.ndarray, x: np.ndarray, y: np.ndarray
) -> Iterator[np.ndarray]:
    """The elementary scores (θ, rows), some θ at a time."""
    step = max(1, (1 << 22) // len(y))
    for start in range(0, len(thetas), step):
        yield in_float64(_scores, part, thetas[start : start + step], x, y)


@jax.jit
def _scores(part: Target, thetas: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
    return jax.vmap(lambda theta: part.score(theta, x, y))(thetas)


def weight_at(options: Options, thetas: np.ndarray) -> np.ndarray:
    if options.threshold_weight is None:
        return np.ones(len(thetas))
    weights = in_float64(options.weight_at, thetas)
    if not np.isfinite(weights).all():
        theta = thetas[~np.isfinite(weights)][0]
        raise ValueError(
            f"`threshold_weight` is negative or not finite at θ = {theta:g}. Set `bounds`."
        )
    return weights


class Curve:
    """Σ share_k d_k(θ) on [low, high], for one part of a target. Costs O(n log n) to build."""

    def __init__(
        self,
        part: Target,
        first: np.ndarray,
        second: np.ndarray,
        y: np.ndarray,
        shares: np.ndarray,
        options: Options,
        span: tuple[float, float],
    ) -> None:
        self.part, self.options = part, options
        ends, lines = in_float64(_pieces, part, first, second, y)
        self.origin = np.median(y)
        knots, changes = [], []
        for start, end, (value, slope, anchor) in zip(ends[:-1], ends[1:], lines, strict=True):
            line = [
                shares * (value + slope * (self.origin - anchor)),
                shares * slope,
                np.ones(len(y)),
            ]
            alive = start < end
            knots += [start[alive], end[alive]]
            changes += [np.stack(line)[:, alive], -np.stack(line)[:, alive]]
        order = np.argsort(np.concatenate(knots))
        self.events = np.concatenate(knots)[order]
        sums = np.concatenate(changes, 1)[:, order].cumsum(1, dtype=np.longdouble)
        # Where no row is active, what is left of the sums is rounding.
        self.lines = np.pad((sums[:2] * (sums[2] > 0)).astype(float), ((0, 0), (1, 0)))
        extra = np.linspace(*span, 2 if options.threshold_weight is None else WEIGHT_KNOTS)
        self.knots = np.unique(np.concatenate([self.events.clip(*span), extra]))

    def at(self, thetas: np.ndarray, side: Any = None) -> np.ndarray:
        """The values at `thetas`, or their limits from one `side`."""
        side = side or ("right" if self.part.right_continuous else "left")
        value, slope = self.lines[:, np.searchsorted(self.events, thetas, side)]
        return (value + slope * (thetas - self.origin)) * weight_at(self.options, thetas)

    def polyline(self) -> tuple[np.ndarray, np.ndarray]:
        """Both ends of each linear piece, so that jumps are vertical."""
        ends = self.at(self.knots[:-1], "right"), self.at(self.knots[1:], "left")
        return np.repeat(self.knots, 2)[1:-1], np.column_stack(ends).ravel()


class PointCurve:
    """The same for a user's own scores, which are known at `options.thetas` only."""

    def __init__(self, part: Scores, knots: np.ndarray, values: np.ndarray) -> None:
        self.part, self.knots, self.values = part, knots, values

    def at(self, thetas: np.ndarray) -> np.ndarray:
        return np.interp(thetas, self.knots, self.values)

    def polyline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.knots, self.values


def curves(
    first: np.ndarray,
    second: np.ndarray | None,
    y: np.ndarray,
    weights: np.ndarray,
    options: Options,
    span: tuple[float, float],
) -> list[Curve | PointCurve]:
    """The mean of S(first) − S(second), or of S(first) alone, for each part of the target."""
    target, shares = options.target, weights / weights.sum()
    if isinstance(target, Scores):
        thetas = options.thetas[(span[0] <= options.thetas) & (options.thetas <= span[1])]
        means = [
            np.concatenate([x @ shares for x in scores_at(target, thetas, forecast, y)])
            for forecast in (first, second)
            if forecast is not None
        ]
        return [
            PointCurve(target, thetas, (means[0] - sum(means[1:])) * weight_at(options, thetas))
        ]
    if second is None:  # the outcome itself is the forecast that scores 0
        second = np.broadcast_to(y.reshape(-1, *[1] * len(target.columns)), first.shape)
    return [
        Curve(part, a, b, y, shares, options, span)
        for part, a, b in parts_of(target, first, second)
    ]
