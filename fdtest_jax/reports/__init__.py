"""Results as words and tables. `figures` draws them, and is imported only then."""

from . import render
from .call import as_call
from .html import comparison_html, page_html
from .pivot import Pivot
from .rate_grid import RateGrid, null_region
from .study import study_html, study_text
from .test import facts_of, regret_facts
from .text import comparison_text
from .verdicts import verdict
from .words import about_blocks, null_in_words

__all__ = [
    "Pivot",
    "RateGrid",
    "about_blocks",
    "as_call",
    "comparison_html",
    "comparison_text",
    "facts_of",
    "null_in_words",
    "null_region",
    "page_html",
    "regret_facts",
    "render",
    "study_html",
    "study_text",
    "verdict",
]
