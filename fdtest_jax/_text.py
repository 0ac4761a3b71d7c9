"""Small pieces of messages."""

import difflib
from collections.abc import Iterable, Sequence


def listed(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def nearest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of the known words, or else lists them."""
    words = {str(item).casefold(): str(item) for item in known}
    close = difflib.get_close_matches(str(word).casefold(), words, n=3)
    if close:
        return f"Did you mean {' or '.join(repr(words[match]) for match in close)}?"
    return f"Choose from: {listed(map(repr, words.values()), 20)}." if words else "There are none."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def joined(words: Sequence[str], most: int = 12) -> str:
    if not 1 < len(words) <= most:
        return listed(words, most)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def quoted(names: Iterable[str]) -> str:
    return joined([repr(name) for name in names])
