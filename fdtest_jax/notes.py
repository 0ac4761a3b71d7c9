"""What a user is told beside a result: codes with values, which `wording.py` puts into words."""

import numbers
import string
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ._text import counted, listed
from .wording import BY_CHANCE, NOTES, WARNINGS

_RARE = 0.02  # of the groups
_MOST_NAMED = 4


class DominanceWarning(UserWarning):
    """A result may mislead. The message names the cause and the remedy."""


class _Formatter(string.Formatter):
    """`{n:#row}` gives "3 rows", and `{names:list}` at most twelve of them."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            return counted(value, format_spec[1:])
        return listed(value) if format_spec == "list" else format(value, format_spec)


class Note(NamedTuple):
    code: str
    values: Mapping[str, object]  # `about` names the models, column or row that it concerns
    group: str = ""  # its title; empty for the data as a whole

    def __str__(self) -> str:
        return _Formatter().vformat(NOTES.get(self.code) or WARNINGS[self.code], (), self.values)


def _plain(value: object) -> object:
    """So that a note keeps no table alive."""
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    return value if isinstance(value, numbers.Number) else str(value)


def note(code: str, **values: object) -> Note:
    return Note(code, {name: _plain(value) for name, value in values.items()})


class Remarks(NamedTuple):
    """In words, with each code said once."""

    notes: tuple[str, ...]  # what was chosen, and left out
    warnings: tuple[str, ...]  # why a result may mislead


@dataclass(frozen=True)
class Notes:
    """Collects them. Those that are added to `within(title)` belong to that group."""

    items: list[Note] = field(default_factory=list)
    group: str = ""

    def add(self, code: str, **values: object) -> None:
        self.items.append(note(code, **values)._replace(group=self.group))

    def within(self, group: str) -> "Notes":
        return Notes(self.items, group)

    def of_group(self, group: str) -> "Notes":
        return Notes([x for x in self.items if x.group in ("", group)])

    def in_words(self, groups: int = 1) -> Remarks:
        """For a result with this many `groups`."""
        by_code: dict[str, list[Note]] = {}
        for item in self.items:
            by_code.setdefault(item.code, []).append(item)
        texts = {
            code: _merged(cases, groups)
            for code, cases in by_code.items()
            if code not in BY_CHANCE or len({x.group for x in cases}) > _RARE * groups
        }
        return Remarks(
            tuple(text for code, text in texts.items() if code in NOTES),
            tuple(text for code, text in texts.items() if code in WARNINGS),
        )


def _merged(cases: Sequence[Note], groups: int) -> str:
    """The first case in full, and the others by name."""
    first, sentences = cases[0], [str(cases[0])]
    _, *subjects = dict.fromkeys(x.values.get("about") for x in cases)
    _, *titles = dict.fromkeys(x.group for x in cases)
    is_everywhere = len(titles) + 1 == groups and all(x.values == first.values for x in cases)
    if first.group and not is_everywhere:
        sentences.append(f"That is for {first.group}.")
    if subjects:
        sentences.append(f"The like holds for {_named(subjects)}.")
    if first.group and titles and not is_everywhere:
        sentences.append(f"So it is in {counted(len(titles), 'more group')}: {_named(titles)}.")
    return " ".join(sentences)


def _named(items: Sequence[object]) -> str:
    rest = len(items) - _MOST_NAMED
    return "; ".join([*map(str, items[:_MOST_NAMED]), *[f"and {rest:,} more"] * (rest > 0)])


def warn(texts: Iterable[str]) -> None:
    """At the caller of the public function that calls this."""
    for text in texts:
        warnings.warn(text, DominanceWarning, stacklevel=3)
