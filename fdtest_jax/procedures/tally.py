"""The notes and warnings of many groups, each said once."""

import re
from collections import Counter
from dataclasses import dataclass, field

from .._notes import Notes, counted

# In ordinary data, these arise now and then by chance.
_BY_CHANCE = ("concentration",)
_RARE = 0.02  # of the groups
_FEWEST_OF_SOME = 2  # where only some groups were looked at


@dataclass
class Tally:
    """Of the groups that had one sort of look."""

    groups: int = 0
    _counts: Counter[tuple[bool, str]] = field(default_factory=Counter)
    _firsts: dict[tuple[bool, str], tuple[str, str]] = field(default_factory=dict)
    _varies: set[tuple[bool, str]] = field(default_factory=set)  # whose texts differ

    def add(self, own: Notes, title: str) -> None:
        self.groups += 1
        found = [(False, None, text) for text in own.notes] + [(True, *x) for x in own.by_kind()]
        alike = {
            (is_warning, kind or re.sub(r"\d[\d.,]*", "", text.replace(title, ""))): text
            for is_warning, kind, text in found[::-1]
        }
        for name, text in reversed(alike.items()):
            self._counts[name] += 1
            self._firsts.setdefault(name, (text, title))
            self._varies |= {name} if text != self._firsts[name][0] else set()

    def report(self, notes: Notes, total: int) -> None:
        """`total` is the number of groups that could have been looked at."""
        is_sample = self.groups < total
        scope = f"the {counted(self.groups, 'group')}" + (" that were checked" if is_sample else "")
        for (is_warning, kind), (text, title) in self._firsts.items():
            count = self._counts[is_warning, kind]
            is_rare = count <= _RARE * self.groups or (is_sample and count < _FEWEST_OF_SOME)
            if kind in _BY_CHANCE and is_rare:
                continue
            if count < total or (is_warning, kind) in self._varies:
                where = "" if title in text else f" That is for {title}."
                text += where + (f" The like holds in {count:,} of {scope}." if count > 1 else "")
            (notes.warn if is_warning else notes.note)(text)
