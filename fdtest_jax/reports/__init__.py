"""Results as words and tables. `figures` draws them, and is imported only then."""

from . import render
from .comparison import family_html, family_text
from .pivot import Pivot
from .rate_grid import RateGrid, null_region
from .study import study_html, study_text
from .test import facts_of
from .words import null_in_words, verdict

__all__ = [
    "Pivot",
    "RateGrid",
    "facts_of",
    "family_html",
    "family_text",
    "null_in_words",
    "null_region",
    "render",
    "study_html",
    "study_text",
    "verdict",
]
