"""The columns of a table get their roles here, and nowhere else. Start at `assign.py`."""

from .assign import NO_OUTCOMES, Layout, assign_keys, assign_values
from .contents import TableRoles, as_numbers, key_ranks
from .leads import Ahead, steps_ahead
from .levels import DIGITS, are_numbers_of_levels, as_shares, levels_of_rows, shared_levels
from .models import Models
from .offers import class_labels
from .outcomes import Outcomes, assign_outcomes
