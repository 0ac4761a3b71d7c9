"""The test of Ehm and Krüger (2018), plainly. Start at `randomization.py`.

Numbers in parentheses are the paper's equations. `kernels` has faster ways to the same results.
"""

from .differences import elementary_scores, score_differences
from .functionals import Custom, Functional, Path, Power, Supremum, functional_named, side_of
from .grid import Grid, cell_grid, evenly_spaced, grid_of, point_grid
from .multipliers import PAGE, WORD, multipliers, ranks, sign_groups, sign_words
from .problem import DEFAULT_CELLS, Options, Ramp, Rows
from .randomization import process, pvalue, pvalue_of_rank, randomization_test, rank
from .uncertainty import clustered_error

__all__ = [
    "DEFAULT_CELLS",
    "PAGE",
    "WORD",
    "Custom",
    "Functional",
    "Grid",
    "Options",
    "Path",
    "Power",
    "Ramp",
    "Rows",
    "Supremum",
    "cell_grid",
    "clustered_error",
    "elementary_scores",
    "evenly_spaced",
    "functional_named",
    "grid_of",
    "multipliers",
    "point_grid",
    "process",
    "pvalue",
    "pvalue_of_rank",
    "randomization_test",
    "rank",
    "ranks",
    "score_differences",
    "side_of",
    "sign_groups",
    "sign_words",
]
