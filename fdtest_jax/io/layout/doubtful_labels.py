"""Labels that split what belongs together, or pool what does not."""

import unicodedata

import pandas as pd

from ..._text import quoted
from ..names import QUANTITIES, is_among
from ..reading import Column, Table
from .roles import Roles


def warn_of_labels(table: Table, roles: Roles, keys: list[Column], by: list[Column]) -> None:
    apart = [*by, *filter(None, [roles.model])]
    _warn_if_pooled(table, apart)
    for column in filter(None, [*keys, *apart, roles.cluster]):
        _warn_of_near_labels(table, column)


def _warn_of_near_labels(table: Table, column: Column) -> None:
    """A label in two spellings splits an outcome, a model or a cluster in two."""
    seen: dict[str, str] = {}
    for text in [] if column.is_native else pd.unique(table.texts(column)):
        other = seen.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if other != text:
            table.notes.add("near_labels", column=column, about=quoted([other, text]))


def _warn_if_pooled(table: Table, apart: list[Column]) -> None:
    for column in table.columns:
        if is_among(column.name, QUANTITIES) and column not in apart:
            kinds = [] if table.is_numeric(column) else pd.unique(table.texts(column))
            if len(kinds) > 1:
                table.notes.add("pooled_quantities", about=column, kinds=list(kinds))
