"""Regret: a claim in a forecast's favour, which no test of dominance can give."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes, counted
from ..engine import RegretDraws, Tested
from ..inputs import (
    Data,
    Settings,
    Sharing,
    checked_settings,
    from_columns,
    missing_rule,
    probability,
)
from ..method import FEWEST_BLOCKS
from ..reports import about_blocks
from ..results import Regret
from ..targets import Mean
from .pair import draw
from .plausibility import check_plausibility
from .skill import expected_rare, student_quantile

_FEWEST_RARE = 3  # with fewer, the bound covers too rarely
_MEAN = Mean()

NEEDS_BOUNDS = (
    "This target's scores differ at every threshold of its tail, however far out, so regret needs "
    "a limit there. Give finite `bounds`."
)


class Regrets(NamedTuple):
    """Of a pair's first forecast against its second, and the reverse."""

    estimates: np.ndarray
    bounds: np.ndarray


def lacks_bounds(config: Settings) -> bool:
    options, end = config.options, config.target.open_end
    if end is None or options.thetas is not None:
        return False
    return options.bounds is None or not np.isfinite(options.bounds[end])


def _why_unbounded(data: Data, config: Settings, significance: float) -> str | None:
    # Blocks that the data chose are equal in time, whatever the rows in them.
    if (data.n_signs if data.signing.are_joined else data.effective_signs) < FEWEST_BLOCKS - 0.5:
        return (
            f"fewer than {FEWEST_BLOCKS} independent rows or blocks, counted by their weight. "
            "More data would help"
        )
    if expected_rare(data, config.target) < _FEWEST_RARE - 1e-9:
        return (
            f"fewer than {_FEWEST_RARE} outcomes to be expected in the rarer tail or class. More "
            "data would help"
        )
    if significance * (config.options.draws + 1) < 1:
        return f"only {counted(config.options.draws, 'draw')}. Set more `draws`"
    return None


def _stretch(signs: float, significance: float) -> float:
    """Centred signs understate the spread of few blocks, as in Student's problem."""
    level, signs = 1 - min(significance, 0.25), max(signs, 2)
    ratio = student_quantile(level, signs - 1) / NormalDist().inv_cdf(level)
    return ratio * math.sqrt(signs / (signs - 1))


def regret_draws(data: Data, config: Settings, significance: float) -> RegretDraws:
    stretch = _stretch(data.effective_signs, significance)
    return RegretDraws.of(data.signs(config), data.rows(), config.options, stretch)


def regrets(
    asked: RegretDraws,
    tested: Tested,
    data: Data,
    config: Settings,
    significance: float,
    notes: Notes,
) -> Regrets:
    estimates, draws = asked.finished(tested.drawn)
    if np.isnan(estimates).any() or np.isnan(draws).any():
        notes.note("Regret is not a number, as some scores are not finite. Check `bounds`.")
        return Regrets(*np.full((2, 2), np.nan))
    if reason := _why_unbounded(data, config, significance):
        notes.note(f"Regret has no finite bound where there are {reason}.")
        return Regrets(estimates, np.full(2, np.inf))
    rank = math.ceil((1 - significance) * (draws.shape[1] + 1) - 1e-9)
    draws = np.sort(np.column_stack([draws, np.full(2, np.inf)]))
    return Regrets(estimates, np.maximum(draws[:, max(rank, 1) - 1], estimates))


def regret(
    first: Any,
    second: Any,
    observed: Any,
    target: Any = _MEAN,
    *,
    significance: float = 0.05,
    draws: int = 9999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Any = None,
    weights: Any = None,
    threshold_weight: Any = None,
    missing: str = "raise",
    precision: str = "auto",
    missing_values: Any = None,
) -> Regret:
    """The most that choosing `first` can cost, as a share of the mean loss of `second`.

    With m(θ) the expected score difference and L the area under the Murphy curve of `second`,
    regret = ∫ max(m, 0) dθ / L. It is the worst case of all scores that weigh each threshold
    between 0 and 1, and is 0 exactly when `first` dominates. `bound` holds with confidence
    1 − `significance`. The other keywords are those of `dominance_test`.

    >>> import fdtest_jax as fd
    >>> found = fd.regret([3] * 20, [2] * 20, [0] * 20, fd.Median())
    >>> round(found.estimate, 3), round(found.bound, 3)
    (0.5, 0.5)
    """
    config = checked_settings(
        target, "T1", "dominates", draws, key, grid, bounds, threshold_weight, precision
    )
    significance, notes = probability(significance, "significance"), Notes()
    forecasts, rule = {"first": first, "second": second}, missing_rule(missing, missing_values)
    sharing = Sharing.of(True, horizon, block, cluster)
    data, config = from_columns(forecasts, observed, config, weights, sharing, rule, notes)
    if lacks_bounds(config):
        raise ValueError(NEEDS_BOUNDS)
    check_plausibility(config.target, data.forecasts, data.observed, notes)
    asked = regret_draws(data, config, significance)
    tested = draw(data, config, asked.readings, asked.shifts)
    found = regrets(asked, tested, data, config, significance, notes)
    notes.notes += about_blocks(data.signing)
    notes.emit()
    return Regret(
        estimate=float(found.estimates[0]),
        bound=float(found.bounds[0]),
        significance=significance,
        target=config.target,
        n=len(data.observed),
        n_signs=data.n_signs,
        notes=tuple(notes.notes),
        warnings=tuple(notes.warnings),
    )
