"""Results as figures. Importing this loads matplotlib."""

from .curves import draw_best, draw_curves
from .difference import Difference, draw_difference, draw_heat_map
from .losses import draw_time
from .maps import draw_map, draw_maps, maps_for_report
from .page import MOST_PANELS, draw_matrix, draw_page, for_report
from .power import draw_pvalues
from .study import draw_study
from .style import save
from .tests import null_distribution

__all__ = [
    "MOST_PANELS",
    "Difference",
    "draw_best",
    "draw_curves",
    "draw_difference",
    "draw_heat_map",
    "draw_map",
    "draw_maps",
    "draw_matrix",
    "draw_page",
    "draw_pvalues",
    "draw_study",
    "draw_time",
    "for_report",
    "maps_for_report",
    "null_distribution",
    "save",
]
