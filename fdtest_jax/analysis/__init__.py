"""This package turns batches of groups into frames of results. Start at `comparison.py`.

It computes all statistics that the engine does not. A docstring gives an array's shape as the names
of its axes, such as (group, model, row).
"""

from .adjustment import comparable, exclusion, stepped_down
from .batch import Batch
from .charts import (
    difference_chart,
    failures,
    group_charts,
    running_losses,
    telling_pairs,
)
from .combining import (
    GROUP,
    combination_frame,
    predictions,
    weights_frame,
    with_combinations_named,
)
from .comparison import compare_groups
from .curves import CurveDifference, Curves, for_curves
from .decomposition import can_decompose, decomposition, miscalibration, reliability
from .dominance import check_reach, columns_of_tests, drawn_again, null_distribution
from .job import job_of
from .pairing import Pairs, lone_pair, scored_rows, shared_rows
from .periods import WINDOW, fluctuation, stretch_gaps, time_chart
from .preparation import Converter, prepared_arrays
from .rates import STUDY_COLUMNS, Adjusted, RateTable, Replications, crossing
from .regret import regrets, terms_of
from .revisiting import Revisit
from .scorecard import scorecard
