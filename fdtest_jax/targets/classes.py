"""Probabilities of classes: each is a mean forecast of its class's indicator."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._arrays import Array, namespace
from .._text import listed
from ..notes import Notes, note
from .labels import as_places, column_labels, places_of
from .point import Mean
from .target import AsArray, Fault, Form, Loss, Margin, Pieces, Target
from .variation import Variation, of_event

_MEAN = Mean()
_ROUNDED = 0.05  # by how much a row's probabilities may miss a sum of 1


@dataclass(frozen=True)
class Classes(Target):
    """A probability for each class: forecasts are n × k, as from `predict_proba`.

    An outcome is one of the columns' `labels`: by default a frame's column names, or 0 to k − 1.
    The test covers the Brier score and every sum of proper scores of the single classes. For
    k > 2 that is not every proper score.
    """

    labels: Any = None
    static = ("labels",)
    degree = 1
    familiar_loss = Loss("Brier score", 4.0)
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
        return _KnownClasses(labels), arrays

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        return cls(words or None)

    def as_text(self) -> str:
        return "classes" + (f":{','.join(map(str, self.labels))}" if self.labels else "")

    def in_words(self) -> str:
        return "the probabilities of the classes" + (
            f" {listed(self.labels, 6)}" if self.labels else ""
        )


def _with_columns(x: Array) -> Array:
    """A single probability is that of the second of two classes."""
    if x.ndim == 1 or x.shape[1:] == (1,):
        return namespace(x).column_stack([1 - x, x])
    return x


@dataclass(frozen=True, repr=False)
class _KnownClasses(Classes):
    """Its forecasts' columns follow the labels, and its outcomes are their places."""

    convert_forecasts = Target.convert_forecasts

    def __repr__(self) -> str:
        return repr(Classes(self.labels))

    @property
    def columns(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self.labels),)

    @property
    def _tested(self) -> np.ndarray:
        """Of two classes, each says all about the other."""
        return np.arange(len(self.labels) == 2, len(self.labels))

    @property
    def part_levels(self) -> tuple[Hashable, ...] | None:  # type: ignore[override]
        return self.labels if len(self.labels) > 2 else None

    def part_names(self) -> list[str]:
        return list(map(str, self.labels))

    def coded(self, observed: Array) -> Array:
        return as_places(observed, self.labels)

    def parts(self, x: Array) -> tuple[Target, Array]:
        xp, by_class = namespace(x), x.swapaxes(-1, -2)[..., self._tested, :]
        places = xp.asarray(self._tested, x.dtype)[:, None]
        return _OneClass(xp.broadcast_to(places, (*by_class.shape[:-1], 1))), by_class

    def margins(self, x: Array, y: Array) -> list[Margin]:
        return [Margin(_MEAN, x[..., i], _OneClass(i).came(y)) for i in self._tested.tolist()]

    def loss(self, x: Array, y: Array) -> Array:
        total = sum(mean.loss(*pair) for mean, *pair in self.margins(x, y))
        return namespace(y).where(namespace(y).isnan(y), np.nan, total)

    def perfect(self, y: np.ndarray) -> np.ndarray:
        return (y.round()[..., None] == np.arange(len(self.labels))).astype(y.dtype)

    def thresholds(self, x: Array) -> Array:
        return x[..., self._tested]

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        by_class = [np.moveaxis(x, -1, 0)[self._tested] for x in forecasts]
        return _MEAN.rarity(
            by_class, np.moveaxis(self.perfect(y), -1, 0)[self._tested], present
        ).min(0)

    def faulty_rows(self, x: np.ndarray, y: np.ndarray) -> Fault:
        wrong = (abs(x.sum(-1) - 1) > _ROUNDED) | (abs(x - 0.5) > 0.5 + 1e-6).any(-1)
        return Fault(note("no_class_probabilities"), wrong & ~np.isnan(x).any(-1), may_refuse=True)


@dataclass(frozen=True)
class _OneClass(Target):
    """A forecast is the probability of the class at this place."""

    place: Array
    degree = 1
    has_unit = False

    def came(self, y: Array) -> Array:
        return (abs(y - self.place) < 0.5).astype(y.dtype)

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
        return 40 * self.place  # so far apart that classes vary independently
