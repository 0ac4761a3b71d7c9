"""Simulation designs: pure functions of a key, n and parameters that return a `Sample`."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logit, ndtri
from jax.scipy.stats import norm

from .._arrays import Array
from ..targets import Target

_WARM_UP = 500  # GARCH has no known stationary law; its start fades as 0.95^500


class Sample(NamedTuple):
    """Two forecasts and the outcomes, in time order, with optional cluster labels and weights."""

    first: Array
    second: Array
    observed: Array
    cluster: Array = None
    weights: Array = None


Design = Callable[..., Sample]
DESIGNS: dict[str, Design] = {}
STATIC: dict[str, tuple[str, ...]] = {}


def _design(*static: str) -> Callable[[Design], Design]:
    """Offer a design by its name. `static` names the parameters that fix a shape."""

    def register(fn: Design) -> Design:
        DESIGNS[fn.__name__], STATIC[fn.__name__] = fn, static
        return fn

    return register


def _autoregressions(shocks: Array, a: Array, tau1: Array, tau2: Array) -> tuple[Array, Array]:
    """Two AR(1) series in their stationary law, from standard normal shocks (steps, 2, ...)."""

    def step(eta: Array, shock: Array) -> tuple[Array, Array]:
        return a * eta + shock, eta

    series = lax.scan(step, shocks[0] / jnp.sqrt(1 - a**2), jnp.roll(shocks, -1, 0))[1]
    return tau1 * series[:, 0], tau2 * series[:, 1]


def _each_knows_one(one: Array, two: Array, h: int, slope1: Array, slope2: Array) -> Sample:
    """y is the sum of two series. Each forecaster sees one, and the other h steps back."""
    return Sample(one[h:] + slope2 * two[:-h], two[h:] + slope1 * one[:-h], one[h:] + two[h:])


@_design()
def mean(key: Array, n: int, *, a: Array = 0.4, tau1: Array = 1.0, tau2: Array = 1.0) -> Sample:
    """Section 5.1 of the paper. The null holds for τ2 ≤ τ1, the shocks' standard deviations."""
    return multistep(key, n, h=1, a=a, tau1=tau1, tau2=tau2)


@_design("h")
def multistep(
    key: Array, n: int, *, h: int = 4, a: Array = 0.8, tau1: Array = 1.0, tau2: Array = 1.0
) -> Sample:
    """The mean design, h steps ahead."""
    one, two = _autoregressions(jax.random.normal(key, (n + h, 2)), a, tau1, tau2)
    return _each_knows_one(one, two, h, a**h, a**h)


@_design("presample")
def estimated(
    key: Array, n: int, *, presample: int = 50, a: Array = 0.4, tau1: Array = 1.0, tau2: Array = 1.0
) -> Sample:
    """The mean design, with the unseen series' coefficient fitted anew to all of its past."""
    series = _autoregressions(jax.random.normal(key, (presample + n + 1, 2)), a, tau1, tau2)
    slopes = [((x[1:] * x[:-1]).cumsum() / (x[:-1] ** 2).cumsum())[-n - 1 : -1] for x in series]
    return _each_knows_one(series[0][presample:], series[1][presample:], 1, *slopes)


@_design("series")
def panel(
    key: Array,
    n: int,
    *,
    series: int = 10,
    rho: Array = 0.5,
    a: Array = 0.4,
    tau1: Array = 1.0,
    tau2: Array = 1.0,
) -> Sample:
    """The mean design for several series on n dates. A common shock gives them correlation ρ."""
    shocks = jax.random.normal(key, (n + 1, 2, 1 + series))
    shocks = jnp.sqrt(rho) * shocks[..., :1] + jnp.sqrt(1 - rho) * shocks[..., 1:]
    first, second, y, *_ = _each_knows_one(*_autoregressions(shocks, a, tau1, tau2), 1, a, a)
    return Sample(first.ravel(), second.ravel(), y.ravel(), jnp.arange(n * series) // series)


@_design()
def crossing(key: Array, n: int, *, gap: Array = 0.0, noise: Array = 0.7) -> Sample:
    """Equal mean loss, but one forecast errs more at high values and the other at low ones."""
    signal, shock, error1, error2 = jax.random.normal(key, (4, n))
    signal, tilt = 2 * signal, gap * jnp.sign(signal)
    first, second = signal + noise * (1 + tilt) * error1, signal + noise * (1 - tilt) * error2
    return Sample(first, second, signal + shock)


@_design()
def quantile(key: Array, n: int, *, target: Target, tau1: Array = 0.3, tau2: Array = 0.3) -> Sample:
    """Section 5.2 of the paper: AR(1)-GARCH(1,1), with errors of size τ in the level's log odds.

    The null holds for τ1 ≤ τ2. One error moves all of a forecast's quantiles, or its shortfall.
    """
    if target.form.levels is None:
        raise ValueError("It forecasts quantiles. Set `target` to one such as 'quantile:0.05'.")
    shock_key, error_key = jax.random.split(key)

    def step(state: tuple[Array, ...], shock: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        location, variance = state
        y = location + jnp.sqrt(variance) * shock
        return (0.03 + 0.05 * y, 0.05 + (0.9 + 0.05 * shock**2) * variance), (*state, y)

    shocks = jax.random.normal(shock_key, (_WARM_UP + n,))
    path = lax.scan(step, (jnp.array(0.03 / 0.95), jnp.array(1.0)), shocks)[1]
    location, variance, y = (x[_WARM_UP:, None] for x in path)
    levels = jnp.asarray(target.form.levels)

    def forecast(errors: Array) -> Array:
        odds = logit(levels)[None] + errors
        tail = jax.nn.sigmoid(-jnp.abs(odds))  # the smaller tail, which float32 resolves
        z = jnp.where(odds < 0, 1, -1) * ndtri(tail)
        if target.form.kind == "pair":
            z = jnp.hstack([z, -norm.pdf(z) / jax.nn.sigmoid(odds)])
        return (location + jnp.sqrt(variance) * z).reshape(n, *target.columns)

    errors = jax.random.normal(error_key, (2, n, 1))
    return Sample(forecast(tau1 * errors[0]), forecast(tau2 * errors[1]), y[:, 0])
