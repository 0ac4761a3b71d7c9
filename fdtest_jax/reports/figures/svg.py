"""This module makes a figure for the page: narrow enough for a phone, and with real text."""

import io
import itertools
import re
import textwrap
import warnings
from collections.abc import Callable
from xml.etree import ElementTree

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._text import shortened
from .fonts import with_fonts

_WIDTH = 4.3  # inches, so that 10 points are over 11 pixels on a screen of 390
_STYLE = {
    "font.size": 10,
    "svg.fonttype": "none",
    "hatch.linewidth": 0.5,
    "axes.formatter.use_mathtext": False,
}
_COUNT = itertools.count()  # of the figures, whose ids must differ within a page


@with_fonts
def _fitted(ax: Axes) -> Figure:
    """The title goes to the caption, and the legend below."""
    figure, legend = ax.figure, ax.get_legend()
    room = 30 if max(map(len, (x.get_text() for x in ax.get_yticklabels())), default=0) > 8 else 42
    ax.set(title="", xlabel=textwrap.fill(ax.get_xlabel(), room))
    if legend is not None:
        texts = list(shortened((x.get_text() for x in legend.texts), 44).values())
        columns = 2 if max(map(len, texts), default=0) < 20 else 1
        figure.legend(
            legend.legend_handles, texts, loc="outside lower left", ncols=columns, frameon=False
        )
        figure.set_figheight(figure.get_figheight() + 0.21 * -(-len(texts) // columns))
        legend.remove()
    return figure


def _lean(attribute: str, value: str) -> str:
    if attribute in ("d", "x", "y"):
        return re.sub(r"(\.\d)\d+|\s*([MLCz])\s*", r"\1\2", value)
    value = re.sub(r"font-family: [^;]*", "font-family: 'DejaVu Sans', sans-serif", value)
    return value.replace("#000000", "currentColor")


def _inline(document: bytes) -> str:
    """Return the SVG for use in HTML, without namespaces, styles, a size or needless digits."""
    root = ElementTree.fromstring(document)
    for element in root.iter():
        element.tag = element.tag.partition("}")[2]
        element[:] = [x for x in element if not x.tag.endswith(("}style", "}metadata"))]
        element.text, element.tail = element.text if element.tag == "text" else None, None
        element.attrib = {
            name.rpartition("}")[2]: _lean(name, value)
            for name, value in element.items()
            if (element.tag, name) not in (("g", "id"), ("svg", "width"), ("svg", "height"))
        }
    return ElementTree.tostring(root, "unicode")


def as_svg(draw: Callable[[Axes], Axes], height: float = 3) -> str:
    file = io.BytesIO()
    with mpl.rc_context(_STYLE | {"svg.hashsalt": str(next(_COUNT))}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has fonts of its own
        ax = Figure((_WIDTH, height), layout="constrained").add_subplot()
        _fitted(draw(ax)).savefig(file, format="svg", transparent=True, dpi=200)
    return _inline(file.getvalue())
