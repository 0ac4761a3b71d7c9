"""Labels that split what belongs together, or pool what does not."""

import unicodedata

import numpy as np
import pandas as pd

from ..._text import quoted
from ...notes import note
from ..names import QUANTITIES, is_among
from ..reading import Column, Table
from .roles import Roles


def warn_of_labels(
    table: Table, roles: Roles, keys: list[Column], by: list[Column], is_scaled: bool
) -> None:
    apart = [*by, *filter(None, [roles.model])]
    if not is_scaled:
        _check_pooling(table, apart)
    for column in filter(None, [*keys, *apart, roles.cluster]):
        _warn_of_near_labels(table, column)


def _warn_of_near_labels(table: Table, column: Column) -> None:
    """A label in two spellings splits an outcome, a model or a cluster in two."""
    seen: dict[str, str] = {}
    for text in [] if column.is_native else pd.unique(table.texts(column)):
        other = seen.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if other != text:
            table.notes.add("near_labels", column=column, about=quoted([other, text]))


def _check_pooling(table: Table, apart: list[Column]) -> None:
    """Several targets may well share a unit, unless the table says otherwise."""
    named = [c for c in table.columns if is_among(c.name, [*QUANTITIES, "units"])]
    groups = [table.cell_numbers(c) for c in apart] or np.zeros(len(table))
    for column in (c for c in named if not table.is_numeric(c)):
        if pd.Series(table.cell_numbers(column)).groupby(groups).nunique().max() < 2:
            continue
        kinds = list(pd.unique(table.texts(column)))
        if is_among(column.name, ["units"]):
            raise ValueError(note("pooled_units", about=column, kinds=kinds))
        table.notes.add("pooled_quantities", about=column, kinds=kinds)
