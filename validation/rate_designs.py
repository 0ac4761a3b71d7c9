"""The designs behind the manual's table of error rates. Each draws a table from a NumPy generator.

Under `NULLS` the forecast `a` dominates `b` on average: it is right, or the two are exchangeable.
Under `ALTERNATIVES` it does not. `MANY` are several equally good models.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import expit, ndtri, softmax, stdtrit

import fdtest_jax as fd

HUB_LEVELS = [0.01, 0.025, *np.linspace(0.05, 0.95, 19).round(2).tolist(), 0.975, 0.99]


class Drawn(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    y: np.ndarray
    target: Any = fd.Mean()
    time: np.ndarray | None = None
    # Where the sample has a path of its own, as of volatility: other outcomes on that same path.
    outcomes_again: Callable[[Generator], np.ndarray] | None = None


Design = Callable[[Generator], Drawn]


def ar1(rng: Generator, phi: float, *shape: int) -> np.ndarray:
    """Stationary along the first axis, with variance 1."""
    noise = rng.normal(size=shape) * np.sqrt(1 - phi**2)
    noise[0] /= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise, axis=0)


def reverse(design: Design) -> Design:
    def draw(rng: Generator) -> Drawn:
        a, b, *rest = design(rng)
        return Drawn(b, a, *rest)

    return draw


def _pair(rng: Generator, right: np.ndarray, factor: float | None) -> list[np.ndarray]:
    """The right forecast and a multiple of it; or, for None, two with independent errors of 5%."""
    if factor is not None:
        return [right, factor * right]
    return [(right.T * rng.lognormal(0, 0.05, len(right))).T for _ in "ab"]


def _scaled(rng: Generator, n: int, unit: Any, factor: float | None, target: Any) -> Drawn:
    """Normal outcomes of changing scale. `unit` is the right forecast at scale 1."""
    scale = rng.lognormal(0, 0.3, n)
    return Drawn(*_pair(rng, np.multiply.outer(scale, unit), factor), rng.normal(0, scale), target)


def value_at_risk(rng: Generator, n: int = 250, level: float = 0.05, factor: float = 0.98) -> Drawn:
    return _scaled(rng, n, ndtri(level), factor, fd.Quantile(level))


def panel(rng: Generator) -> Drawn:
    """Value at risk for ten series on 40 dates, with a correlation of ½ on each."""
    scale, date = rng.lognormal(0, 0.3, 400), np.arange(400) // 10
    y = scale * (rng.normal(size=40)[date] + rng.normal(size=400)) / np.sqrt(2)
    return Drawn(*_pair(rng, ndtri(0.05) * scale, 0.98), y, fd.Quantile(0.05), date)


def expectile(rng: Generator) -> Drawn:
    return _scaled(rng, 250, 1.140171, 0.98, fd.Expectile(0.95))


def shortfall(rng: Generator, factor: float | None) -> Drawn:
    quantile = ndtri(0.025)
    beyond = -np.exp(-(quantile**2) / 2) / np.sqrt(2 * np.pi) / 0.025
    return _scaled(rng, 250, [quantile, beyond], factor, fd.Shortfall(0.025))


def levels(rng: Generator, factor: float | None) -> Drawn:
    return _scaled(rng, 250, ndtri(HUB_LEVELS), factor, fd.Quantiles(HUB_LEVELS))


def ensembles(rng: Generator, factor: float | None) -> Drawn:
    """Ten members: the right quantiles, or random draws for the exchangeable pair."""
    found = _scaled(rng, 250, ndtri((np.arange(10) + 0.5) / 10), factor or 1, fd.Distribution())
    if factor is None:
        return found._replace(
            **{x: found.a.std(1)[:, None] * rng.normal(size=(250, 10)) for x in "ab"}
        )
    return found


def huber(rng: Generator, factor: float | None) -> Drawn:
    centre = rng.normal(size=250)
    return Drawn(*_pair(rng, centre, factor), centre + rng.standard_t(3, 250), fd.Huber(0.5, 1.0))


def classes(rng: Generator, factor: float | None) -> Drawn:
    """Three, of which one has a chance near 4%."""
    logits = rng.normal([0, 0, -2.5], 0.7, (250, 3))
    y = np.argmax(logits + rng.gumbel(size=logits.shape), 1)
    return Drawn(*(softmax(x, 1) for x in _pair(rng, logits, factor)), y, fd.Classes())


def events(rng: Generator, n: int = 250, factor: float = 0.9) -> Drawn:
    chance = expit(rng.normal(-3.5, 0.7, n))
    return Drawn(chance, (factor * chance).clip(max=1), rng.binomial(1, chance).astype(float))


def variances(rng: Generator, factor: float = 0.99, n: int = 250) -> Drawn:
    variance = rng.lognormal(0, 0.6, n)
    return Drawn(*_pair(rng, variance, factor), variance * rng.chisquare(1, n))


def local(rng: Generator, worse: float = 1.0) -> Drawn:
    """`a` is far better at low values, and has `worse` times the errors at high ones."""
    is_high = rng.random(500) < 0.3
    signal = rng.normal(np.where(is_high, 6, -6))
    errors = np.where(is_high, 0.6 * worse, 0.2), np.where(is_high, 0.6, 1.2)
    return Drawn(*(rng.normal(signal, x) for x in (*errors, 1)))


def two_sources(
    rng: Generator, n: int = 200, phi: float = 0.4, h: int = 1, tau: float = 1
) -> Drawn:
    """The paper's mean design: each knows one of two series, and the other as of h steps ago."""
    own, other = ar1(rng, phi, n + h), tau * ar1(rng, phi, n + h)
    return Drawn(own[h:] + phi**h * other[:n], other[h:] + phi**h * own[:n], (own + other)[h:])


def _with_lead(rng: Generator, lead: np.ndarray, tilts: bool = False) -> Drawn:
    """The squared error of `a` is less by twice `lead`; if it `tilts`, more at low values."""
    signal, side = rng.normal(size=len(lead)), rng.choice([-0.5, 0.5], len(lead))
    lead = lead * np.sign(signal) if tilts else lead
    return Drawn(signal + side, signal - side, signal + 2 * side * lead)


def lasting(
    rng: Generator, phi: float = 0.6, mean: float = 0, tilts: bool = False, n: int = 250
) -> Drawn:
    return _with_lead(rng, mean + ar1(rng, phi, n), tilts)


def weekly(rng: Generator) -> Drawn:
    return _with_lead(rng, ar1(rng, 0.6, 72, 7).ravel())


def spells(rng: Generator, n: int = 250, stay: float = 0.9) -> Drawn:
    turns, signal = rng.integers(2) + np.cumsum(rng.random(n) > stay), rng.normal(size=n)
    errors = np.where(turns % 2, 1.3, 0.3), np.where(turns % 2, 0.3, 1.3)
    return Drawn(*(rng.normal(signal, x) for x in (*errors, 1)))


def constant(rng: Generator) -> Drawn:
    """The 1% quantile of a persistent series: over all times, and given its past."""
    y, z = ar1(rng, 0.98, 501), ndtri(0.01)
    return Drawn(
        np.full(500, z), 0.98 * y[:-1] + z * np.sqrt(1 - 0.98**2), y[1:], fd.Quantile(0.01)
    )


def stock(rng: Generator, worse: float = 1, level: float | None = 0.9) -> Drawn:
    """Geometric counts of 20 items on 28 dates, mostly zeros: whole quantiles, or else means."""
    date = np.arange(560) // 20
    mean = np.tile(rng.lognormal(-1, 1.2, 20), 28) * rng.lognormal(0, 0.3, 560)
    pair = [mean * rng.lognormal(-(x**2) / 2, x, 560) for x in (0.35 * worse, 0.35)]

    def outcomes(rng: Generator) -> np.ndarray:
        return rng.negative_binomial(1, 1 / (1 + mean)).astype(float)

    if level is None:
        return Drawn(*pair, outcomes(rng), fd.Mean(), date, outcomes)
    quantiles = (np.ceil(np.log1p(-level) / -np.log1p(1 / x)).clip(1) - 1 for x in pair)
    return Drawn(*quantiles, outcomes(rng), fd.Quantile(level), date, outcomes)


def lognormal(rng: Generator, n: int, spread: float) -> Drawn:
    """The true mean of very skewed outcomes, against 0.95 times it."""
    mean = rng.lognormal(0, 0.3, n)
    return Drawn(mean, 0.95 * mean, mean * rng.lognormal(-(spread**2) / 2, spread, n))


def _student(rng: Generator, n: int) -> np.ndarray:
    """Student's t(5), with variance 1."""
    return rng.standard_t(5, n) * 0.6**0.5


def _garch(rng: Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The volatility and the returns of a GARCH(1, 1), after 100 steps."""
    shocks, variances = _student(rng, n + 100), [1.0]
    for shock in shocks[:-1].tolist():
        variances.append(0.02 + variances[-1] * (0.88 + 0.1 * shock**2))
    sigma = np.sqrt(variances[100:])
    return sigma, sigma * shocks[100:]


def garch_risk(
    rng: Generator, rival: str = "noisy", worse: float = 1, level: float = 0.025
) -> Drawn:
    """Two forecasts with lasting errors; or a rival against the true value at risk."""
    sigma, returns = _garch(rng, 750)
    sigma, y = sigma[250:], returns[250:]
    true = sigma * stdtrit(5, level) * 0.6**0.5
    if rival == "noisy":
        pair = [true * np.exp(size * ar1(rng, 0.9, 500)) for size in (0.15 * worse, 0.15)]
    elif rival == "cautious":
        pair = [1.5 * true, true]
    else:  # historical simulation over 250 days, made anew every fifth day
        windows = returns[np.arange(0, 500, 5)[:, None] + np.arange(250)]
        pair = [np.quantile(windows, level, axis=1).repeat(5), true]
    return Drawn(*pair, y, fd.Quantile(level), None, lambda rng: sigma * _student(rng, 500))


def garch_variance(rng: Generator, worse: float = 1) -> Drawn:
    """Forecasts of a GARCH's variance, against a noisy measure of it."""
    variance = _garch(rng, 500)[0] ** 2
    pair = (variance * np.exp(x * ar1(rng, 0.5, 500) - x**2 / 2) for x in (0.25 * worse, 0.25))

    def measured(rng: Generator) -> np.ndarray:
        return variance * rng.lognormal(-0.18, 0.6, 500)

    return Drawn(*pair, measured(rng), fd.Mean(), None, measured)


def common_factor(rng: Generator, worse: float = 1) -> Drawn:
    """Fifteen series of lognormal size on 40 dates. Shocks and errors each share a factor."""
    sizes = rng.lognormal(0, 1.2, 15)
    parts = ((0.1 * worse, 0.5), (0.1, 0.5), (0.1, 0))
    noise = (x * (0.6 * ar1(rng, phi, 40, 1) + 0.8 * ar1(rng, phi, 40, 15)) for x, phi in parts)
    return Drawn(*((sizes * (1 + x)).ravel() for x in noise), fd.Mean(), np.arange(600) // 15)


def few_rows(rng: Generator, n: int, phi: float = 0, worse: float = 1) -> Drawn:
    """The signal, the shocks and both models' errors are AR(1)."""
    signal, *noise = ar1(rng, phi, n, 4).T
    return Drawn(*(2 * signal + size * x for size, x in zip((worse, 1, 1), noise, strict=True)))


def drifting_models(rng: Generator, count: int = 5) -> dict[str, np.ndarray]:
    """Beside its daily noise, each model has a small bias that drifts."""
    signal, biases = rng.normal(0, 2, 365), 0.4 * ar1(rng, 0.97, 365, count).T
    models = {f"m{i}": rng.normal(signal + bias, 0.5) for i, bias in enumerate(biases)}
    return models | {"y": rng.normal(signal)}


def capped(rng: Generator) -> Drawn:
    """`a` is a little better in the bulk, but never forecasts above 1.2."""
    signal = rng.normal(size=500)
    a, b, y = (rng.normal(signal, x) for x in (0.25, 0.3, 0.5))
    return Drawn(a.clip(max=1.2), b, y)


def climatology(rng: Generator, n: int = 30, level: float = 0.05, factor: float = 1.1) -> Drawn:
    """The true constant quantile, against one that is passed `factor` times as often."""
    a, b = (np.full(n, ndtri(x)) for x in (level, factor * level))
    return Drawn(a, b, rng.normal(size=n), fd.Quantile(level))


def base_rate(rng: Generator, n: int = 100) -> Drawn:
    return Drawn(np.full(n, 0.02), np.full(n, 0.018), rng.binomial(1, 0.02, n).astype(float))


def overridden(rng: Generator) -> Drawn:
    """`b` is `a`, but for 30 of 500 rows."""
    found = climatology(rng, 500, factor=1.5)
    found.b[rng.choice(500, 470, replace=False)] = found.a[0]
    return found


def ten_models(rng: Generator, phi: float, n: int = 250) -> dict[str, np.ndarray]:
    signal = rng.normal(size=n)
    models = {f"m{i}": signal + error for i, error in enumerate(ar1(rng, phi, n, 10).T)}
    return models | {"y": rng.normal(signal)}


NULLS: dict[str, Design] = {
    "paper_mean": two_sources,
    "quantile_5": value_at_risk,
    "quantile_5_cautious": partial(value_at_risk, factor=1.02),
    "quantile_1": partial(value_at_risk, n=1000, level=0.01),
    "quantile_panel": panel,
    "rare_events": events,
    "skewed_means": variances,
    "expectile": expectile,
    "local": local,
    "eight_steps": partial(two_sources, n=250, phi=0.8, h=8),
    "persistent": lasting,
    "very_persistent": partial(lasting, phi=0.9),
    "tilt": partial(lasting, phi=0.8, tilts=True),
    "weekly": weekly,
    "spells": spells,
    "long_spells": partial(spells, n=1000, stay=0.97),
    "retail_q90": stock,
    "retail_mean": partial(stock, level=None),
    "garch_var": garch_risk,
    "volatility": garch_variance,
    "factor_panel": common_factor,
    "short_20": partial(few_rows, n=20),
    "short_30_ar": partial(few_rows, n=30, phi=0.7),
    "short_60_ar": partial(few_rows, n=60, phi=0.7),
    "drifting": lambda rng: Drawn(*drifting_models(rng, 2).values()),
    "climate_5": climatology,
    "climate_1": partial(climatology, n=170, level=0.01, factor=1.02),
    "base_rate": base_rate,
    "overrides": overridden,
}
OTHER_TARGETS: dict[str, Design] = {
    f"{design.__name__}_{kind}": partial(design, factor=factor)
    for design in (shortfall, huber, classes, ensembles, levels)
    for kind, factor in (("close", 0.98), ("exchangeable", None))
}
# True nulls that the default test still rejects too often.
LIMITS: dict[str, Design] = {
    "lognormal_15": partial(lognormal, n=15, spread=1),
    "lognormal_30": partial(lognormal, n=30, spread=1.5),
    "lognormal_250": partial(lognormal, n=250, spread=1.5),
}
ALTERNATIVES: dict[str, Design] = {
    "power_paper_mean": partial(two_sources, tau=1.2),
    "power_local": partial(local, worse=1.6),
    "power_quantile": reverse(partial(value_at_risk, n=500, factor=1.25)),
    "power_rare_events": reverse(partial(events, n=500, factor=2)),
    "power_skewed_means": reverse(partial(variances, factor=1.4)),
    "power_persistent": partial(lasting, mean=-0.32),
    "power_constant": constant,
    "power_retail_q90": partial(stock, worse=1.6),
    "power_retail_mean": partial(stock, worse=1.6, level=None),
    "power_garch_var": partial(garch_risk, worse=2.2),
    "power_garch_history": partial(garch_risk, rival="history"),
    "power_volatility": partial(garch_variance, worse=1.5),
    "power_factor_panel": partial(common_factor, worse=1.4),
    "power_short_20": partial(few_rows, n=20, worse=1.9),
    "power_short_30_ar": partial(few_rows, n=30, phi=0.7, worse=2),
    "power_tail_only": capped,
    "power_climate": reverse(partial(climatology, n=100, factor=0.2)),
    "power_cautious_var": partial(garch_risk, rival="cautious", level=0.01),
}
MANY = {
    "ten_independent": partial(ten_models, phi=0),
    "ten_ar1": partial(ten_models, phi=0.6),
    "five_drifting": drifting_models,
}
# True nulls whose error rate depends on the sample's size, with the sizes that are tried.
BY_SIZE = {
    "climate_5": (climatology, range(20, 101, 10)),
    "climate_1": (partial(climatology, level=0.01, factor=1.02), range(100, 501, 50)),
    "base_rate": (base_rate, range(50, 251, 25)),
    "skewed_means": (variances, (15, 20, 30)),
}
