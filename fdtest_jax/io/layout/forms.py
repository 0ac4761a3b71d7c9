"""Ensembles and classes: their members or probabilities, as columns or as rows."""

import re
from collections.abc import Sequence

import numpy as np

from ..names import CLASS, MEMBER, is_among
from ..reading import Column, Table
from ..request import Request
from .contents import is_label, repeats_outcomes
from .roles import Roles

_MARKS = " _.:-"
_NUMBERED = re.compile(r"(.+?)(?:[ _.:-]+(?:m|mem|member|ens|p|r)?)?[ _.:-]*\d+", re.IGNORECASE)
_NO_CLASS = ("", "na", "nan", "n/a", "#n/a", "<na>")  # but "none" may well be one


def _customary(table: Table, roles: Roles, request: Request, other: Table | None) -> Column | None:
    """Unless the target asks for one, its contents must agree: `number` may be a station's."""
    asked = [name for key, own in (request.forecasts or {}).items() for name in own or [key]]
    kind = request.wanted.kind
    for name in filter(table.has, CLASS if kind == "classes" else MEMBER):
        column = table.find(name, "member")
        is_model = roles.model is None and (is_among(name, asked) or table.has_fractions(column))
        if column in roles.taken() or is_model or is_among(name, request.others()):
            continue
        if kind in ("members", "classes") or (name == "sample_id" and roles.model is not None):
            return column
        if roles.observed is None:
            is_member = (
                other is not None and not other.has(name) and len(set(table.labels(column))) > 1
            )
        else:
            is_member = repeats_outcomes(table, column, roles.observed)
        if is_member and (
            roles.model is not None
            or not table.is_numeric(column)
            or is_label(table, column, roles.observed, True)
        ):
            return column
    return None


def find_rows(table: Table, roles: Roles, request: Request, other: Table | None) -> None:
    """Give the column that lists members or classes its role, unless it is a hub's."""
    kind = request.wanted.kind
    column = None if request.member is None else table.find(request.member, "member")
    if kind in ("members", "classes") and roles.output_type is None:
        if kind == "members" and roles.level and table.has_fractions(roles.level):
            raise ValueError(f"{roles.level} holds quantile levels. Set `target` to 'quantiles'.")
        column, roles.level = column or roles.level, None
    if roles.output_type is None:
        column = column or _customary(table, roles, request, other)
    if column is None:
        return
    if kind == "classes":
        roles.event, roles.event_kind = column, "pmf"
    elif kind in ("members", "unknown"):
        roles.member = column
    else:
        raise ValueError(
            f"The table holds samples, by {column}. Set `target` to 'distribution'; or if they are "
            "no members of ensembles, name that column in `id_columns`."
        )


def bundles(
    table: Table, roles: Roles, request: Request, free: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Each model's columns in a wide table: `gefs_1`, `gefs_2`; or `tree_cat`, `tree_dog`."""
    kind = request.wanted.kind
    if kind not in ("members", "classes") or roles.member or roles.event:
        return {}
    labels = [*request.wanted.labels]
    if kind == "classes" and roles.observed is not None:
        labels += filter(None, dict.fromkeys(table.texts(roles.observed)))
    by_stem: dict[str, list[str]] = {}
    for name in free:
        stem = _before_label(name, labels) if kind == "classes" else _before_number(name)
        by_stem.setdefault(stem, []).append(name)
    return {stem: tuple(names) for stem, names in by_stem.items() if stem and len(names) > 1}


def _before_number(name: str) -> str:
    match = _NUMBERED.fullmatch(name)
    return match[1] if match else ""


def _label_in(name: str, labels: Sequence[str]) -> str:
    """The longest that is its last word or words; or none."""
    fitting = (x for x in labels if name == x or name.endswith(tuple(mark + x for mark in _MARKS)))
    return max(fitting, key=len, default="")


def _before_label(name: str, labels: Sequence[str]) -> str:
    """A class that never came is taken to be the last word."""
    label = _label_in(name, labels)
    return name[: -len(label) - 1] if label else name[: max(0, *map(name.rfind, _MARKS))]


def labels_of(columns: Sequence[Column], known: Sequence[str]) -> tuple[str, ...]:
    """The `known` labels that their names end in; else those, without the words that all share."""
    names = [column.name for column in columns]
    endings = tuple(_label_in(name, known) for name in names)
    if len(names) == 1:
        return endings if endings[0] else ()
    ends = [i + 1 for i, character in enumerate(names[0]) if character in _MARKS]
    start = max((i for i in ends if all(x[:i] == names[0][:i] for x in names)), default=0)
    return tuple(label or name[start:] for label, name in zip(endings, names, strict=True))


def with_classes(table: Table, roles: Roles) -> tuple[Table, tuple[str, ...]]:
    """With each outcome as a place among the classes that came, which are returned too."""
    assert roles.observed is not None
    if roles.event is None:
        texts, codes = table.texts(roles.observed), table.spelling.codes
        numbers = table.loose_numbers(roles.observed)[0]
        absent = np.isin([x.casefold() for x in texts], _NO_CLASS + codes.words)
        came = ~absent & (np.isnan(codes.blanked(numbers)) == np.isnan(numbers))
    else:  # each row says whether its own class came
        texts, came = table.texts(roles.event), table.measurements(roles.observed) == 1
        roles.member = roles.event
    classes, places = np.unique(texts[came].astype(str), return_inverse=True)
    observed = np.full(len(table), np.nan)
    observed[came] = places
    table, roles.observed = table.adding(f"class of {roles.observed.name}", observed)
    return table, tuple(classes.tolist())
