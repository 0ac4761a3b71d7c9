"""This package draws results as figures. Importing it loads matplotlib."""

from .curves import draw_curves
from .difference import draw_difference
from .losses import draw_reliability
from .maps import draw_map, draw_maps
from .page import (
    curves_image,
    difference_image,
    images_of,
    map_images,
    ranking_image,
    reliability_image,
    skill_image,
    when_images,
)
from .power import draw_pvalues
from .sheet import MOST_PANELS, draw_groups, draw_losses, draw_matrix, draw_sheet
from .study import draw_study
from .style import save
from .tests import draw_null
from .time import draw_time, draw_time_chart
