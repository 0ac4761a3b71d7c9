"""In which groups each of two models beats the other."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..._arrays import Array
from ...group_records import GroupResults
from ...source import Axis
from ..words import percent
from .fonts import with_fonts
from .style import COLOURS, axes, grid_page, legend, literal

_SHADES = ListedColormap(["0.85", COLOURS[0], COLOURS[5], "black"])
_ACROSS = ("lon", "longitude", "x", "rlon")
_UP = ("lat", "latitude", "y", "rlat")
_MOST_TICKS, _MOST_MAPS = 24, 6


def _outcomes(results: GroupResults, pair: tuple[str, str]) -> np.ndarray:
    """1 where the first beats the second, 2 for the reverse, 3 for both, and NaN for no test."""
    rows = results.decisive
    wins, losses = (
        results.on_axes(rows[(rows["first"] == a) & (rows["second"] == b)], "is_discovery")
        for a, b in (pair[::-1], pair)
    )
    return wins if results.spec.null == "equal" else wins + 2 * losses


def _positions(ticks: XAxis | YAxis, along: list[Axis]) -> np.ndarray:
    """Numbers in order keep their spacing. Anything else is counted, and labelled."""
    ticks.set_label_text(literal(" and ".join(str(axis.name) for axis in along)))
    values = np.asarray(along[0].values) if len(along) == 1 else np.array([""])
    if (
        values.dtype.kind in "fiu"
        and len(values) > 12
        and abs(np.sign(np.diff(values)).mean()) == 1
    ):
        return values
    shape = [len(axis.texts) for axis in along]
    places = np.arange(math.prod(shape))
    shown = places[:: -(-len(places) // _MOST_TICKS)] if along else places[:0]
    labels = [
        literal(
            ", ".join(x.texts[i] for x, i in zip(along, np.unravel_index(k, shape), strict=True)),
            24,
        )
        for k in shown
    ]
    is_crowded = ticks.axis_name == "x" and sum(map(len, labels)) > 50
    ticks.set_ticks(shown, labels, rotation=90 if is_crowded else 0)
    return places


def _stations(results: GroupResults) -> list[Array]:
    """The longitude and the latitude of groups that lie along one axis, if they have them."""
    known = {str(name).lower(): x for name, x in (results.coordinates or {}).items()}
    places = [next((known[x] for x in names if x in known), None) for names in (_ACROSS, _UP)]
    return places if len(results.axes) == 1 and all(x is not None for x in places) else []


def _draw_cells(results: GroupResults, ax: Axes, outcomes: np.ndarray) -> None:
    along, colours = results.axes, {"cmap": _SHADES, "vmin": -0.5, "vmax": 3.5}
    if stations := _stations(results):
        ax.scatter(*stations, c=outcomes, s=25, **colours)
        ax.set(xlabel="Longitude", ylabel="Latitude")
        return
    across = next(
        (i for i, x in enumerate(along) if str(x.name).lower() in _ACROSS), len(along) - 1
    )
    x = _positions(ax.xaxis, [along[across]])
    y = _positions(ax.yaxis, along[:across] + along[across + 1 :])
    values = np.moveaxis(outcomes, across, -1).reshape(len(y), len(x))
    lines = {"edgecolors": "white", "linewidth": 0.5} if max(values.shape) <= 60 else {}
    ax.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **colours, **lines)
    up = [np.asarray(axis.values) for axis in along if axis is not along[across]]
    is_rising = len(up) == 1 and up[0].dtype.kind in "fiu" and up[0][0] < up[0][-1]
    if not is_rising and np.array_equal(y, range(len(y))):  # labels read from the top
        ax.invert_yaxis()


def _edges(middles: np.ndarray) -> np.ndarray:
    halves = np.diff(middles.astype(float)) / 2 if len(middles) > 1 else np.array([0.5])
    return np.append(
        middles[0] - halves[0], middles + np.append(halves, halves[-1])[: len(middles)]
    )


def _size(results: GroupResults) -> tuple[float, float]:
    return 8, 3 if len(results.axes) == 1 and not _stations(results) else 6


@with_fonts
def draw_map(results: GroupResults, ax: Axes | None, pair: tuple[str, str]) -> Axes:
    ax, outcomes, (a, b) = axes(ax, _size(results)), _outcomes(results, pair), pair
    _draw_cells(results, ax, outcomes)
    words = ["nothing is shown", f"{a} beats {b}", f"{b} beats {a}", "each beats the other"]
    words = [words[0], "they differ"] if results.spec.null == "equal" else words
    keys = {
        f"{text}: {(outcomes == i).sum():,}": Patch(color=_SHADES(i))
        for i, text in enumerate(words)
    }
    if np.isnan(outcomes).any():
        keys[f"no data: {np.isnan(outcomes).sum():,}"] = Patch(facecolor="white", edgecolor="0.6")
    legend(ax, list(keys.values()), list(keys), loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_title(
        f"{literal(a, 32)} against {literal(b, 32)}, at some thresholds\n"
        f"with a false discovery rate of {percent(results.spec.significance)}"
    )
    return ax


def _pairs(results: GroupResults) -> list[tuple[str, str]]:
    """The benchmark or the leader, against each of the best others."""
    reference = results.spec.benchmark or results.ranked[0]
    rivals = set(results.decisive["second"][results.decisive["first"] == reference])
    return [(reference, name) for name in results.ranked if name in rivals][:_MOST_MAPS]


def _left_out(results: GroupResults) -> str:
    shown, others = len(_pairs(results)), len(results.ranked) - 1
    return f"Against the best {shown} of the {others} other models." if shown < others else ""


@with_fonts
def draw_maps(results: GroupResults, figure: Figure | None) -> Figure:
    pairs = _pairs(results)
    figure, panels = grid_page(figure, len(pairs), _size(results), _left_out(results))
    for pair, ax in zip(pairs, panels, strict=True):
        draw_map(results, ax, pair)
    return figure


def maps_for_report(results: GroupResults) -> Iterator[tuple[str, Figure]]:
    """Single figures, each with its caption."""
    for pair in _pairs(results):
        caption = f"Where {pair[0]} and {pair[1]} differ. {_left_out(results)}"
        yield caption.strip(), draw_map(results, None, pair).figure
