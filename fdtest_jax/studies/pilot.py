"""This module estimates how many observations would show a difference like a pilot sample's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._values import probability
from ..analysis import Pairs, crossing
from ..engine import draw
from ..method import PAPER, Power, TestSpec, block_length
from ..panel import Panel
from ..results import SampleSize, Study
from .run.hosts import Hosts
from .run.plan import make_plan
from .running import Run
from .spec.config import Config, checked_config
from .spec.samples import Sample
from .store.ledger import Chunk

_probit = NormalDist().inv_cdf
_FEWEST, _MOST_ROWS = 10, 100_000  # steps in a pilot or a sample; rows in a sample
_RATIO = 1.6  # between the sizes that are tried


def _resampler(pilot: Panel, steps: np.ndarray, length: int) -> Callable[..., Sample]:
    """Return a design that strings together circular blocks of the pilot's time points."""
    counts = np.bincount(steps)
    place = np.arange(counts.max())[None]
    is_there = place < counts[:, None]  # a small cluster is filled up with rows of weight 0
    rows = (counts.cumsum() - counts)[:, None] + place * is_there
    columns = [x[0, rows] for x in (pilot.first, pilot.second, pilot.observed)]
    columns.append(pilot.weights[0, rows] * is_there)

    def resampled(key: jax.Array, n: int) -> Sample:
        starts = jax.random.randint(key, (-(-n // length), 1), 0, len(counts))
        drawn = ((starts + jnp.arange(length)[None]) % len(counts)).ravel()[:n]
        first, second, y, weights = (
            jnp.asarray(x)[drawn].reshape(-1, *x.shape[2:]) for x in columns
        )
        cluster = jnp.arange(len(y)) // place.size if place.size > 1 else None
        return Sample(first, second, y, cluster, weights)

    return resampled


def _first_guess(pilot: Panel, spec: TestSpec, periods: int, z: float) -> tuple[float, str]:
    """Return a first sample size from the pilot's own test, and the precision that it needed."""
    fn = Power(1) if spec.has_own_statistic else spec.statistics[0]
    spec = replace(spec, method=PAPER, statistics=(fn,))
    tested = draw(pilot, spec, spec.readings(fn))
    (draws,) = tested.drawn.values()
    statistic = float(draws.statistic[0])
    null = draws.null[0, : draws.used[0]].astype(float)
    root = 1 / (fn.degree(1) - fn.degree(0))  # on the scale of D, which grows as √n
    signal = statistic**root / max(np.quantile(null, 0.95) ** root / 1.645, 1e-9 * statistic**root)
    spread = np.ptp(np.quantile(pilot.observed, [0.1, 0.9]))
    is_far = abs(np.median(pilot.observed)) > 100 * spread > 0
    return periods * (z / signal) ** 2, "float64" if is_far or tested.is_float64[0] else "float32"


def _refuse_without_effect(pilot: Panel, spec: TestSpec) -> None:
    """Refuse a pilot whose own test does not reject.

    Resampling takes any noise for an effect, and would promise power where the null holds.
    """
    drawn = draw(pilot, spec, spec.hypotheses[0].readings).drawn
    if (pvalue := max(x.pvalue[0] for x in drawn.values())) > spec.significance:
        raise ValueError(
            f"The pilot does not show that `first` is worse anywhere (p = {pvalue:.2g}), so no "
            "size follows from it. Give the forecast that you suspect as `first`, a longer pilot, "
            "or plan from a design with `sweep`."
        )


def _search(
    run: Callable[[list[int]], Study], guess: float, limits: tuple[int, int], power: float
) -> tuple[Study, list[int | None]]:
    """Return the study, and the sizes at which the power and its interval's ends reach `power`.

    Sizes are added at either end until all three lie between two sizes that were tried.
    """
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
            return study, [crossing(sizes, x, power) for x in ends]


def _allowing_for_error(
    n: int, ends: tuple[int, int], periods: int, level: float, power: float
) -> tuple[int, tuple[int, float]]:
    """Return a sample size and its interval that allow for the error in the pilot's effect.

    `n` is the size for the effect that the pilot shows, and `ends` is its simulation interval. That
    size puts the effect at `signal` of the pilot's standard errors, minus what a pilot gains by
    having passed its test. The true effect is normal around that. At r² times the pilot's size, the
    power is then expected to be Φ((signal · r − critical) / √(1 + r²)).
    """
    critical, wanted = _probit(1 - level), _probit(power)
    signal, high, low = ((critical + wanted) * math.sqrt(periods / x) for x in (n, *ends))
    signal -= NormalDist().pdf(signal - critical) / NormalDist().cdf(signal - critical)
    if signal <= wanted:
        raise ValueError(
            f"The pilot leaves too much doubt of its effect to promise a power of {power:g} at any "
            "size. Lower `power`, give a longer pilot, or plan from a design with `sweep`."
        )
    square = signal**2 - wanted**2
    r = (signal * critical + wanted * math.sqrt(square + critical**2)) / square
    reach = math.hypot(_probit(0.975), (high - low) / 2)

    def size(effect: float) -> int:
        return math.ceil(periods * ((critical + wanted) / effect) ** 2)

    most = size(signal - reach) if signal > reach else math.inf
    return math.ceil(periods * r**2), (size(signal + reach), most)


def needed_size(pair: Pairs, keywords: Mapping[str, Any]) -> SampleSize:
    """Return the sample size that gives the wanted power.

    `keywords` are those of `sample_size`, and are passed on to its sweeps.
    """
    power = probability(keywords["power"], "power")
    pilot = pair.panel
    spec = pair.spec
    steps = pair.sharing.batch.ordered.steps[0]
    level = spec.significance
    if not level < power or level * (spec.draws + 1) < 1:
        raise ValueError("Give a `power` above `significance`, and enough `draws` for that.")
    periods, noun = int(steps.max()) + 1, pair.rule.noun
    if periods < _FEWEST:
        raise ValueError(f"The pilot has {periods} {noun}s. Give at least {_FEWEST}.")
    _refuse_without_effect(pilot, spec)
    length = max(math.ceil(periods ** (1 / 3)), pair.rule.length)
    guess, precision = _first_guess(pilot, spec, periods, _probit(1 - level) + _probit(power))
    shared = {name: x for name, x in keywords.items() if name in Config.model_fields}
    shared |= {"design": _resampler(pilot, steps, length), "target": spec.target}
    chunks: list[Chunk] = []

    def run(sizes: list[int]) -> Study:
        for_sizes = {"vary": {"n": sizes}, "keep_pvalues": False, "precision": precision}
        with jax.enable_x64(precision == "float64"):
            plan = make_plan(checked_config(shared | for_sizes), Path.cwd())
            growing = Run(plan, Path.cwd(), Hosts(False), None)
            # All runs share one list of chunks, so that each computes only its new sizes.
            growing.chunks = chunks
            return growing.finish(keywords["progress"])

    fewest = max(
        _FEWEST, 4 * int(block_length(spec.dependence.horizon or 1, 1, spec.dependence.block))
    )
    most = max(fewest, _MOST_ROWS // int(np.bincount(steps).max()))
    too_small = f"The pilot's difference is too small: even {most:,} {noun}s would hardly show it."
    if guess > 2 * most:
        raise ValueError(f"{too_small} Check that `first` is the worse forecast.")
    study, (n, low, high) = _search(run, guess, (fewest, most), power)
    if n is None or low is None:
        raise ValueError(f"{too_small} Lower `power`, or check that `first` is the worse forecast.")
    aim = f"should give the test a power of {power:g} at the {100 * level:g}% level"
    n, interval = _allowing_for_error(n, (low, high or most), periods, level, power)
    return SampleSize(n, interval, study, aim, noun)
