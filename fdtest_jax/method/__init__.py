"""This package holds the formulas of Ehm and Krüger (2018), and what the default test adds.

Numbers in parentheses are the paper's equations. `engine/randomization.py` puts the parts together.
Each formula has a first axis over groups or pairs, and takes NumPy and JAX arrays alike.
"""

from .blocks import (
    BlockChoice,
    block_length,
    block_length_of,
    choose_blocks,
    even_blocks,
    in_time_order,
)
from .differences import differences_on, elementary_scores, pieces_on, score_differences
from .functionals import Custom, Functional, Power, SamplePath, Supremum, functional_named, side_of
from .grid import Grid, cell_grid, grid_of, point_grid
from .monitoring import Boundary
from .multipliers import clustered_variance, multipliers, sign_groups
from .pvalues import pvalue, pvalue_of_rank, rank
from .readings import Hypothesis, Reading
from .refined import (
    Fresh,
    contact_set,
    even_weights,
    fresh_variation,
    varying_side,
    widened_variance,
)
from .signs import GENERATOR, Signs, key_words, random_words, sign_bits, sign_rows, without_pivot
from .spec import (
    FEWEST_BLOCKS,
    FINE_CELLS,
    PAPER,
    REFINED,
    Costs,
    DependenceOptions,
    Method,
    Scale,
    Seed,
    TestSpec,
    method_named,
)
from .units import standardized, unit_of
from .weights import SUREST, LogWeight, Ramp
