"""Names as people spell them."""

import unicodedata
from typing import Any


def plain(name: Any) -> str:
    """A name without its case, accents and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(name)).casefold() if c.isalnum())


def matching(name: Any, names: list[str]) -> list[int]:
    """Where a name stands: as it is written, or else in another spelling."""
    exact = [i for i, other in enumerate(names) if other == str(name)]
    return exact or [i for i, other in enumerate(names) if plain(other) == plain(name) != ""]
