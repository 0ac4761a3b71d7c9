"""Each class's probability is tested as a mean forecast of that class's indicator."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._arrays import Array, namespace
from .._text import listed
from ..notes import Notes, note
from .labels import as_places, column_labels, places_of
from .point import Mean
from .target import AsArray, Fault, Form, Loss, Margin, Pieces, Target, as_numbers
from .variation import Variation, of_event

_MEAN = Mean()
_ROUNDED = 0.05  # by how much a row's probabilities may miss a sum of 1


@dataclass(frozen=True)
class Classes(Target):
    """This target is a probability for each class. Forecasts are n × k, as from `predict_proba`.

    An outcome is one of the columns' `labels`: by default a frame's column names, or 0 to k − 1.
    The test covers the Brier score and every sum of proper scores of the single classes. For
    k > 2 that is not every proper score.

    If the classes are `ordered`, list their labels from the lowest to the highest. The test is then
    of the cumulative probabilities, and the loss is the ranked probability score.
    """

    labels: Any = None
    ordered: bool = False
    static = ("labels", "ordered")
    degree = 1
    has_unit = False
    part_noun = "class"

    def __post_init__(self) -> None:
        if self.labels is None:
            return
        is_list = np.iterable(self.labels) and not isinstance(self.labels, str)
        labels = (
            tuple(x.item() if isinstance(x, np.generic) else x for x in self.labels)
            if is_list
            else ()
        )
        if len(labels) < 2 or len(set(labels)) < len(labels):
            raise ValueError(f"labels are {self.labels!r}. List two or more, each once.")
        object.__setattr__(self, "labels", labels)

    @property
    def form(self) -> Form:  # type: ignore[override]
        return Form("classes", labels=tuple(map(str, self.labels or ())))

    @property
    def familiar_loss(self) -> Loss:  # type: ignore[override]
        if self.ordered:
            return Loss("ranked probability score", 4.0, "RPS")
        return Loss("Brier score", 4.0)

    @property
    def has_ordered_parts(self) -> bool:  # type: ignore[override]
        return self.ordered

    def convert_forecasts(
        self, forecasts: Mapping[str, Array], as_array: AsArray, notes: Notes
    ) -> tuple[Target, dict[str, Array]]:
        arrays = {name: _with_columns(as_array(x, name)) for name, x in forecasts.items()}
        stated = {name: column_labels(x) for name, x in forecasts.items()}
        count = next(iter(arrays.values())).shape[-1]
        labels = (
            self.labels
            or next((x for x in stated.values() if x and len(x) > 1), None)
            or tuple(range(count))
        )
        if self.ordered and not self.labels:
            labels = _in_order(labels)
        for name, x in arrays.items():
            if x.ndim != 2 or x.shape[1] != len(labels):
                raise ValueError(
                    f"`{name}` has the shape {x.shape}. Give n × {len(labels)}: a probability for "
                    f"each of the classes {listed(labels)}."
                )
            places = places_of(labels, stated[name] or ())
            if len(stated[name] or ()) == 1:  # a single column, which may name the first class
                arrays[name] = x[:, ::-1] if places[0] == 0 else x
            elif None not in places:
                arrays[name] = x[:, np.array(places)]
            elif stated[name] and (self.labels is None or any(i is not None for i in places)):
                raise ValueError(
                    f"`{name}` has the classes {listed(stated[name] or ())}, and not "
                    f"{listed(labels)}. Name them alike, or give `labels` that go by position."
                )
        return _KnownClasses(labels, self.ordered), arrays

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        return cls(words or None)

    def as_text(self) -> str:
        name = "ordered" if self.ordered else "classes"
        return name + (f":{','.join(map(str, self.labels))}" if self.labels else "")

    def in_words(self) -> str:
        return f"the probabilities of the {'ordered ' * self.ordered}classes" + (
            f" {listed(self.labels, 6)}" if self.labels else ""
        )


def _in_order(labels: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Return numeric labels in ascending order. Refuse words, whose order is not known."""
    if (numbers := as_numbers(list(map(str, labels)))) is None:
        raise ValueError(
            f"The order of the classes {listed(labels)} is not known. List them from the lowest to "
            "the highest in `target`, as in ordered:low,mid,high."
        )
    return tuple(labels[i] for i in np.argsort(numbers))


def _with_columns(x: Array) -> Array:
    """Return a column for each class. A single probability is that of the second of two classes."""
    if x.ndim == 1 or x.shape[1:] == (1,):
        return namespace(x).column_stack([1 - x, x])
    return x


@dataclass(frozen=True, repr=False)
class _KnownClasses(Classes):
    """Here the forecasts' columns follow the labels, and an outcome is its label's place."""

    convert_forecasts = Target.convert_forecasts

    def __repr__(self) -> str:
        return repr(Classes(self.labels, self.ordered))

    @property
    def columns(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self.labels),)

    @property
    def _tested(self) -> np.ndarray:
        """Return the places of the events that are tested.

        Of two classes only one is, as it says all about the other.
        """
        count = len(self.labels)
        return np.arange(count - 1) if self.ordered else np.arange(count == 2, count)

    @property
    def part_levels(self) -> tuple[Hashable, ...] | None:  # type: ignore[override]
        return tuple(self.labels[i] for i in self._tested) if len(self.labels) > 2 else None

    def part_names(self) -> list[str]:
        return [f"{'up to ' * self.ordered}{self.labels[i]}" for i in self._tested]

    def coded(self, observed: Array) -> Array:
        return as_places(observed, self.labels)

    def thresholds(self, x: Array) -> Array:
        """Return the probabilities of the events: each class, or all classes up to it."""
        return (x.cumsum(-1) if self.ordered else x)[..., self._tested]

    def _events(self, places: Array) -> "_Event":
        if self.ordered:  # they vary together as the quantiles of equally likely classes would
            odds = (places + 1) / (len(self.labels) - 1 - places)
            return _Event(0 * places, places, namespace(places).log(odds))
        return _Event(places, places, 40 * places)  # so far apart that they vary independently

    def parts(self, x: Array) -> tuple[Target, Array]:
        xp, by_event = namespace(x), self.thresholds(x).swapaxes(-1, -2)
        places = xp.asarray(self._tested, x.dtype)[:, None]
        return self._events(xp.broadcast_to(places, (*by_event.shape[:-1], 1))), by_event

    def margins(self, x: Array, y: Array) -> list[Margin]:
        chances = self.thresholds(x)
        return [
            Margin(_MEAN, chances[..., i], self._events(place).came(y))
            for i, place in enumerate(self._tested.tolist())
        ]

    def loss(self, x: Array, y: Array) -> Array:
        total = sum(mean.loss(*pair) for mean, *pair in self.margins(x, y))
        return namespace(y).where(namespace(y).isnan(y), np.nan, total)

    def perfect(self, y: np.ndarray) -> np.ndarray:
        return (y.round()[..., None] == np.arange(len(self.labels))).astype(y.dtype)

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        *chances, occurred = (
            namespace(y).moveaxis(self.thresholds(x), -1, 0) for x in (*forecasts, self.perfect(y))
        )
        return _MEAN.rarity(chances, occurred, present).min(0)

    def faulty_rows(self, x: np.ndarray, y: np.ndarray) -> Fault:
        wrong = (abs(x.sum(-1) - 1) > _ROUNDED) | (abs(x - 0.5) > 0.5 + 1e-6).any(-1)
        return Fault(note("no_class_probabilities"), wrong & ~np.isnan(x).any(-1), may_refuse=True)


@dataclass(frozen=True)
class _Event(Target):
    """A forecast is the probability that the class has a place from `first` to `last`."""

    first: Array
    last: Array
    distance: Array  # its `position`
    degree = 1
    has_unit = False

    def came(self, y: Array) -> Array:
        """Return 1 where the event occurred, and 0 elsewhere."""
        return ((y > self.first - 0.5) & (y < self.last + 0.5)).astype(y.dtype)

    def loss(self, x: Array, y: Array) -> Array:
        return _MEAN.loss(x, self.came(y))

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        return _MEAN.score(theta, x, self.came(y))

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        return _MEAN.pieces(first, second, self.came(y))

    def variation(
        self, x: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> Variation:
        return of_event(x, self.came(y), 0, 1)

    def spread(self, first: Array, second: Array, size: Array) -> Pieces:
        return _MEAN.spread(first, second, size)

    def drift(self, first: Array, second: Array, y: Array, slope: Array) -> Pieces:
        return _MEAN.drift(first, second, y, slope)

    @property
    def position(self) -> Array:
        return self.distance
