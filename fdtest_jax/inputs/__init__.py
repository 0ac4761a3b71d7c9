"""Arrays, keywords and sign groups, checked once for every entry point."""

from .columns import MAX_VALUES, as_floats, refuse_unless_finite
from .data import Data, NoTest, from_columns, from_table
from .settings import Settings, checked_settings
from .sharing import Sharing, block_length
from .targets import as_target
from .values import one_of, probability, whole_number

__all__ = [
    "MAX_VALUES",
    "Data",
    "NoTest",
    "Settings",
    "Sharing",
    "as_floats",
    "as_target",
    "block_length",
    "checked_settings",
    "from_columns",
    "from_table",
    "one_of",
    "probability",
    "refuse_unless_finite",
    "whole_number",
]
