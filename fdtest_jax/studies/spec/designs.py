"""A simulation design is a pure function of a key, n and parameters that returns a `Sample`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logit, ndtri
from jax.scipy.stats import norm

from ..._arrays import Array
from ..._compiling import on_accelerator
from ...targets import Target
from .functions import Function
from .samples import MultiSample, Sample

_WARM_UP = 500  # GARCH has no known stationary distribution; its start fades as 0.95^500
_NODES = 4096
_MEMBERS = 10


DESIGNS: dict[str, Function] = {}
STATIC: dict[str, tuple[str, ...]] = {}


def _design(*static: str) -> Callable[[Function], Function]:
    """Return a decorator that registers a design.

    `static` names the parameters that fix a shape.
    """

    def register(fn: Function) -> Function:
        DESIGNS[fn.__name__], STATIC[fn.__name__] = fn, static
        return fn

    return register


def _recursion(first: Array, factors: Array, terms: Array) -> Array:
    """Return x with x[0] = first and x[t + 1] = factors[t] · x[t] + terms[t].

    An associative scan takes few sequential steps, which suits an accelerator.
    """

    def compose(early: tuple[Array, Array], late: tuple[Array, Array]) -> tuple[Array, Array]:
        return early[0] * late[0], early[1] * late[0] + late[1]

    factors = jnp.roll(jnp.broadcast_to(factors, terms.shape), 1, 0)
    terms = jnp.concatenate([jnp.asarray(first)[None], terms[:-1]])
    return lax.associative_scan(compose, (factors, terms))[1]


def _autoregressions(shocks: Array, a: Array, tau1: Array, tau2: Array) -> tuple[Array, Array]:
    """Return two stationary AR(1) series, from standard normal shocks (time point, 2, ...)."""

    def step(eta: Array, shock: Array) -> tuple[Array, Array]:
        return a * eta + shock, eta

    first, later = shocks[0] / jnp.sqrt(1 - a**2), jnp.roll(shocks, -1, 0)
    series = _recursion(first, a, later) if on_accelerator() else lax.scan(step, first, later)[1]
    return tau1 * series[:, 0], tau2 * series[:, 1]


def _each_knows_one(one: Array, two: Array, h: int, slope1: Array, slope2: Array) -> Sample:
    """Return a sample whose outcome is the sum of two series.

    Each forecaster sees one series now, and the other as it was h steps earlier.
    """
    return Sample(one[h:] + slope2 * two[:-h], two[h:] + slope1 * one[:-h], one[h:] + two[h:])


@_design()
def mean(key: Array, n: int, *, a: Array = 0.4, tau1: Array = 1.0, tau2: Array = 1.0) -> Sample:
    """Draw the design for means from Section 5.1 of the paper.

    The null holds for τ2 ≤ τ1, which are the standard deviations of the shocks.
    """
    return multistep(key, n, h=1, a=a, tau1=tau1, tau2=tau2)


@_design("h")
def multistep(
    key: Array, n: int, *, h: int = 4, a: Array = 0.8, tau1: Array = 1.0, tau2: Array = 1.0
) -> Sample:
    """Draw the `mean` design with forecasts h steps ahead."""
    one, two = _autoregressions(jax.random.normal(key, (n + h, 2)), a, tau1, tau2)
    return _each_knows_one(one, two, h, a**h, a**h)


@_design("presample")
def estimated(
    key: Array, n: int, *, presample: int = 50, a: Array = 0.4, tau1: Array = 1.0, tau2: Array = 1.0
) -> Sample:
    """Draw the `mean` design, with the unseen series' coefficient refitted to all of its past."""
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
    """Draw the `mean` design for several series on n dates.

    A common shock gives them the correlation ρ.
    """
    shocks = jax.random.normal(key, (n + 1, 2, 1 + series))
    shocks = jnp.sqrt(rho) * shocks[..., :1] + jnp.sqrt(1 - rho) * shocks[..., 1:]
    wide = _each_knows_one(*_autoregressions(shocks, a, tau1, tau2), 1, a, a)
    return Sample(
        wide.first.ravel(),
        wide.second.ravel(),
        wide.observed.ravel(),
        jnp.arange(n * series) // series,
    )


@_design()
def crossing(key: Array, n: int, *, gap: Array = 0.0, noise: Array = 0.7) -> Sample:
    """Draw forecasts of equal mean loss, of which one errs more at high values, and one at low."""
    signal, shock, error1, error2 = jax.random.normal(key, (4, n))
    signal, tilt = 2 * signal, gap * jnp.sign(signal)
    first = signal + noise * (1 + tilt) * error1
    second = signal + noise * (1 - tilt) * error2
    return Sample(first, second, signal + shock)


def _garch(shocks: Array) -> tuple[Array, ...]:
    """Return the location, the variance and the outcome at each time point."""
    start = jnp.array(0.03 / 0.95), jnp.array(1.0)

    def step(state: tuple[Array, ...], shock: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        location, variance = state
        y = location + jnp.sqrt(variance) * shock
        return (0.03 + 0.05 * y, 0.05 + (0.9 + 0.05 * shock**2) * variance), (*state, y)

    def at_once() -> tuple[Array, ...]:
        """Return the same path without a loop. Given the shocks, both recursions are linear."""
        variance = _recursion(start[1], 0.9 + 0.05 * shocks**2, jnp.full_like(shocks, 0.05))
        errors = jnp.sqrt(variance) * shocks
        location = _recursion(start[0], 0.05, 0.03 + 0.05 * errors)
        return location, variance, location + errors

    return at_once() if on_accelerator() else lax.scan(step, start, shocks)[1]


@_design()
def quantile(key: Array, n: int, *, target: Target, tau1: Array = 0.3, tau2: Array = 0.3) -> Sample:
    """Draw the design for quantiles from Section 5.2 of the paper.

    The outcomes follow an AR(1)-GARCH(1,1), and the forecasts have errors of size τ in the log odds
    of the level.

    The null holds for τ1 ≤ τ2. One error moves all of a forecast's quantiles, or its shortfall.
    """
    if target.form.levels is None:
        raise ValueError("It forecasts quantiles. Set `target` to one such as 'quantile:0.05'.")
    levels = jnp.asarray(target.form.levels)
    shock_key, error_key = jax.random.split(key)

    path = _garch(jax.random.normal(shock_key, (_WARM_UP + n,)))
    location, variance, y = (x[_WARM_UP:, None] for x in path)

    def forecast(errors: Array) -> Array:
        odds = logit(levels)[None] + errors
        tail = jax.nn.sigmoid(-jnp.abs(odds))  # the smaller tail, which float32 resolves
        z = jnp.where(odds < 0, 1, -1) * ndtri(tail)
        if target.form.kind == "pair":
            side = 1 if target.open_end else -1
            z = jnp.hstack([z, side * norm.pdf(z) / jax.nn.sigmoid(-side * odds)])
        return (location + jnp.sqrt(variance) * z).reshape(n, *target.columns)

    errors = jax.random.normal(error_key, (2, n, 1))
    return Sample(forecast(tau1 * errors[0]), forecast(tau2 * errors[1]), y[:, 0])


def _of_normal(target: Target) -> Array:
    """Return the correct forecast of a standard normal outcome, with a first axis of length 1."""
    if target.form.kind == "classes":
        raise ValueError("It forecasts numbers. For classes, take the design 'classes'.")
    if target.form.kind == "members":
        return ndtri((jnp.arange(_MEMBERS) + 0.5) / _MEMBERS)[None]
    if target.form.levels is None:
        # Newton's method finds the root of the identification function, which is monotone. The
        # nodes stand for the normal distribution.
        nodes = ndtri((jnp.arange(_NODES) + 0.5) / _NODES)
        part = target.margins(nodes, nodes)[0].target
        mean_and_slope = jax.value_and_grad(lambda x: part.identification(x, nodes).mean())
        root = lax.fori_loop(0, 20, lambda _, x: x - jnp.divide(*mean_and_slope(x)), 0.0)
        return root[None]
    levels = jnp.asarray(target.form.levels)
    z = ndtri(levels)
    if target.form.kind == "pair":
        z = jnp.hstack(
            [z, norm.pdf(z) / (1 - levels) if target.open_end else -norm.pdf(z) / levels]
        )
    return z.reshape(1, *target.columns)


def _by_row(x: Array, target: Target) -> Array:
    """Return one value a row, shaped to broadcast against the target's forecasts."""
    return x if target.form.kind in ("point", "quantile", "unknown") else x[:, None]


@_design("series")
def close_quantiles(
    key: Array,
    n: int,
    *,
    target: Target,
    f: Array = 0.98,
    g: Array = 1.0,
    series: int = 1,
    rho: Array = 0.0,
) -> Sample:
    """Draw normal outcomes of varying scale, with forecasts g and f times the correct one.

    The null holds for g = 1. Several `series` share a date, and have the correlation ρ.
    """
    if not (target.has_level or target.part_levels):
        raise ValueError("It forecasts a tail. Set `target` to one such as 'quantile:0.05'.")
    size_key, shock_key = jax.random.split(key)
    scale = jnp.exp(0.3 * jax.random.normal(size_key, (n * series,)))
    shocks = jax.random.normal(shock_key, (n, 1 + series))
    y = scale * (jnp.sqrt(rho) * shocks[:, :1] + jnp.sqrt(1 - rho) * shocks[:, 1:]).ravel()
    right = _by_row(scale, target) * _of_normal(target)
    return Sample(g * right, f * right, y, jnp.arange(n * series) // series if series > 1 else None)


@_design()
def rare_events(key: Array, n: int, *, f: Array = 0.9, g: Array = 1.0) -> Sample:
    """Draw events of probability near 4%, forecast as g and f times that probability.

    The null holds for g = 1.
    """
    size_key, event_key = jax.random.split(key)
    p = jax.nn.sigmoid(-3.5 + 0.7 * jax.random.normal(size_key, (n,)))
    y = jax.random.uniform(event_key, (n,)) < p
    return Sample(jnp.minimum(g * p, 1), jnp.minimum(f * p, 1), y.astype(p.dtype))


@_design()
def skewed_means(key: Array, n: int, *, f: Array = 0.95, g: Array = 1.0) -> Sample:
    """Draw squared returns, forecast as g and f times the variance. The null holds for g = 1."""
    size, shock = jax.random.normal(key, (2, n))
    variance = jnp.exp(0.6 * size)
    return Sample(g * variance, f * variance, variance * shock**2)


def _with_errors(target: Target, signal: Array, one: Array, two: Array, shock: Array) -> Sample:
    """Return a sample of two correct forecasts of signal + shock, each with an error added."""
    first, second = (_by_row(signal + error, target) + _of_normal(target) for error in (one, two))
    return Sample(first, second, signal + shock)


@_design()
def local(key: Array, n: int, *, target: Target, bad: Array = 1.0) -> Sample:
    """Draw a first forecast that is far better than the second at low values.

    At high values its errors are `bad` times the second's, so the null holds for bad ≤ 1.
    """
    kind_key, noise_key = jax.random.split(key)
    is_high = jax.random.uniform(kind_key, (n,)) < 0.3
    signal, shock, error1, error2 = jax.random.normal(noise_key, (4, n))
    one = jnp.where(is_high, 0.6 * bad, 0.2) * error1
    two = jnp.where(is_high, 0.6, 1.2) * error2
    return _with_errors(target, signal + jnp.where(is_high, 6, -6), one, two, shock)


@_design()
def exchangeable(key: Array, n: int, *, target: Target, gap: Array = 0.01) -> Sample:
    """Draw two correct forecasts plus independent errors of size `gap`. The null holds."""
    signal, shock, error1, error2 = jax.random.normal(key, (4, n))
    return _with_errors(target, signal, gap * error1, gap * error2, shock)


@_design()
def spells(key: Array, n: int, *, stay: Array = 0.9) -> Sample:
    """Draw forecasts that take turns at being better: equal on average, but not given the past."""
    turn_key, noise_key = jax.random.split(key)
    turns = jax.random.uniform(turn_key, (n,)) > jnp.where(jnp.arange(n) == 0, 0.5, stay)
    state = 1 - 2 * (turns.cumsum() % 2)
    signal, shock, error1, error2 = jax.random.normal(noise_key, (4, n))
    first = signal + (0.8 + 0.5 * state) * error1
    second = signal + (0.8 - 0.5 * state) * error2
    return Sample(first, second, signal + shock)


@_design("members")
def ensembles(
    key: Array, n: int, *, members: int = _MEMBERS, spread: Array = 1.0, bias: Array = 0.0
) -> Sample:
    """Draw two ensembles from the correct distribution, but give the first `spread` and `bias`."""
    outcome_key, member_key = jax.random.split(key)
    signal, shock = jax.random.normal(outcome_key, (2, n, 1))
    one, two = jax.random.normal(member_key, (2, n, members))
    return Sample(signal + bias + spread * one, signal + two, (signal + shock)[:, 0])


@_design("k")
def classes(key: Array, n: int, *, k: int = 3, tau1: Array = 0.5, tau2: Array = 0.5) -> Sample:
    """Draw probabilities of k classes, with errors of size τ in their logits.

    The null holds for τ1 ≤ τ2.
    """
    logit_key, outcome_key = jax.random.split(key)
    logits, error1, error2 = jax.random.normal(logit_key, (3, n, k))
    first, second = (jax.nn.softmax(logits + x) for x in (tau1 * error1, tau2 * error2))
    return Sample(first, second, jax.random.categorical(outcome_key, logits))


@_design("models")
def many_models(
    key: Array, n: int, *, target: Target, models: int = 5, worst: Array = 1.0
) -> MultiSample:
    """Draw correct forecasts plus independent errors of sizes from 1 to `worst`.

    Model 0 dominates, if `worst` is at least 1.
    """
    signal, shock, *errors = jax.random.normal(key, (2 + models, n))
    sizes = jnp.linspace(1, worst, models)
    centres = [signal + sizes[i] * error for i, error in enumerate(errors)]
    return MultiSample([_by_row(x, target) + _of_normal(target) for x in centres], signal + shock)
