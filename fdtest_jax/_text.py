"""These helpers build small pieces of messages."""

import difflib
import itertools
from collections.abc import Iterable, Sequence


def listed(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def nearest(word: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the nearest of the known words, or else lists them."""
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


def _shared_start(one: str, other: str) -> int:
    return sum(1 for _ in itertools.takewhile(bool, map(str.__eq__, one, other)))


def shortened(names: Iterable[str], most: int) -> dict[str, str]:
    """Return a label of about `most` characters at most for each name.

    A label keeps the place where the name differs from the most similar one.
    """
    names, labels = list(names), dict[str, str]()
    for name in names:
        label = name
        if len(name) > most:
            alike = max((_shared_start(name, x) for x in names if x != name), default=0)
            head = name[: most // 3] + "…" if alike > most - 6 else ""
            label = head + name[min(alike - 4, len(name) - most + len(head)) if head else 0 :]
            label = label if len(label) <= most else label[: most - 1] + "…"
        labels[name] = label if label not in labels.values() else f"{label[:-3]}#{len(labels) + 1}"
    return labels
