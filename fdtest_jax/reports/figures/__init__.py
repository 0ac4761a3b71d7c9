"""Results as figures. Importing this loads matplotlib."""

from .murphy import draw_curves, draw_difference, draw_heat_map
from .page import draw_matrix, draw_page
from .power import draw_pvalues
from .study import draw_study
from .style import save
from .tests import null_distribution

__all__ = [
    "draw_curves",
    "draw_difference",
    "draw_heat_map",
    "draw_matrix",
    "draw_page",
    "draw_pvalues",
    "draw_study",
    "null_distribution",
    "save",
]
