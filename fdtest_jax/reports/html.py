"""A comparison as HTML: the notebook's display, and the page with figures."""

import base64
import functools
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .._notes import Notes
from .._version import __version__
from . import render
from .render import Table
from .summary import Summary, summary
from .survey import survey_summary
from .text import summaries
from .verdicts import where_worse

if TYPE_CHECKING:
    from ..results import Family, Survey

_MOST_LISTED = 2000  # groups


class Image(NamedTuple):
    caption: str
    png: str  # in base64


class Section(NamedTuple):
    """Of one group."""

    summary: Summary
    failures: Table | None = None
    images: Sequence[Image] = ()


@functools.cache
def _templates() -> Any:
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


def comparison_html(shown: "Survey | Sequence[Family]", notes: Notes) -> str:
    sections = [Section(x) for x in summaries(shown)]
    return str(_templates().get_template("notebook.html").render(sections=sections, notes=notes))


def page_html(shown: "Survey | Sequence[Family]", notes: Notes, call: str) -> str:
    from . import figures

    if isinstance(shown, Sequence):
        sections = [
            Section(summary(x), _failures(x), _images(figures.for_report(x))) for x in shown
        ]
    else:
        sections = [
            Section(
                survey_summary(shown, _MOST_LISTED), None, _images(figures.maps_for_report(shown))
            )
        ]
    page = _templates().get_template("page.html")
    return str(page.render(sections=sections, notes=notes, call=call, version=__version__))


def _failures(family: "Family") -> Table | None:
    if not family.results or family.config.null == "equal":
        return None
    rows: list[list[Any]] = []
    for name in family.ranked:
        rival = family.strongest_rival(name)
        if rival is None:
            rows.append([name, "none is shown", "–", None, None])
            continue
        test = family.tests[name, rival]
        where = where_worse(family, name, rival) or "–"
        rows.append([name, rival, where, test.pvalue, family.adjusted_pvalue(test)])
    header = ["model", "most clearly beaten by", "mostly at thresholds", "p-value", "adjusted p"]
    return Table("", header, rows, ["Thresholds are in the unit of the forecasts."])


def _images(drawn: Iterable[tuple[str, Any]]) -> list[Image]:
    from . import figures

    images = []
    for caption, figure in drawn:
        file = io.BytesIO()
        figures.save(figure, file, "png")
        images.append(Image(caption, base64.b64encode(file.getvalue()).decode()))
    return images
