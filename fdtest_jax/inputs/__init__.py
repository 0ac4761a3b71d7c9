"""Arrays, keywords and sign groups, checked once for every entry point."""

from .columns import MAX_VALUES, as_floats, refuse_unless_finite
from .data import (
    Data,
    NoRows,
    NoTest,
    SignedTable,
    from_columns,
    from_table,
    signed_table,
    tested_rows,
)
from .forms import set_aside, settled
from .missing import missing_rule
from .settings import Seed, Settings, checked_settings
from .sharing import Sharing, Signing, block_length, pvalue_floor
from .targets import as_target
from .values import one_of, probability, share, whole_number

__all__ = [
    "MAX_VALUES",
    "Data",
    "NoRows",
    "NoTest",
    "Seed",
    "Settings",
    "Sharing",
    "SignedTable",
    "Signing",
    "as_floats",
    "as_target",
    "block_length",
    "checked_settings",
    "from_columns",
    "from_table",
    "missing_rule",
    "one_of",
    "probability",
    "pvalue_floor",
    "refuse_unless_finite",
    "set_aside",
    "settled",
    "share",
    "signed_table",
    "tested_rows",
    "whole_number",
]
