"""This module maps which model is best in each group, and where each of two beats the other."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..._arrays import Array
from ..._text import shortened
from ...group_records import GroupResults
from ...records import Pair
from ...source import Axis
from ..words import percent
from .fonts import with_fonts
from .style import FAINT, axes, draw_classes, grid_page, labels, legend, literal, model_style

_LONGITUDES = ("lon", "longitude")
_ACROSS = (*_LONGITUDES, "x", "rlon")
_UP = ("lat", "latitude", "y", "rlat")
_MOST_TICKS, _MOST_MAPS, _MOST_COLOURS = 12, 5, 7
_NO_DATA = {"facecolor": "none", "edgecolor": "0.5", "linewidth": 0.8}
Keys = Mapping[str, Mapping[str, Any]]  # the words and the style of each class, in its order


def _of_pair(results: GroupResults, pair: Pair) -> tuple[np.ndarray, Keys]:
    rows, (a, b) = results.decisive, shortened(pair, 13).values()
    wins, losses = (
        results.on_axes(rows[(rows["first"] == worse) & (rows["second"] == better)], "is_discovery")
        for worse, better in (pair[::-1], pair)
    )
    first, second = (model_style(name, results.ranked)["color"] for name in pair)
    keys = {"nothing is shown": FAINT, "they differ": first}
    if results.spec.null == "equal":
        return wins, {text: {"facecolor": x} for text, x in keys.items()}
    keys = {
        "nothing is shown": FAINT,
        f"{a} beats {b}": first,
        f"{b} beats {a}": second,
        "each beats the other": "#F0E442",
    }
    return wins + 2 * losses, {text: {"facecolor": x} for text, x in keys.items()}


def _of_best(results: GroupResults) -> tuple[np.ndarray, Keys]:
    """Return each group's class and the keys. A leader that beats all others has a deep colour."""
    names = shortened(results.ranked[:_MOST_COLOURS], 20)
    rows = results.decisive
    leaders = rows.group.map(results.facts.set_index("group").leader)
    best = (
        rows[rows["second"] == leaders]
        .groupby("group", as_index=False)
        .agg({"second": "first", "is_discovery": "all"})
    )
    places = best["second"].map({name: i for i, name in enumerate(names)})
    best["class"] = (2 * places + ~best.is_discovery).fillna(2 * len(names))
    keys: dict[str, dict[str, Any]] = {
        label + words: {"facecolor": model_style(name, results.ranked)["color"], "alpha": alpha}
        for name, label in names.items()
        for words, alpha in ((", clearly", 1), (", not clearly", 0.35))
    }
    return results.on_axes(best, "class"), keys | {"another model": {"facecolor": FAINT}}


def _unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Return longitudes whose widest gap lies outside the map, so that 350 beside 10 is −10."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() <= 1.01 * (360 - np.ptp(longitudes)):
        return longitudes
    return (longitudes - around[gaps.argmax()] - 1e-6) % 360 + around[gaps.argmax()] + 1e-6 - 360


def _positions(ticks: XAxis | YAxis, along: list[Axis]) -> np.ndarray:
    """Coordinates and many numbers keep their spacing. Anything else is counted, and labelled."""
    ticks.set_label_text(literal(" and ".join(str(axis.name) for axis in along), 40))
    values, name = (
        (np.asarray(along[0].values), along[0].name.lower())
        if len(along) == 1
        else (np.array([""]), "")
    )
    if values.dtype.kind in "fiu" and len(values) > (1 if name in _ACROSS + _UP else _MOST_TICKS):
        return _unwrapped(values.astype(float)) if name in _LONGITUDES else values
    shape = [len(axis.texts) for axis in along]
    places = np.arange(math.prod(shape))
    shown = places[:: -(-len(places) // _MOST_TICKS)] if along else places[:0]
    texts = labels(
        [
            ", ".join(x.texts[i] for x, i in zip(along, np.unravel_index(k, shape), strict=True))
            for k in shown
        ],
        16,
    )
    is_crowded = ticks.axis_name == "x" and sum(map(len, texts)) > 30
    ticks.set_ticks(shown, texts, rotation=90 if is_crowded else 0)
    return places


def _stations(results: GroupResults) -> list[Array]:
    """Return the longitudes and latitudes of groups that lie along one axis, if they have any."""
    known = {str(name).lower(): x for name, x in (results.coordinates or {}).items()}
    places = [next((known[x] for x in names if x in known), None) for names in (_ACROSS, _UP)]
    return places if len(results.axes) == 1 and all(x is not None for x in places) else []


def _draw_cells(results: GroupResults, ax: Axes, classes: np.ndarray, keys: Keys) -> None:
    along, styles = results.axes, dict(enumerate(keys.values()))
    if stations := _stations(results):
        x, y = map(np.asarray, stations)
        is_placed = np.isfinite(x) & np.isfinite(y)
        x, y, classes = x[is_placed], y[is_placed], np.nan_to_num(classes[is_placed], nan=-1.0)
        x = _unwrapped(x) if len(x) else x
        for number, style in (styles | {-1: _NO_DATA}).items():
            ax.scatter(
                x[classes == number], y[classes == number], s=25, **{"linewidth": 0, **style}
            )
        ax.set(xlabel="Longitude", ylabel="Latitude")
        return
    across = next((i for i, x in enumerate(along) if x.name.lower() in _ACROSS), len(along) - 1)
    x = _positions(ax.xaxis, [along[across]])
    y = _positions(ax.yaxis, along[:across] + along[across + 1 :])
    values = np.moveaxis(classes, across, -1).reshape(len(y), len(x))[
        np.ix_(y.argsort(), x.argsort())
    ]
    draw_classes(ax, _edges(np.sort(x)), _edges(np.sort(y)), values, styles)
    if not any(axis.name.lower() in _UP for axis in along):  # labels read from the top
        ax.invert_yaxis()


def _edges(middles: np.ndarray) -> np.ndarray:
    halves = np.diff(middles.astype(float)) / 2 if len(middles) > 1 else np.array([0.5])
    return np.append(
        middles[0] - halves[0], middles + np.append(halves, halves[-1])[: len(middles)]
    )


def _size(results: GroupResults) -> tuple[float, float]:
    return 7, 3.5 if len(results.axes) == 1 and not _stations(results) else 6


@with_fonts
def draw_map(results: GroupResults, pair: Pair | None, ax: Axes | None) -> Axes:
    """Draw where each of a pair beats the other, or without a pair, which model is best."""
    ax = axes(ax, _size(results))
    classes, keys = _of_pair(results, pair) if pair else _of_best(results)
    _draw_cells(results, ax, classes, keys)
    counts = {text: (classes == i).sum() for i, text in enumerate(keys)}
    shown = {
        f"{text}: {count:,}": Patch(**keys[text]) for text, count in counts.items() if count or pair
    }
    if np.isnan(classes).any():
        shown[f"no data: {np.isnan(classes).sum():,}"] = Patch(**_NO_DATA)
    if (stations := _stations(results)) and (
        lost := np.isnan(np.array(stations, float)).any(0).sum()
    ):
        shown[f"not drawn, with no position: {lost:,}"] = Patch(facecolor="none")
    legend(ax, list(shown.values()), list(shown), loc="upper left", bbox_to_anchor=(1, 1))
    what = "{} against {}, at some thresholds".format(*labels(pair)) if pair else "The lowest loss"
    ax.set_title(f"{what}\nwith a false discovery rate of {percent(results.spec.significance)}")
    return ax


def mapped_pairs(results: GroupResults) -> list[Pair | None]:
    """Return the pairs to map: None for the best of many, then the reference with each rival."""
    reference, rows = results.reference, results.decisive
    rivals = set(rows["second"][rows["first"] == reference])
    pairs = [(reference, name) for name in results.others if name in rivals][:_MOST_MAPS]
    return [*[None] * (len(results.ranked) > 2), *pairs]


@with_fonts
def draw_maps(results: GroupResults, figure: Figure | None) -> Figure:
    pairs = mapped_pairs(results)
    figure, panels = grid_page(figure, len(pairs), _size(results))
    for pair, ax in zip(pairs, panels, strict=True):
        draw_map(results, pair, ax)
    return figure
