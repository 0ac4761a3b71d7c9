"""The roles decide here which rows belong together. No step looks at a column's name."""

from .align import stacks_of
from .by import split
from .checks import refuse_near_labels, without_totals
from .choices import refuse_choice_of_outcomes, refuse_selections
from .cuts import with_cuts
from .events import with_classes, with_events
from .join import join
from .leads import leads_of
from .sides import sides_of
from .where import conditions, select
