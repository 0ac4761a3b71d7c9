"""The test of Ehm and Krüger (2018), plainly. Start at `randomization.py`.

Numbers in parentheses are the paper's equations. `engine` has faster ways to the same results.
"""

from .blocks import BlockChoice, block_length_of, choose_blocks, even_blocks
from .differences import differences_on, elementary_scores, pieces_on, score_differences
from .functionals import Custom, Functional, Power, SamplePath, Supremum, functional_named, side_of
from .grid import Grid, cell_grid, grid_of, point_grid
from .monitoring import Boundary
from .multipliers import clustered_error, multipliers, ranks, sign_groups
from .randomization import pvalue, pvalue_of_rank, randomization_test, rank
from .readings import Hypothesis, Reading
from .refined import Fresh, contact_set, fresh_variation, skew_weight
from .signs import (
    FIXED,
    GENERATOR,
    OWN,
    PAGE,
    SEEN,
    SHARED,
    Signs,
    key_words,
    labels_of,
    sign_bits,
    sign_codes,
    without_pivot,
)
from .spec import (
    DEFAULT_CELLS,
    FEWEST_BLOCKS,
    PAPER,
    REFINED,
    DependenceOptions,
    Method,
    Scale,
    Seed,
    TestSpec,
    method_named,
)
from .weights import SUREST, LogWeight, Ramp
