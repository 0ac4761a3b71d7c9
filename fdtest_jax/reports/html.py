"""A comparison as HTML: the notebook's display, and the page with figures."""

import base64
import functools
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from .._version import __version__
from ..group_records import GroupResult, GroupResults
from ..notes import Remarks
from ..records import DifferenceChart, Evidence, GroupCharts
from . import render
from .overview import overview_summary
from .render import TextTable
from .summary import Summary, summary
from .text import Shown, summaries
from .verdicts import where_worse

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure

_MOST_LISTED = 2000  # groups


class Image(NamedTuple):
    caption: str
    png: str  # in base64


class Section(NamedTuple):
    """Of one group."""

    summary: Summary
    failures: TextTable | None = None
    images: Sequence[Image] = ()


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
        re.sub(r"`(\w+)`", r"<code>\1</code>", render.escaped(text))
    )
    return templates


def comparison_html(shown: Shown, remarks: Remarks) -> str:
    sections = [Section(x) for x in summaries(shown)]
    return _templates().get_template("notebook.html").render(sections=sections, notes=remarks)


def group_section(
    group: GroupResult,
    charts: GroupCharts,
    upset: DifferenceChart | None,
    evidence: Mapping[str, Sequence[Evidence]],
) -> Section:
    from .figures import for_report

    return Section(
        summary(group), _failures(group, evidence), _images(for_report(group, charts, upset))
    )


def overview_section(results: GroupResults) -> Section:
    from .figures import maps_for_report

    return Section(overview_summary(results, _MOST_LISTED), None, _images(maps_for_report(results)))


def page_html(sections: Sequence[Section], remarks: Remarks, call: str) -> str:
    page = _templates().get_template("page.html")
    return page.render(sections=sections, notes=remarks, call=call, version=__version__)


def _failures(group: GroupResult, evidence: Mapping[str, Sequence[Evidence]]) -> TextTable | None:
    if group.spec.null == "equal":
        return None
    rows: list[list[object]] = []
    for name in group.ranked:
        rival = group.strongest_rival(name)
        if rival is None:
            rows.append([name, "none is shown", "–", None, None])
            continue
        test = group.decisive[name, rival]
        where = where_worse(evidence[name], group.spec.target) or "–"
        rows.append([name, rival, where, test.pvalue, group.adjusted_pvalue(test)])
    header = ["model", "most clearly beaten by", "mostly at thresholds", "p-value", "adjusted p"]
    return TextTable("", header, rows, ["Thresholds are in the unit of the forecasts."])


def _images(drawn: Iterable[tuple[str, "Figure"]]) -> list[Image]:
    from . import figures

    images = []
    for caption, figure in drawn:
        file = io.BytesIO()
        figures.save(figure, file, "png")
        images.append(Image(caption, base64.b64encode(file.getvalue()).decode()))
    return images
