"""What counts as missing, and what becomes of its row."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from ..tables import Codes
from .values import one_of


class MissingRule(NamedTuple):
    drops: bool
    codes: Codes

    @property
    def remedy(self) -> str | None:
        """For a missing value, unless it is allowed."""
        also = "That includes `missing_values`. " if self.codes.numbers else ""
        return None if self.drops else f"{also}Set missing='drop' to leave out incomplete rows."


def missing_rule(missing: Any, missing_values: Any) -> MissingRule:
    drops = one_of(missing, "missing", "raise", "drop") == "drop"
    given = [] if missing_values is None else np.ravel(np.asarray(missing_values, object)).tolist()
    if not all(isinstance(code, str | numbers.Real) for code in given):
        raise ValueError(
            f"`missing_values` is {missing_values!r}. Give a list of codes, such as [-999]."
        )
    return MissingRule(drops, Codes.of(given))
