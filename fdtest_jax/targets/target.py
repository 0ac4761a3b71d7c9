"""What the package needs to know of a target."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import jax
import numpy as np

from .._arrays import Array, namespace
from .._notes import Notes
from .redrawing import TwoOutcomes

if TYPE_CHECKING:
    from .point import Identified


class Line(NamedTuple):
    """The function θ ↦ value + slope · (θ − anchor)."""

    value: Array
    slope: Array
    anchor: Array

    def at(self, theta: Array) -> Array:
        return self.value + self.slope * (theta - self.anchor)

    def area(self, start: Array, end: Array) -> Array:
        """The integral from `start` to `end`."""
        middle = ((start - self.anchor) + (end - self.anchor)) / 2
        return (end - start) * (self.value + self.slope * middle)


class Pieces(NamedTuple):
    """Score differences: d_k follows `lines[i]` from `knots[i]` to `knots[i + 1]`, else is 0."""

    knots: Sequence[Array]  # m + 1 arrays of shape (n,), ascending
    lines: Sequence[Line]  # m


class Form(NamedTuple):
    """What one forecast consists of, for those who read or simulate forecasts."""

    kind: Literal["unknown", "point", "quantile", "quantiles", "pair"]
    levels: tuple[Array, ...] | None = None  # of the quantiles in it


class Target:
    """A property of the outcome's distribution, with its family of elementary scores.

    A subclass is a frozen dataclass. It becomes a pytree with its fields as leaves. Its formulas
    take NumPy and JAX arrays alike.
    """

    degree: ClassVar[int]  # a score's unit is the data's to this power; 0 makes d_k a step function
    columns: ClassVar[tuple[int, ...]] = ()  # the shape of one forecast
    right_continuous: ClassVar[bool] = True
    familiar_loss: ClassVar[tuple[str, float]]  # a name, and its ratio to `loss`
    loss_is_area: ClassVar[bool] = True  # under the whole Murphy curve, so that ratios make sense
    open_end: ClassVar[int | None] = None  # of θ, 0 or 1, if scores differ however far out
    form: ClassVar[Form] = Form("point")
    has_level: ClassVar[bool] = False
    part_levels: ClassVar[tuple[float, ...] | None] = None  # where several are tested jointly
    part_noun: ClassVar[str] = "quantile level"
    is_black_box: ClassVar[bool] = False  # known by `score` alone, without `pieces` or `loss`
    noun: ClassVar[str]

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        """The elementary score S_θ(x, y)."""
        raise NotImplementedError

    def loss(self, x: Array, y: Array) -> Array:
        """The ordinary loss, a mixture of the elementary scores as in equation (4.1)."""
        raise NotImplementedError

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        """d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k), as a piecewise linear function."""
        raise NotImplementedError

    def two_outcomes(
        self, first: Array, second: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> TwoOutcomes:
        """What the refined test draws in place of y. `events` are the user's 0 and 1."""
        raise NotImplementedError

    def margins(self, x: Array) -> list[tuple["Identified", Array]]:
        """The single numbers in a forecast whose calibration can be checked, with their targets."""
        raise NotImplementedError

    def perfect(self, y: np.ndarray) -> np.ndarray:
        """The forecasts that score 0."""
        return np.broadcast_to(y.reshape(-1, *[1] * len(self.columns)), (len(y), *self.columns))

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray) -> float:
        """The share of outcomes that are expected in the rarer tail or class."""
        return 0.5

    def part_names(self) -> list[str]:
        return [f"{level:.4g}" for level in self.part_levels or ()]

    def thresholds(self, x: Array) -> Array:
        """The θ at which each forecast's score jumps."""
        return x

    def span(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The default range of θ."""
        xp = namespace(first, second)
        return xp.minimum(first, second).min(), xp.maximum(first, second).max()

    def parts(self, *forecasts: Array) -> tuple[Any, ...]:
        """The targets with one axis of θ that are tested jointly, and their forecasts, stacked."""
        xp = namespace(*forecasts)
        return jax.tree.map(lambda leaf: xp.asarray(leaf)[None], (self, *forecasts))

    def rescaled(self, unit: Array) -> Self:
        """The same target for data divided by `unit`."""
        return self

    def at_level(self, level: Array) -> Self:
        """The same target at another level."""
        return dataclasses.replace(self, level=level)  # type: ignore[type-var]

    def afresh(self) -> Self:
        """The same target for a new test, which must not see what an earlier one has compiled."""
        return self

    def requirements(self) -> list[Array]:
        """What must hold of the parameters. A constructor cannot check traced ones."""
        return []

    def check(self, name: str, x: np.ndarray, y: np.ndarray, notes: Notes) -> None:
        """Warn of forecasts that cannot be what this target takes them for, or refuse them."""

    @classmethod
    def from_numbers(cls, numbers: list[float]) -> Self | None:
        """From the numbers of its text form; None if they are too few or too many."""
        return cls(*numbers) if len(numbers) == len(cls.parameter_names()) else None

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in dataclasses.fields(cls))  # type: ignore[arg-type]

    def as_text(self) -> str:
        """Such as "quantile:0.05"."""
        numbers = ",".join(map(repr, jax.tree.leaves(self)))
        return f"{type(self).__name__.lower()}:{numbers}".rstrip(":")

    def in_words(self) -> str:
        """Such as "the quantile at level 0.05"."""
        details = " and ".join(f"{name} {value:g}" for name, value in vars(self).items())
        return f"the {self.noun} at {details}" if details else f"the {self.noun}"

    def _flatten(self) -> tuple[list[Any], Any]:
        names = self.parameter_names()
        return [getattr(self, name) for name in names], names

    @classmethod
    def _unflatten(cls, names: Any, leaves: Any) -> Self:
        # JAX rebuilds pytrees around placeholders, which a constructor's checks would refuse.
        target = object.__new__(cls)
        target.__dict__.update(zip(names, leaves, strict=True))
        return target


def checked_parameter(name: str, value: Array, high: float, remedy: str) -> Array:
    """A parameter as a float in (0, high). Traced or batched ones pass as they are."""
    if isinstance(value, jax.core.Tracer) or (isinstance(value, jax.Array) and value.ndim):
        return value
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "fiu" or not 0 < number < high:
        raise ValueError(f"{name} must be a number in (0, {high}), but is {value!r}. {remedy}")
    return float(number)


def checked_level(value: Array) -> Array:
    return checked_parameter("level", value, 1, "Write 5% as 0.05.")


@dataclasses.dataclass(frozen=True)
class AtLevel(Target):
    """A target with a level α."""

    level: Array
    has_level = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checked_level(self.level))

    def requirements(self) -> list[Array]:
        return [self.level > 0, self.level < 1]

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray) -> float:
        return min(self.level, 1 - self.level)
