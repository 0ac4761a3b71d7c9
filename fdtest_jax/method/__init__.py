"""The test of Ehm and Krüger (2018), plainly. Start at `randomization.py`.

Numbers in parentheses are the paper's equations. `engine` has faster ways to the same results.
"""

from .blocks import FEWEST_BLOCKS, Blocks, chosen_blocks
from .differences import differences_on, elementary_scores, pieces_on, score_differences
from .functionals import Custom, Functional, Path, Power, Supremum, functional_named, side_of
from .grid import Grid, cell_grid, evenly_spaced, grid_of, point_grid
from .multipliers import multipliers, ranks, sign_groups
from .problem import DEFAULT_CELLS, METHODS, Options, Ramp, Rows
from .randomization import pvalue, pvalue_of_rank, randomization_test, rank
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
from .uncertainty import clustered_error

__all__ = [
    "DEFAULT_CELLS",
    "FEWEST_BLOCKS",
    "FIXED",
    "GENERATOR",
    "METHODS",
    "OWN",
    "PAGE",
    "SEEN",
    "SHARED",
    "Blocks",
    "Custom",
    "Fresh",
    "Functional",
    "Grid",
    "Options",
    "Path",
    "Power",
    "Ramp",
    "Rows",
    "Signs",
    "Supremum",
    "cell_grid",
    "chosen_blocks",
    "clustered_error",
    "contact_set",
    "differences_on",
    "elementary_scores",
    "evenly_spaced",
    "fresh_variation",
    "functional_named",
    "grid_of",
    "key_words",
    "labels_of",
    "multipliers",
    "pieces_on",
    "point_grid",
    "pvalue",
    "pvalue_of_rank",
    "randomization_test",
    "rank",
    "ranks",
    "score_differences",
    "side_of",
    "sign_bits",
    "sign_codes",
    "sign_groups",
    "skew_weight",
    "without_pivot",
]
