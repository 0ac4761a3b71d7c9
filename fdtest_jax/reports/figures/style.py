"""What all figures share."""

import io
import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The palette of Okabe and Ito. Dashes and markers repeat the distinction for print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2))]
MARKERS = "os^Dv<>"


def line_style(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}


def literal(text: object, most: int = 200) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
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


def legend(ax: Axes, handles: list[object], labels: list[str], **options: object) -> None:
    # matplotlib hides a label that starts with an underscore.
    labels = [" " * label.startswith("_") + literal(label, 72) for label in labels]
    ax.legend(handles, labels, fontsize="small", framealpha=0.85, edgecolor="none", **options)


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
