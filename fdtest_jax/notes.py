"""Notes tell a user what to know beside a result.

They are codes with values, which `wording.py` puts into words.

A check of many groups adds all of its cases at once, as columns. Only the case that is shown is
ever put into words.
"""

import numbers
import string
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ._text import counted, listed
from .wording import BY_CHANCE, NOTES, WARNINGS

_RARE = 0.02  # of the groups
_MOST_NAMED = 4
_WHOLE = -1  # in place of a group's number, for the data as a whole


class DominanceWarning(UserWarning):
    """A result may mislead. The message names the cause and the remedy."""


class _Formatter(string.Formatter):
    """This formatter writes `{n:#row}` as "3 rows", and lists at most twelve for `{names:list}`."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            return counted(value, format_spec[1:])
        return listed(value) if format_spec == "list" else format(value, format_spec)


class Note(NamedTuple):
    code: str
    values: Mapping[str, object]  # `about` names the models, column or row that it concerns

    def __str__(self) -> str:
        return _Formatter().vformat(NOTES.get(self.code) or WARNINGS[self.code], (), self.values)


def _plain(value: object) -> object:
    """Return numbers and text alone, so that a note keeps no table alive."""
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_plain, value))
    return value if isinstance(value, numbers.Number) else str(value)


def note(code: str, **values: object) -> Note:
    return Note(code, {name: _plain(value) for name, value in values.items()})


class Later:
    """This column computes a case's value, `fn` of that case's arguments, only on demand."""

    def __init__(self, fn: Callable[..., object], *arguments: Any) -> None:
        self._fn, self._arguments = fn, arguments

    def __getitem__(self, case: int) -> object:
        return self._fn(*(x[case] for x in self._arguments))


class Cases(NamedTuple):
    """This record holds some cases of one code."""

    code: str
    groups: np.ndarray  # the number of each case's group
    shared: Mapping[str, object]  # values that all cases have
    columns: Mapping[str, np.ndarray | Later]  # and those that each has for itself
    places: np.ndarray  # of the cases in those columns

    def notes(self) -> Iterator[Note]:
        """Yield the note of each case, or the one note that all cases share."""
        for place in self.places if self.columns else self.places[:1]:
            yield note(self.code, **self.shared, **{k: x[place] for k, x in self.columns.items()})

    def subjects(self) -> np.ndarray:
        about = self.columns.get("about")
        if isinstance(about, np.ndarray):
            return about[self.places]
        return np.full(len(self.places), self.shared.get("about"), object)

    def take(self, cases: np.ndarray) -> "Cases":
        return self._replace(groups=self.groups[cases], places=self.places[cases])


class Remarks(NamedTuple):
    """Remarks are the notes in words, with each code said once."""

    notes: tuple[str, ...]  # what was chosen, and left out
    warnings: tuple[str, ...]  # why a result may mislead


@dataclass(frozen=True)
class Notes:
    """This class collects cases.

    A case that is added to `within(groups)` belongs to those groups.
    """

    items: list[Cases] = field(default_factory=list)
    groups: np.ndarray = field(default_factory=lambda: np.array([_WHOLE]))

    def within(self, groups: np.ndarray) -> "Notes":
        return Notes(self.items, groups)

    def add(self, code: str, **values: object) -> None:
        places = np.arange(len(self.groups))
        self.items.append(Cases(code, self.groups, note(code, **values).values, {}, places))

    def add_where(self, mask: np.ndarray, code: str, **values: Any) -> None:
        """Add a case for each true place of a mask, whose first axis is that of `groups`.

        An array has a value for each place. A function is given the indices of the true places,
        and returns their column.
        """
        if not mask.any():
            return
        index, shared, columns = np.nonzero(mask), {}, {}
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                columns[name] = np.broadcast_to(value, mask.shape)[index]
            elif callable(value):
                columns[name] = value(*index)
            else:
                shared[name] = _plain(value)
        groups = self.groups[index[0]]
        self.items.append(Cases(code, groups, shared, columns, np.arange(len(groups))))

    def of_group(self, number: int, codes: Container[str] | None = None) -> "Notes":
        """Return the notes of one group and of the data as a whole, for all or some `codes`."""
        items = (x for x in self.items if codes is None or x.code in codes)
        relevant = (x.take((x.groups == number) | (x.groups == _WHOLE)) for x in items)
        return Notes([x for x in relevant if len(x.groups)])

    def settled(self) -> "Notes":
        """Return the notes with every value worked out, so that they keep no data alive."""

        def plain(cases: Cases) -> Cases:
            columns = {
                name: Later(_plain, [_plain(column[i]) for i in cases.places])
                if isinstance(column, Later)
                else column[cases.places]
                for name, column in cases.columns.items()
            }
            return cases._replace(columns=columns, places=np.arange(len(cases.places)))

        return Notes(list(map(plain, self.items)))

    def in_words(self, groups: int = 1, title: Callable[[int], str] = lambda _: "") -> Remarks:
        """Return the notes in words, for a result with so many `groups`, each with a `title`."""
        by_code: dict[str, list[Cases]] = {}
        for item in sorted(self.items, key=lambda x: x.groups[0]):
            by_code.setdefault(item.code, []).append(item)
        texts = {}
        for code, items in by_code.items():
            affected = np.unique(np.concatenate([x.groups for x in items]))
            if code not in BY_CHANCE or len(affected) > _RARE * groups:
                titles = [title(x) for x in affected[: _MOST_NAMED + 1] if x != _WHOLE]
                texts[code] = _merged(items, len(affected), groups, titles * all(titles))
        return Remarks(
            tuple(text for code, text in texts.items() if code in NOTES),
            tuple(text for code, text in texts.items() if code in WARNINGS),
        )


def _merged(items: Sequence[Cases], affected: int, groups: int, titles: list[str]) -> str:
    """Say the first case in full, and the others by name. `titles` name the first groups."""
    first = next(items[0].notes())
    order = np.argsort(np.concatenate([x.groups for x in items]), kind="stable")
    _, *subjects = dict.fromkeys(np.concatenate([x.subjects() for x in items])[order].tolist())
    is_everywhere = affected == groups and all(x == first for item in items for x in item.notes())
    sentences = [str(first)]
    if titles and not is_everywhere:
        sentences.append(f"This concerns {titles[0]}.")
    if subjects:
        sentences.append(f"The same holds for {_named(subjects, len(subjects))}.")
    if titles[1:] and not is_everywhere:
        more = _named(titles[1:], affected - 1)
        sentences.append(f"It also applies to {counted(affected - 1, 'more group')}: {more}.")
    return " ".join(sentences)


def _named(firsts: Sequence[object], count: int) -> str:
    rest = count - _MOST_NAMED
    return "; ".join([*map(str, firsts[:_MOST_NAMED]), *[f"and {rest:,} more"] * (rest > 0)])


def warn(texts: Iterable[str]) -> None:
    """Warn at the caller of the public function that calls this."""
    for text in texts:
        warnings.warn(text, DominanceWarning, stacklevel=3)
