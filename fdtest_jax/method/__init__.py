"""The test of Ehm and Krüger (2018), plainly. Start at `randomization.py`.

Numbers in parentheses are the paper's equations. `kernels` has faster ways to the same results.
"""

from .differences import elementary_scores, score_differences
from .functionals import Custom, Functional, Path, Power, Supremum, functional_named, side_of
from .grid import Grid, cell_grid, evenly_spaced, grid_of, point_grid
from .hits import HIT_BRANCH, HitRule, hit_rule, hit_seeds
from .multipliers import PAGE, WORD, long_block, multipliers, ranks, sign_groups, sign_words
from .problem import DEFAULT_CELLS, METHODS, Options, Ramp, Rows
from .randomization import process, pvalue, pvalue_of_rank, randomization_test, rank
from .refined import contact_set, on_part, parts_of, path_and_variance, refined_test, two_outcomes
from .uncertainty import clustered_error

__all__ = [
    "DEFAULT_CELLS",
    "HIT_BRANCH",
    "METHODS",
    "PAGE",
    "WORD",
    "Custom",
    "Functional",
    "Grid",
    "HitRule",
    "Options",
    "Path",
    "Power",
    "Ramp",
    "Rows",
    "Supremum",
    "cell_grid",
    "clustered_error",
    "contact_set",
    "elementary_scores",
    "evenly_spaced",
    "functional_named",
    "grid_of",
    "hit_rule",
    "hit_seeds",
    "long_block",
    "multipliers",
    "on_part",
    "parts_of",
    "path_and_variance",
    "point_grid",
    "process",
    "pvalue",
    "pvalue_of_rank",
    "randomization_test",
    "rank",
    "ranks",
    "refined_test",
    "score_differences",
    "side_of",
    "sign_groups",
    "sign_words",
    "two_outcomes",
]
