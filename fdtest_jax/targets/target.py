"""This module defines what the package needs to know of a target."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple, Self

import jax
import numpy as np

from .._arrays import Array, PyTree, namespace
from ..notes import Note, Notes
from .variation import Variation


class Line(NamedTuple):
    """A line is the function θ ↦ value + slope · (θ − anchor)."""

    value: Array
    slope: Array
    anchor: Array

    def at(self, theta: Array) -> Array:
        return self.value + self.slope * (theta - self.anchor)

    def area(self, start: Array, end: Array) -> Array:
        """Return the integral from `start` to `end`."""
        if _is_zero(self.slope):
            return (end - start) * self.value
        middle = ((start - self.anchor) + (end - self.anchor)) / 2
        return (end - start) * (self.value + self.slope * middle)

    def times(self, factor: Array) -> "Line":
        value, slope = (x if _is_zero(x) else factor * x for x in (self.value, self.slope))
        return Line(value, slope, self.anchor)


def _is_zero(x: Array) -> bool:
    """Return whether `x` is 0 whatever the data, so that the work on it can be skipped."""
    return isinstance(x, int) and not x


class Pieces(NamedTuple):
    """Pieces give the score differences as piecewise linear functions of θ, row by row.

    Each d_k follows `lines[i]` from `knots[i]` to `knots[i + 1]`, and is 0 elsewhere.
    """

    knots: Sequence[Array]  # m + 1 arrays of shape (n,), ascending
    lines: Sequence[Line]  # m

    def at(self, theta: Array) -> Array:
        xp = namespace(theta, *self.knots)
        spans = zip(pairwise(self.knots), self.lines, strict=True)
        return sum(xp.where((a <= theta) & (theta < b), x.at(theta), 0) for (a, b), x in spans)

    def times(self, factor: Array) -> "Pieces":
        return Pieces(self.knots, [line.times(factor) for line in self.lines])

    def mirrored(self) -> "Pieces":
        """Return the pieces of θ ↦ d_k(−θ)."""
        lines = [Line(value, -slope, -anchor) for value, slope, anchor in self.lines]
        return Pieces([-knot for knot in self.knots[::-1]], lines[::-1])


class Form(NamedTuple):
    """A form says what one forecast consists of, for code that reads or simulates forecasts."""

    kind: Literal[
        "unknown", "point", "quantile", "quantiles", "pair", "members", "classes", "losses"
    ]
    levels: tuple[Array, ...] | None = None  # of its quantiles; None for all that a table has
    labels: tuple[str, ...] = ()  # of its classes, as text

    @property
    def may_be_quantiles(self) -> bool:
        """Return whether the form asks for quantiles, or would take one, as `costs` do."""
        return self.kind.startswith("quantile") or (self.kind == "unknown" and bool(self.levels))


class Loss(NamedTuple):
    name: str
    factor: float  # its ratio to `Target.loss`
    abbreviation: str = ""

    @property
    def short(self) -> str:
        return self.abbreviation or self.name.removeprefix("mean ")


class Margin(NamedTuple):
    """A margin is a single number in a forecast, whose calibration can be checked."""

    target: "Target"
    forecast: Array
    observed: Array


class Fault(NamedTuple):
    """A fault marks the rows of a forecast that call for a warning."""

    note: Note  # without its model and its rows
    rows: Array  # a mask (..., rows)
    may_refuse: bool = False  # whether it is an error if most rows have it


AsArray = Callable[[Array, str], Array]  # for a user's values and their name


class Target:
    """A target is a property of the outcome's distribution, with its family of elementary scores.

    A subclass is a frozen dataclass. It becomes a pytree with its numbers as leaves. Its formulas
    take NumPy and JAX arrays alike: outcomes (..., rows), and forecasts (..., rows, *columns).
    """

    degree: ClassVar[int]  # a score's unit is the data's to this power; 0 makes d_k a step function
    columns: ClassVar[tuple[int, ...]] = ()  # the shape of one forecast
    right_continuous: ClassVar[bool] = True
    familiar_loss: ClassVar[Loss]
    loss_is_area: ClassVar[bool] = True  # under the whole Murphy curve, so that ratios make sense
    open_end: ClassVar[int | None] = None  # of θ, 0 or 1, if scores differ however far out
    form: ClassVar[Form] = Form("point")
    has_level: ClassVar[bool] = False
    part_levels: ClassVar[tuple[Hashable, ...] | None] = None  # or classes, that are tested jointly
    part_noun: ClassVar[str] = "quantile level"
    has_ordered_parts: ClassVar[bool] = True
    is_black_box: ClassVar[bool] = False  # known by `score` alone, without `pieces` or `loss`
    has_unit: ClassVar[bool] = True  # that forecasts and outcomes share, and that may be changed
    static: ClassVar[tuple[str, ...]] = ()  # the fields that are no numbers
    hits_caveat: ClassVar[str] = ""  # on reading its hit rates
    noun: ClassVar[str]

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def convert_forecasts(
        self, forecasts: Mapping[str, Array], as_array: AsArray, notes: Notes
    ) -> tuple["Target", dict[str, Array]]:
        """Return the target and the arrays to test, for forecasts in their own form.

        Every entry point calls this first. Only then need `columns` and the scores be known.
        """
        return self, {name: as_array(x, name) for name, x in forecasts.items()}

    def sizes(self, x: np.ndarray) -> np.ndarray | None:
        """Return the size of each forecast (row, column), if `convert_forecasts` goes by that."""
        return None

    def coded(self, observed: Array) -> Array:
        """Return the outcomes as the scores take them."""
        return observed

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        """Return the elementary score S_θ(x, y)."""
        raise NotImplementedError

    def identification(self, theta: Array, y: Array) -> Array:
        """Return I(θ, y), for a target of one number."""
        raise NotImplementedError

    def loss(self, x: Array, y: Array) -> Array:
        """Return the ordinary loss, a mixture of the elementary scores as in equation (4.1)."""
        raise NotImplementedError

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        """Return d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k) as a piecewise linear function."""
        raise NotImplementedError

    def variation(
        self, x: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> Variation:
        """Return how the outcomes would vary if the forecast x were right.

        `events` are the user's 0 and 1, in standardized units.
        """
        raise NotImplementedError

    def spread(self, first: Array, second: Array, size: Array) -> Pieces:
        """Return the standard deviation of d_k, from the `Variation` of `first`, with a sign."""
        raise NotImplementedError

    def drift(self, first: Array, second: Array, y: Array, slope: Array) -> Pieces:
        """Return the mean of d_k if `first` is right, or an upper limit of it."""
        raise NotImplementedError

    @property
    def can_be_mixed(self) -> bool:
        """Return whether a weighted mean of such forecasts is one too, and has a loss gradient."""
        return self.loss_is_area and not self.is_black_box

    @property
    def position(self) -> Array:
        """Return this part's position among the parts of a target.

        The outcomes of two parts have the correlation e^(−distance/2).
        """
        return 0.0

    def margins(self, x: Array, y: Array) -> list[Margin]:
        """Return the single numbers in a forecast whose calibration can be checked."""
        raise NotImplementedError

    def perfect(self, y: np.ndarray) -> np.ndarray:
        """Return the forecasts that score 0."""
        return namespace(y).broadcast_to(
            y.reshape(*y.shape, *[1] * len(self.columns)), y.shape + self.columns
        )

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        """Return the share of outcomes that are expected in the rarer tail or class.

        The rows that are not `present` must hold the values of some that are.
        """
        return 0.5

    def part_names(self) -> list[str]:
        return [f"{level:.4g}" for level in self.part_levels or ()]

    def thresholds(self, x: Array) -> Array:
        """Return the θ at which each forecast's score jumps."""
        return x

    def span(self, x: Array) -> tuple[Array, Array]:
        """Return the default range of θ for some pooled forecasts, with an axis of length 1."""
        return x.min(-1, keepdims=True), x.max(-1, keepdims=True)

    def parts(self, x: Array) -> tuple["Target", Array]:
        """Split the target into those with one axis of θ, which are tested jointly.

        The forecasts become (..., parts, rows), and each number of the target (..., parts, 1).
        """
        xp, rows = namespace(x), x.ndim - 1 - len(self.columns)
        shape = *x.shape[:rows], 1, 1
        return jax.tree.map(lambda leaf: xp.full(shape, leaf, x.dtype), self), xp.expand_dims(
            x, rows
        )

    def rescaled(self, unit: Array) -> Self:
        """Return the same target for data divided by `unit`."""
        return self

    def at_level(self, level: Array) -> Self:
        """Return the same target at another level."""
        return dataclasses.replace(self, level=level)  # type: ignore[type-var]

    def without_compile_cache(self) -> Self:
        """Return the same target for a new test, which must not reuse earlier compiled code."""
        return self

    def requirements(self) -> list[Array]:
        """Return the conditions on the parameters. A constructor cannot check traced ones."""
        return []

    def faulty_rows(self, x: np.ndarray, y: np.ndarray) -> Fault | None:
        """Return the rows whose forecasts cannot be of this target, or None without a check."""
        return None

    @classmethod
    def from_words(cls, words: list[str]) -> Self | None:
        """Return the target for the words after the colon in its text; None if they do not fit."""
        numbers = as_numbers(words)
        fits = numbers is not None and len(numbers) == len(cls.parameter_names())
        return cls(*numbers or ()) if fits else None

    @classmethod
    @functools.cache
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in dataclasses.fields(cls))  # type: ignore[arg-type]

    def as_text(self) -> str:
        """Return the text form, such as "quantile:0.05"."""
        numbers = ",".join(map(repr, jax.tree.leaves(self)))
        return f"{type(self).__name__.lower()}:{numbers}".rstrip(":")

    def in_words(self) -> str:
        """Return a description, such as "the quantile at level 0.05"."""
        numbers = (name for name in self.parameter_names() if name not in self.static)
        details = " and ".join(f"{name} {getattr(self, name):g}" for name in numbers)
        return f"the {self.noun} at {details}" if details else f"the {self.noun}"

    def _flatten(self) -> tuple[list[Array], PyTree]:
        names = tuple(name for name in self.parameter_names() if name not in self.static)
        fixed = tuple(getattr(self, name) for name in self.static)
        return [getattr(self, name) for name in names], (names, fixed)

    @classmethod
    def _unflatten(cls, structure: PyTree, leaves: PyTree) -> Self:
        # JAX rebuilds pytrees around placeholders, which a constructor's checks would refuse.
        target, (names, fixed) = object.__new__(cls), structure
        target.__dict__.update(zip((*names, *cls.static), (*leaves, *fixed), strict=True))
        return target


def as_numbers(words: Sequence[str]) -> list[float] | None:
    try:
        return [float(word) for word in words]
    except (TypeError, ValueError):
        return None


def checked_parameter(name: str, value: Array, high: float, remedy: str) -> Array:
    """Return a parameter as a float in (0, high). Traced or batched ones pass as they are."""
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
    """This kind of target has a level α."""

    level: Array
    has_level = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checked_level(self.level))

    def requirements(self) -> list[Array]:
        return [self.level > 0, self.level < 1]

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        return 0.5 - abs(self.level - 0.5)
