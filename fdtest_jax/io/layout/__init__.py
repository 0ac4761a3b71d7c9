"""Roles: which column is which, and which rows belong together."""

from . import by, forms, keys, leads, levels, models, outcomes
from .align import stacks_of
from .doubtful_labels import warn_of_labels
from .events import with_events
from .roles import Roles, assign
from .unused_times import warn_of_unused_times
from .where import conditions, select
