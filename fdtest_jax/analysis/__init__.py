"""All statistics above the engine: panels in, records out. Start at `groups.py`."""

from .adjustment import comparable, exclusion, stepped_down
from .charts import (
    difference_chart,
    failures,
    group_charts,
    running_losses,
    telling_pairs,
)
from .curves import CurveDifference, Curves, for_curves
from .decomposition import can_decompose, decomposition, reliability
from .dependence import block_length
from .dominance import check_reach, drawn_again, null_distribution, pair_tests
from .groups import Convert, compare_groups, prepared, prepared_again
from .overview import joint_confidence_set, joint_level, never_rejected
from .pairing import pairing_of, shared_rows
from .periods import WINDOW, fluctuation, time_chart
from .rates import STUDY_COLUMNS, Adjusted, RateTable, Replications, crossing
from .regret import regret_readings, regret_terms, regrets
from .scorecard import scorecard
