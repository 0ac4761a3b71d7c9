"""A name that a user gives is matched here to a column or a model, however either is spelled."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from .._text import nearest


def plain(name: object) -> str:
    """Return a name without its case, accents and punctuation."""
    return _plain(str(name))


@lru_cache(4096)
def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def is_among(name: object, names: Iterable[str]) -> bool:
    return plain(name) in map(plain, names)


def matching(name: object, names: list[str]) -> list[int]:
    """Return the places where a name stands: as it is written, or else in another spelling."""
    exact = [i for i, other in enumerate(names) if other == str(name)]
    return exact or [i for i, other in enumerate(names) if plain(other) == plain(name) != ""]


def the_model(name: str, models: list[str], option: str) -> str:
    """Return the one model that a name matches. `option` names the keyword for a message."""
    places = matching(name, models)
    if len(places) != 1:
        raise ValueError(f"{option} {name!r} is not among the forecasts. {nearest(name, models)}")
    return models[places[0]]
