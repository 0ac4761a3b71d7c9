"""The names of columns of numbers say which belong to one model, and what part each one is."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..._text import listed
from ...notes import Notes
from ...targets import Form
from .. import vocabulary as words
from ..names import plain
from ..reading import Column
from ..request import Request
from .levels import DIGITS, shared_levels

_MARKS = " _.:-"


@dataclass
class Offer:
    """An offer holds the columns of one model's forecasts."""

    point: Column | None = None
    levels: dict[float, Column] = field(default_factory=dict)
    parts: list[Column] = field(default_factory=list)  # its members, or its classes
    bounds: list[Column] = field(default_factory=list)  # of an interval whose level is not stated


def label_in(name: str, labels: Sequence[str]) -> str:
    """Return the longest label that is the last word or words of a name, or an empty text."""
    fitting = (x for x in labels if name == x or name.endswith(tuple(mark + x for mark in _MARKS)))
    return max(fitting, key=len, default="")


def _before_label(name: str, labels: Sequence[str]) -> str:
    """Return the model in a name such as `tree_cat`. A class that never came is the last word."""
    label = label_in(name, labels)
    return name[: -len(label) - 1] if label else name[: max(0, *map(name.rfind, _MARKS))]


def class_labels(columns: Sequence[Column], known: Sequence[str]) -> tuple[str, ...]:
    """Return the `known` labels that the names end in, or else the names without their stem."""
    names = [column.name for column in columns]
    endings = tuple(label_in(name, known) for name in names)
    if len(names) == 1:
        return endings if endings[0] else ()
    ends = [i + 1 for i, character in enumerate(names[0]) if character in _MARKS]
    start = max((i for i in ends if all(x[:i] == names[0][:i] for x in names)), default=0)
    return tuple(label or name[start:] for label, name in zip(endings, names, strict=True))


def _ending(name: str, wanted: Form, labels: Sequence[str]) -> words.Ending:
    """Return what a name's ending says, as far as the target allows."""
    ending, plain_name = words.ending_of(name), words.Ending(name, "")
    if wanted.kind == "losses":
        return plain_name
    if wanted.kind == "classes":
        return words.Ending(_before_label(name, labels), "member")
    if wanted.kind == "members" and not (ending.kind == "level" and ending.is_sure):
        stem = words.stem_of_member(name)
        return ending if stem is None else words.Ending(stem, "member")
    if ending.kind == "member" and wanted.kind != "unknown":
        return plain_name
    if ending.is_sure:
        return ending
    if not wanted.may_be_quantiles:
        return plain_name
    # A 99% value at risk is the quantile at 0.01 of returns, and that at 0.99 of losses.
    is_other_side = wanted.levels and (wanted.levels[0] < 0.5) != (ending.level < 0.5)
    is_flipped = is_other_side and words.is_risk(name)
    return ending._replace(level=1 - ending.level) if is_flipped else ending


def offers_of(
    columns: Sequence[Column], wanted: Form, labels: Sequence[str], is_long: bool
) -> dict[str, Offer]:
    """Return each model's columns by its name. In a long table, that name may be empty."""
    endings = {x: _ending(x.name, wanted, labels) for x in columns}
    counts = Counter((x.stem, x.kind) for x in endings.values())
    stems = {plain(x.stem): x.stem for x in endings.values() if x.kind in ("", "level")}
    # Members are numbered from 0 or 1, so `lstm_mem32` and `lstm_mem64` are two models.
    ensembles = {x.stem for x in endings.values() if x.kind == "member" and not x.level > 1}
    points = {x.stem for x in endings.values() if not x.kind}
    offers: dict[str, Offer] = {}
    for column, (stem, kind, level, is_sure) in endings.items():
        if kind in ("bound", "parameter"):  # such an ending counts only beside its stem
            is_part = plain(stem) in stems or (is_long and not stem)
            stem = stems.get(plain(stem), stem)
        elif kind == "member":
            is_part = counts[stem, kind] > 1 and (stem in ensembles or wanted.kind != "unknown")
        elif words.is_median(column.name):  # on its own, `ens-median` is a model's name
            is_part = counts[stem, kind] > 1 or stem in points or is_long
        else:
            is_part = is_sure or counts[stem, kind] > 1
        if not (is_part and kind and (stem or is_long)):
            offers.setdefault(column.name, Offer()).point = column
            continue
        offer = offers.setdefault(stem, Offer())
        if kind == "level":
            offer.levels[round(level, DIGITS)] = column
        elif kind != "parameter":
            (offer.parts if kind == "member" else offer.bounds).append(column)
    return offers


def _wanted_levels(
    offers: Mapping[str, Offer], wanted: Form, notes: Notes
) -> tuple[float, ...] | None:
    """Return the levels to take from the columns' names, or None to take other columns."""
    offered = {name: offer for name, offer in offers.items() if offer.levels}
    lack_points = wanted.kind == "unknown" and not any(x.point for x in offered.values())
    if not offered or not (wanted.may_be_quantiles or lack_points):
        return None
    if wanted.levels:  # a point forecast may stand in for the median
        return shared_levels(wanted, {k: {*x.levels, 0.5} for k, x in offered.items()}, notes)
    # Of several tables, some may lack a level's column.
    in_all = {
        name: {level for level, column in offer.levels.items() if not column.lacking}
        for name, offer in offered.items()
    }
    return shared_levels(wanted, in_all, notes)


def _columns_of(
    offer: Offer, levels: tuple[float, ...] | None, wanted: Form, notes: Notes
) -> tuple[Column, ...]:
    """Return one model's columns for the target, or none if it lacks them."""
    points = () if offer.point is None else (offer.point,)
    if levels is not None:
        at = offer.levels if offer.point is None else {0.5: offer.point} | offer.levels
        if not set(levels) <= set(at):
            return ()
        if offer.point in (columns := tuple(at[level] for level in levels)):
            notes.add("point_as_median")
        return columns
    if offer.parts and (wanted.kind != "unknown" or not points):
        return tuple(offer.parts)
    if wanted.kind == "quantiles" and wanted.levels and len(offer.bounds) == 2:
        lower, upper = sorted(offer.bounds, key=lambda x: x.name.lower())
        notes.add("interval_columns", columns=[lower, upper])
        return (lower, *points, upper) if 0.5 in wanted.levels else (lower, upper)
    if wanted.kind == "quantile" and wanted.levels != (0.5,) and offer.bounds:
        raise ValueError(
            f"{offer.point} is the centre of an interval, and not the quantile that `target` asks "
            f"for. If one of {listed(offer.bounds)} is at that level, name it among the "
            "`forecasts`, or in a long table as `value_column`."
        )
    for column in points if wanted == Form("unknown") else ():
        ending = words.ending_of(column.name)
        if ending.kind == "level" and not words.may_end_in_setting(column.name):
            raise ValueError(
                f"The name of {column} suggests a quantile. Give the `target`, such as "
                f"'quantile:{ending.level:g}' or 'quantiles'; or 'mean', if it is none."
            )
    return points


def columns_for(
    offers: Mapping[str, Offer], request: Request, notes: Notes
) -> tuple[dict[str, tuple[Column, ...]], tuple[float, ...] | None]:
    """Return each model's columns for the target, and their levels if their names state them."""
    levels = _wanted_levels(offers, request.wanted, notes)
    columns = {name: _columns_of(x, levels, request.wanted, notes) for name, x in offers.items()}
    lack = f"the levels {listed(levels)}" if levels else "a point forecast"
    for name in (name for name, of_model in columns.items() if not of_model):
        if not name:
            raise ValueError(f"The table lacks {lack}. Give another `target`, or a `value_column`.")
        if request.forecasts:
            raise ValueError(f"{name!r} lacks {lack}. Give another `target`, or leave it out.")
        notes.add("model_without_columns", about=repr(name), lack=lack)
    return {name: of_model for name, of_model in columns.items() if of_model}, levels
