"""Records as words and tables. `figures` draws them, and is imported only then."""

from . import render
from .call import as_call
from .html import Section, comparison_html, group_section, overview_section, page_html
from .pivot import Pivot
from .study import study_html, study_text
from .summary import summary
from .test import facts_of, plain_test, regret_facts, remark_facts, with_remarks
from .text import Shown, comparison_text
from .verdicts import verdict
