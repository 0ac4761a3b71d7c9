"""What a user should be told beside a result."""

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


class DominanceWarning(UserWarning):
    """A result may mislead. The message names the cause and the remedy."""


@dataclass
class Notes:
    """Choices that were made (`notes`) and reasons for doubt (`warnings`), each said once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _kinds: dict[str, tuple[int, list[str]]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str, kind: str | None = None) -> None:
        """Of many warnings of one `kind`, the first stands for all, with their number."""
        if kind is None:
            if text not in self.warnings:
                self.warnings.append(text)
            return
        _, texts = self._kinds.setdefault(kind, (len(self.warnings), []))
        if text not in texts:
            self._add(kind, text)

    def has_warned(self, kind: str) -> bool:
        return kind in self._kinds

    def one_more(self, kind: str) -> None:
        """Count a further case, whose text would not be shown."""
        self._add(kind, "")

    def _add(self, kind: str, text: str) -> None:
        place, texts = self._kinds[kind]
        texts.append(text)
        more = (
            f" The like holds in {counted(len(texts) - 1, 'more case')}." if len(texts) > 1 else ""
        )
        self.warnings[place : place + 1] = [texts[0] + more]

    def by_kind(self) -> list[tuple[str | None, str]]:
        """Each warning, with its kind if it has one. Of a kind, that is the first case alone."""
        firsts = {place: (kind, texts[0]) for kind, (place, texts) in self._kinds.items()}
        return [firsts.get(place, (None, text)) for place, text in enumerate(self.warnings)]

    def emit(self) -> None:
        """Raise the warnings at the caller of the public function that calls this."""
        for text in self.warnings:
            warnings.warn(text, DominanceWarning, stacklevel=3)


def listed(items: Iterable[Any], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def nearest(word: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the nearest of the known words, or else lists them."""
    words = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(word).casefold(), words, n=3)
    if close:
        return f"Did you mean {' or '.join(repr(words[match]) for match in close)}?"
    return f"Choose from: {listed(map(repr, words.values()), 20)}." if words else "There are none."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
