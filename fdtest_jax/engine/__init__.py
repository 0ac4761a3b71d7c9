"""This package runs the randomization test for a batch of pairs. Start at `randomization.py`.

`host.py` calls it with NumPy arrays, and `pure.py` within a JAX trace. Both run the same code.
"""

from .areas import row_areas, row_totals
from .curves import Curve, Span, mean_curves, pointwise_errors
from .executables import run
from .flips import PAGE, flipped_sums
from .host import Tested, as_floats_of, draw, signs_of, threshold_weights
from .losses import (
    ABOVE,
    are_probabilities,
    decisions,
    fewest_rare,
    log_losses,
    row_losses,
    weighted_mean,
)
from .programs import batch_values
from .pure import (
    TracedSample,
    convert_in_trace,
    differences_in_trace,
    gap_in_trace,
    regret_in_trace,
    run_in_trace,
    statistic_of,
    traced_sample,
    with_chosen_blocks,
)
from .randomization import Drawn, Draws, with_largest_pvalue
from .regret import RegretTerms, regret_readings, regret_terms, regrets_of
from .skill import loss_gap
from .student import student_quantile
from .verification import CHECKSUM_DRAWS, Claim, checksum_of, verify
