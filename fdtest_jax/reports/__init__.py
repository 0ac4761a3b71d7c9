"""Results as words and tables. `figures` draws them, and is imported only then."""

from . import render
from .comparison import family_html, family_text
from .test import facts_of
from .words import null_in_words, verdict

__all__ = ["facts_of", "family_html", "family_text", "null_in_words", "render", "verdict"]
