"""This module turns a comparison into HTML: the notebook's display, and the page with figures."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from .._version import __version__
from ..group_records import GroupResult
from ..notes import Remarks
from ..records import Evidence
from . import render
from .details import Details
from .render import TextTable
from .text import Summary
from .verdicts import where_worse

if TYPE_CHECKING:
    from jinja2 import Environment


class Image(NamedTuple):
    topic: str  # the heading that it stands under
    finding: str
    svg: str
    key: str  # how to read it


class Section(NamedTuple):
    """A section of the page describes all the data, or one group."""

    summary: Summary
    images: Sequence[Image] = ()
    failures: TextTable | None = None
    details: Details | None = None
    title: str = ""
    weights: TextTable | None = None  # of the combinations
    diagnoses: Sequence[str] = ()  # why each model loses
    left_out: str = ""  # says how many groups have no section


@functools.cache
def _templates() -> "Environment":
    import jinja2
    from markupsafe import Markup

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["cell"] = lambda value: Markup(render.escaped(value))
    templates.filters["remark"] = lambda text: Markup(
        re.sub(r"`([\w()]+)`", r"<code>\1</code>", render.escaped(text))
    )
    return templates


def notebook_html(said: Summary, remarks: Remarks) -> str:
    remarks = remarks._replace(warnings=said.other_warnings(remarks.warnings))
    return _templates().get_template("notebook.html").render(summary=said, notes=remarks)


def page_html(
    title: str, top: Section, groups: Mapping[int, Section], remarks: Remarks, call: str
) -> str:
    page = _templates().get_template("page.html")
    remarks = remarks._replace(warnings=top.summary.other_warnings(remarks.warnings))
    return page.render(
        title=title, top=top, groups=groups, notes=remarks, call=call, version=__version__
    )


def failures_table(group: GroupResult, evidence: Mapping[str, Evidence]) -> TextTable | None:
    rows = [
        [name, group.strongest_rival(name), where_worse(x, group)] for name, x in evidence.items()
    ]
    header = ["model", "most clearly beaten by", "where"]
    return TextTable("Where each model fails.", header, rows) if rows else None
