"""This package turns results into words and tables. Only `figures` imports matplotlib."""

from . import render
from .call import as_call
from .combinations import weights_table
from .details import details
from .diagnoses import Diagnosis, diagnosis_in_words
from .exports import frame_csv
from .gate import gate_lines
from .html import Image, Section, failures_table, notebook_html, page_html
from .job import job_text, roles_text
from .names import DisplayNames, display_names, point_in_words
from .pivot import Pivot
from .study import study_html, study_text
from .test import facts_of, plain_test, regret_facts, remark_facts, with_remarks
from .text import Summary, details_text, overview, summary, summary_text
from .verdicts import outcomes_in_words, verdict
from .words import confidence, part_names
