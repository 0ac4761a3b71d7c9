"""How many observations would show a difference like that in some pilot data."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._notes import Notes
from ..engine import readings_of, run_on_host
from ..inputs import (
    Data,
    Settings,
    Sharing,
    block_length,
    checked_settings,
    from_columns,
    missing_rule,
    probability,
)
from ..method import Power, ranks
from ..results import SampleSize, Study
from ..targets import Mean
from .config import checked_config
from .hosts import Hosts
from .ledger import Chunk
from .plan import make_plan
from .running import Run
from .samples import Sample

_MEAN = Mean()
_probit = np.vectorize(NormalDist().inv_cdf)
_FEWEST, _MOST_ROWS = 10, 100_000  # steps in a pilot or a sample; rows in a sample
_RATIO = 1.6  # between the sizes that are tried


def _resampler(data: Data, steps: np.ndarray, length: int) -> Callable[..., Sample]:
    """A design that strings together circular blocks of the pilot's steps in time."""
    order, counts = np.argsort(steps, kind="stable"), np.bincount(steps)
    place = np.arange(counts.max())[None]
    is_there = place < counts[:, None]  # a small cluster is filled up with rows of weight 0
    rows = order[(counts.cumsum() - counts)[:, None] + place * is_there]
    columns = [x[rows] for x in (*data.forecasts.values(), data.observed)]
    columns.append(data.weights[rows] * is_there)

    def pilot(key: jax.Array, n: int) -> Sample:
        starts = jax.random.randint(key, (-(-n // length), 1), 0, len(counts))
        drawn = ((starts + jnp.arange(length)[None]) % len(counts)).ravel()[:n]
        first, second, y, weights = (
            jnp.asarray(x)[drawn].reshape(-1, *x.shape[2:]) for x in columns
        )
        cluster = jnp.arange(len(y)) // place.size if place.size > 1 else None
        return Sample(first, second, y, cluster, weights)

    return pilot


def _first_guess(data: Data, config: Settings, periods: int, z: float) -> tuple[float, str]:
    """A size from the pilot's own test, and the precision that it needed."""
    options, (fn,) = config.options.with_method("paper"), config.options.functionals
    readings = readings_of(options, fn)
    tested = run_on_host(data.signs(config), data.rows(), options, readings, config.precision)
    statistic, _, null = tested.drawn[readings[0]]
    if not statistic > 0:
        raise ValueError(
            "In the pilot, `first` is nowhere worse than `second`, so no sample would show that "
            "it is. Give the forecast that you suspect to be worse as `first`."
        )
    root = 1 / (fn.degree(1) - fn.degree(0))  # on the scale of D, which grows as √n
    signal = statistic**root / max(np.quantile(null, 0.95) ** root / 1.645, 1e-9 * statistic**root)
    spread = np.ptp(np.quantile(data.observed, [0.1, 0.9]))
    is_far = abs(np.median(data.observed)) > 100 * spread > 0
    return periods * (z / signal) ** 2, "float64" if is_far else tested.precision.value


def _crossing(sizes: list[int], rates: np.ndarray, power: float) -> int | None:
    """Where the rates first reach `power`. Their probits are nearly a line in √n."""
    after = int(np.argmax(rates >= power))
    if rates[after] < power or after == 0:
        return None
    z = _probit(rates[after - 1 : after + 1].clip(1e-4, 1 - 1e-4))
    return math.ceil(
        np.interp(_probit(power), z, np.sqrt(sizes[after - 1 : after + 1])) ** 2 - 1e-9
    )


def _search(
    run: Callable[[list[int]], Study], guess: float, limits: tuple[int, int], power: float
) -> tuple[Study, list[int | None]]:
    """Add sizes at either end until n and its interval lie between two of them."""
    fewest, most = limits

    def within(n: float) -> int:
        return round(min(max(n, fewest), most))

    sizes = sorted({within(guess / _RATIO**0.5), within(guess * _RATIO**0.5)})
    while True:
        study = run(sizes)
        frame = study.to_frame()
        rate, low, high = frame[["rejection_rate", "interval_low", "interval_high"]].to_numpy().T
        if high[0] >= power and sizes[0] > fewest:
            sizes = [within(sizes[0] / _RATIO ** (2 if rate[0] > 0.99 else 1)), *sizes]
        elif low[-1] < power and sizes[-1] < most:
            sizes = [*sizes, within(sizes[-1] * _RATIO ** (2 if rate[-1] < power / 2 else 1))]
        else:
            ends = (rate, high, low)
            return study, [sizes[0] if x[0] >= power else _crossing(sizes, x, power) for x in ends]


def sample_size(
    first: Any,
    second: Any,
    observed: Any,
    target: Any = _MEAN,
    power: float = 0.8,
    *,
    significance: float = 0.05,
    statistic: Any = "T1",
    null: str = "dominates",
    method: str = "refined",
    grid: Any = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Any = None,
    weights: Any = None,
    missing: str = "raise",
    draws: int = 999,
    replications: int = 1000,
    key: Any = 0,
    progress: bool | None = None,
) -> SampleSize:
    """How many rows would reject that `first` dominates, if the pilot's effect is the true one?

    It resamples the pilot in blocks, sweeps over n and interpolates. With `cluster`, n counts
    clusters. The keywords are those of `dominance_test` and `sweep`.

    Returns `.n`, an `.interval` for the simulation's error alone, and the `.study` behind them.
    """
    power, level = probability(power, "power"), probability(significance, "significance")
    if isinstance(statistic, list | tuple) or not level < power or level * (draws + 1) < 1:
        raise ValueError(
            "Give one `statistic`, a `power` above `significance`, and enough `draws` for that."
        )
    config = checked_settings(target, statistic, null, draws, key, grid, bounds, method=method)
    notes, sharing, rule = (
        Notes(),
        Sharing.of(config.options.is_refined, horizon, block, cluster),
        missing_rule(missing, None),
    )
    columns = {"first": first, "second": second}
    data, config = from_columns(columns, observed, config, weights, sharing, rule, notes)
    steps = ranks(data.signing.steps)
    periods, noun = int(steps.max()) + 1, "row" if cluster is None else "cluster"
    if periods < _FEWEST:
        raise ValueError(f"The pilot has {periods} {noun}s. Give at least {_FEWEST}.")
    length = max(math.ceil(periods ** (1 / 3)), data.signing.block or 1)
    if config.options.has_own_statistic:
        config = replace(config, options=replace(config.options, functionals=(Power(1),)))
    guess, precision = _first_guess(data, config, periods, _probit(1 - level) + _probit(power))
    keywords = {"design": _resampler(data, steps, length), "target": config.target, "key": key}
    keywords |= {"statistic": statistic, "null": null, "method": method, "draws": draws}
    keywords |= {"grid": grid, "bounds": bounds, "horizon": horizon, "block": block}
    keywords |= {"significance": level, "power": power, "replications": replications}
    chunks: list[Chunk] = []

    def run(sizes: list[int]) -> Study:
        own = {"vary": {"n": sizes}, "keep_pvalues": False, "precision": precision}
        with jax.enable_x64(precision == "float64"):
            plan = make_plan(checked_config(keywords | own), Path.cwd())
            growing = Run(plan, Path.cwd(), Hosts(False), None)
            growing.chunks = chunks
            return growing.finish(progress)

    fewest = max(_FEWEST, 4 * block_length(horizon or 1, 1, block))
    most = max(fewest, _MOST_ROWS // int(np.bincount(steps).max()))
    too_small = f"The pilot's difference is too small: even {most:,} {noun}s would hardly show it."
    if guess > 2 * most:
        raise ValueError(f"{too_small} Check that `first` is the worse forecast.")
    study, (n, low, high) = _search(run, guess, (fewest, most), power)
    if n is None or low is None:
        raise ValueError(f"{too_small} Lower `power`, or check that `first` is the worse forecast.")
    notes.warnings += study.warnings
    notes.emit()
    aim = f"give the test a power of {power:g} at the {100 * level:g}% level"
    return SampleSize(n, (low, high or most), study, aim, noun)
