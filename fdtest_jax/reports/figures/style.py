"""This module holds the colours, labels and layouts that all figures share."""

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ..._text import shortened

# The palette of Okabe and Ito. Dashes and markers repeat the distinction for print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2))]
MARKERS = "os^Dv<>"
BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}  # for a legend
FAINT = "#88888830"  # on a light page or a dark one
_MOST_EDGES = 10_000  # of a shape; more are drawn as pixels


def line_style(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}


def model_style(name: str, order: Sequence[str]) -> dict[str, Any]:
    """Return a model's style by its place among all, so that it is the same in every figure."""
    return line_style(order.index(name))


def labels(names: Iterable[str], most: int = 24) -> list[str]:
    """Return short labels that still differ from each other."""
    return [literal(x) for x in shortened(names, most).values()]


def draw_classes(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    classes: np.ndarray,
    styles: Mapping[int, Mapping[str, Any]],
) -> None:
    """Draw the cells between these edges as one shape a class, so that a vector file is small."""
    for number, style in styles.items():
        rows, ends = np.nonzero(np.diff(classes == number, axis=1, prepend=False, append=False))
        left, right, low, high = x[ends[::2]], x[ends[1::2]], y[rows[::2]], y[rows[::2] + 1]
        corners = np.array([[left, low], [right, low], [right, high], [left, high]], float)
        if len(rows):
            shape = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
            ax.add_artist(
                PathPatch(shape, linewidth=0, rasterized=len(rows) > _MOST_EDGES, **style)
            )
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def literal(text: object, most: int = 200) -> str:
    """Return a user's text in a form that matplotlib does not read as mathematics."""
    text = " ".join(str(text).split())
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return text.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(literal(text, 1000), width, break_on_hyphens=False)


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.5)) -> Axes:
    ax = plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, handles: list[object], names: list[str], **options: object) -> None:
    # matplotlib hides a label that starts with an underscore.
    texts = [" " * x.startswith("_") + x for x in labels(names, 72)]
    ax.legend(handles, texts, fontsize="small", framealpha=0.85, edgecolor="none", **options)


def _figure(figure: Figure | None, size: tuple[float, float], heading: str) -> Figure:
    figure = plt.figure(figsize=size, layout="constrained") if figure is None else figure
    if heading:
        figure.suptitle(wrapped(heading, int(10 * size[0])))
    return figure


def page(
    figure: Figure | None, mosaic: str, size: tuple[float, float], heading: str, **ratios: object
) -> tuple[Figure, dict[str, Axes]]:
    figure = _figure(figure, size, heading)
    return figure, figure.subplot_mosaic(mosaic, **ratios)


def grid_page(
    figure: Figure | None, count: int, each: tuple[float, float], heading: str = ""
) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count == 4 else 3)
    rows = int(np.ceil(count / columns))
    figure = _figure(figure, (each[0] * columns, each[1] * rows), heading)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def save(figure: Figure, file: io.BytesIO, kind: str) -> None:
    """Write a figure that was drawn for a file alone, and let it go."""
    try:
        figure.savefig(file, format=kind, dpi=130)
    finally:
        plt.close(figure)
