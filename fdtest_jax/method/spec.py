"""A `TestSpec` says what to test, and how.

A caller's keywords become one, which every step takes.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, namespace
from .._user_code import UserFunction
from .._values import one_of
from ..targets import Target
from .functionals import Custom, Functional, Power, Supremum
from .readings import Hypothesis, Reading
from .signs import GENERATOR
from .weights import LogWeight, Ramp

FINE_CELLS = 256
FEWEST_BLOCKS = 10  # that the data may choose, so that regret stays finite
_MONITORED_BLOCKS = 16  # ten could not give the p-value that a boundary asks for


class Method(NamedTuple):
    name: str
    words: str
    chooses_blocks: bool  # unless it is given some
    adds_fresh_variation: bool
    has_contact_set: bool
    cells: int  # unless `grid` says otherwise


PAPER = Method("paper", "the paper's test", False, False, False, FINE_CELLS)
REFINED = Method("refined", "the refined test", True, True, True, 64)


def method_named(name: object) -> Method:
    return PAPER if one_of(name, "method", PAPER.name, REFINED.name) == PAPER.name else REFINED


class Seed(NamedTuple):
    """A seed holds a JAX key as plain numbers, which costs no call into JAX."""

    words: tuple[int, ...] = (0, 0)
    generator: str = GENERATOR
    reported: int | list[int] = 0  # as it was given

    def for_jax(self) -> jax.Array:
        data = jax.numpy.asarray(np.array(self.words, "uint32"))
        return jax.random.wrap_key_data(data, impl=self.generator)


class DependenceOptions(NamedTuple):
    """These options say which rows share a sign. The labels of clusters are part of the data."""

    horizon: int | None = None
    block: int | str | None = None  # a number of steps in time, a span such as "1D", or "auto"
    independent: bool = False

    @property
    def chooses_blocks(self) -> bool:
        return self.block == "auto"

    @property
    def fixes_blocks(self) -> bool:
        return self.block not in (None, "auto")

    @property
    def span(self) -> str | None:
        return self.block if isinstance(self.block, str) and self.fixes_blocks else None


class Scale(NamedTuple):
    """A scale puts series of different sizes on one footing."""

    kind: str  # "column", "naive", "forecast" or "log"
    column: str | None = None
    lag: int = 1  # of the changes, for "naive"


class Costs(NamedTuple):
    """The costs say what a wrong decision costs, in the user's money."""

    over: Array  # a false alarm, or a unit too many
    under: Array  # a miss, or a unit too few

    @property
    def threshold(self) -> Array:
        """Return the probability of an event above which it pays to act."""
        return self.over / (self.over + self.under)

    @property
    def level(self) -> float:
        """Return the level of the quantile that is the cheapest point forecast."""
        return self.under / (self.over + self.under)


@dataclass(frozen=True, eq=False)
class TestSpec:
    """A spec holds every option of a test.

    It is a pytree, which leaves the fields from `key` onwards behind on the host.
    """

    __test__ = False  # for pytest

    target: Target
    thetas: Array = None  # the points to evaluate at, in place of `grid`
    bounds: Array = None
    # Those two are in the user's units. A standardized value x is origin + unit · x to the user.
    origin: Array = 0.0  # (group, 1, 1), once the data are standardized
    unit: Array = 1.0

    statistics: tuple[Functional, ...] = ()
    grid: int | str = "auto"
    draws: int = 1
    threshold_weight: UserFunction | Ramp | LogWeight | None = None
    method: Method = PAPER
    fewest_blocks: int = FEWEST_BLOCKS

    key: Seed = Seed()
    precision: str = "auto"
    dependence: DependenceOptions = DependenceOptions()
    missing: str = "raise"
    has_declared_codes: bool = False  # whether all values but the `missing_values` are real
    significance: float = 0.05
    adjust: str = "stepdown"
    benchmark: str | None = None
    margin: float | None = None
    scale: Scale | None = None
    costs: Costs | None = None
    combine: tuple[str, ...] = ()  # the combinations that join the models
    monitor: int | None = None  # the number of time points at which repeated looks are sharpest
    pairs: int = 1  # in the whole job, so that all of its batches run the same programs

    @property
    def null(self) -> str:
        return "dominates" if self.statistics[0].side else "equal"

    @property
    def sides(self) -> int:
        return 1 if self.statistics[0].side else 2

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Return the names of the statistics. A repeated name gets a number."""
        names: list[str] = []
        for fn in self.statistics:
            names.append(f"{fn.name}_{len(names) + 1}" if fn.name in names else fn.name)
        return tuple(names)

    @cached_property
    def hypotheses(self) -> list[Hypothesis]:
        """Return the hypothesis of each statistic, and then each of them with −D in place of D."""
        return [
            Hypothesis(way < 0, name, self.readings(replace(fn, side=way * fn.side)))
            for way in (1, -1)
            for name, fn in zip(self.names, self.statistics, strict=True)
        ]

    @cached_property
    def one_sided(self) -> "TestSpec":
        """Return the spec for the confidence set.

        It tests dominance by the first statistic, whatever the null.
        """
        return replace(self, statistics=(replace(self.statistics[0], side=1),))

    def readings(self, functional: Functional) -> tuple[Reading, ...]:
        """Return the reading of the flipped d_k, and that of any fresh variation."""
        has_contact_set = self.method.has_contact_set and not isinstance(functional, Custom)
        flipped = Reading(functional, self.grid_for(functional), functional.side * has_contact_set)
        # A user's own scores do not say how they would vary.
        if not self.method.adds_fresh_variation or self.target.is_black_box or not functional.side:
            return (flipped,)
        is_weighted = self.threshold_weight is not None or self.thetas is not None
        is_t1 = functional == Power(1, functional.side)
        flipped = flipped._replace(is_evened=is_t1 and not is_weighted)
        return flipped, flipped._replace(fresh=functional.side)

    def grid_for(self, functional: Functional) -> int | str:
        """Return the grid for a statistic, which is a number of cells, "exact" or "points"."""
        if self.thetas is not None:
            return "points"
        if self.target.is_black_box:
            raise ValueError(
                "Your own Scores have no known form between thresholds, so neither cell means "
                "nor the exact grid can serve. Give `grid` an array of θ."
            )
        if self.grid == "auto":
            return "exact" if isinstance(functional, Supremum) else self.method.cells
        if self.grid == "exact" and isinstance(functional, Custom):
            raise ValueError(
                "The exact grid cannot serve your own statistic, which needs a whole path. "
                "Give `grid` a number of cells or an array of θ."
            )
        if self.grid != "exact" and (isinstance(self.grid, str) or self.grid < 1):
            raise ValueError(
                f"`grid` is {self.grid!r}. Give 'auto', 'exact', a number of cells, "
                "or an array of θ."
            )
        return self.grid

    @property
    def has_own_statistic(self) -> bool:
        return any(isinstance(functional, Custom) for functional in self.statistics)

    @property
    def has_unusual_statistic(self) -> bool:
        return self.has_own_statistic or any(fn.needs_rescaling for fn in self.statistics)

    @property
    def runs_user_code(self) -> bool:
        is_weighted = self.threshold_weight is not None
        return self.target.is_black_box or is_weighted or self.has_own_statistic

    def monitored(self, planned: int) -> "TestSpec":
        return replace(self, monitor=planned, fewest_blocks=_MONITORED_BLOCKS)

    def in_user_units(self, thetas: Array) -> Array:
        return self.origin + self.unit * thetas

    def standard(self, values: Array, like: Array) -> Array:
        """Return values in the user's units as standardized ones, in the precision of `like`."""
        return namespace(like).asarray((values - self.origin) / self.unit, like.dtype)

    def parts(self, forecasts: Array) -> tuple[Target, Array]:
        """Return `Target.parts` for standardized forecasts."""
        part, by_part = self.target.parts(forecasts)
        return part.rescaled(self.unit), by_part

    def span(self, part: Target, pooled: Array) -> tuple[Array, Array]:
        """Return the range Θ of θ: where the scores can differ, within the bounds."""
        low, high = part.span(pooled)
        if self.bounds is None:
            return low, high
        xp = namespace(low)
        (lower, upper) = (self.standard(x, low) for x in self.bounds)
        # Where differences go on beyond the span, a finite bound is taken at its word.
        if part.open_end == 0:
            low = xp.where(xp.isfinite(lower), lower, low)
        if part.open_end == 1:
            high = xp.where(xp.isfinite(upper), upper, high)
        low = xp.minimum(xp.maximum(low, lower), upper)
        return low, xp.maximum(xp.minimum(high, upper), low)

    @property
    def is_log_loss(self) -> bool:
        return isinstance(self.threshold_weight, LogWeight)

    @property
    def has_range(self) -> bool:
        """Return whether the scores have a finite integral over the thresholds that count."""
        end = self.target.open_end
        if end is None or self.thetas is not None:
            return True
        # Traced bounds are taken at their word.
        is_traced = isinstance(self.bounds, jax.core.Tracer)
        return is_traced or (self.bounds is not None and bool(np.isfinite(self.bounds[end])))

    @property
    def loss_is_restricted(self) -> bool:
        """Return whether the loss goes by thresholds that the user has chosen or weighted."""
        is_weighted = self.threshold_weight is not None and not self.is_log_loss
        is_chosen = self.bounds is not None or self.thetas is not None
        return (is_weighted or is_chosen) and self.has_range and not self.target.is_black_box

    @property
    def loss_is_area(self) -> bool:
        """Return whether the loss is an integral of the scores, so that its ratios make sense."""
        return self.target.loss_is_area or self.loss_is_restricted

    def spaced(self, low: Array, high: Array, count: int) -> Array:
        """Return thresholds from `low` to `high`, as evenly spaced as their weight allows."""
        shares = np.linspace(0, 1, count, dtype=low.dtype)
        if not self.is_log_loss:
            return low * (1 - shares) + high * shares
        inner = LogWeight.spaced(self.in_user_units(low), self.in_user_units(high), shares[1:-1])
        xp = namespace(low)
        return xp.concatenate([low, xp.clip(self.standard(inner, low), low, high), high], -1)

    def weight_at(self, thetas: Array) -> Array:
        """Return the weight on each of the user's θ.

        It is NaN where it is negative, as the scores would not be consistent.
        """
        xp = namespace(thetas)
        if self.threshold_weight is None:
            return xp.ones_like(thetas)
        weights = self.threshold_weight.each(thetas.ravel())
        return xp.where(weights >= 0, weights, xp.nan).reshape(thetas.shape)


_TRACED = ["target", "thetas", "bounds", "origin", "unit"]
_STATIC = ["statistics", "grid", "draws", "threshold_weight", "method", "fewest_blocks"]
jax.tree_util.register_dataclass(
    TestSpec,
    _TRACED,
    _STATIC,
    [x.name for x in fields(TestSpec) if x.name not in _TRACED + _STATIC],
)
