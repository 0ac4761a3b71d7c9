"""A probability's outcome is whether its event occurred. For classes, it is the class that did."""

from dataclasses import replace

import numpy as np

from ..reading import Column, Table
from ..role_table import Role
from ..roles import Layout

_NO_CLASS = ("", "na", "nan", "n/a", "#n/a", "<na>")  # but "none" may well be one


def _with_outcomes(layout: Layout, name: str, values: np.ndarray) -> Layout:
    """Return the layout with these outcomes in place of those that they were computed from."""
    (given,) = layout.roles.all(Role.OBSERVED)
    roles = layout.roles.giving(given, Role.UNUSED, f"it gives the {name}")
    column = layout.table.derived(name, values)
    return replace(layout, roles=roles.giving(column, Role.OBSERVED, f"computed from {given}"))


def _events(table: Table, kind: str, event: Column, observed: Column) -> np.ndarray | None:
    """Return 1 where a row's event occurred and 0 elsewhere, or None if the outcomes cannot say."""
    if kind == "pmf":
        outcomes, known = table.texts(observed), table.labels(observed) >= 0
        if not set(outcomes[known]) <= set(event.texts):
            return None
        return np.where(known, outcomes == table.texts(event), np.nan)
    limits = table.loose_numbers(event)
    if not table.is_numeric(observed) or np.isnan(limits).any():
        return None
    values = table.measurements(observed)
    return np.where(np.isnan(values), np.nan, values <= limits)


def with_events(layout: Layout, wants_classes: bool) -> Layout:
    """Return the layout with an outcome of 0 or 1 for each row of a `cdf` or a `pmf`."""
    table, event = layout.table, layout.roles.one(Role.EVENT)
    if event is None:
        return layout
    (observed,) = layout.roles.all(Role.OBSERVED)
    values = table.loose_numbers(observed)
    is_binary = table.is_numeric(observed) and np.isin(values[~np.isnan(values)], (0, 1)).all()
    if layout.outcomes is None:
        is_by_event = not wants_classes or layout.roles.one(Role.OUTPUT_TYPE) is not None
    else:
        is_by_event = event in layout.outcomes.partners
    is_lone_word = not table.is_numeric(event) and np.ptp(table.labels(event)) == 0
    if is_binary and (is_by_event or is_lone_word):
        table.notes.add("events", column=observed)
        return layout
    events = _events(table, layout.output, event, observed)
    if events is None:
        raise ValueError(
            f"The {layout.output} rows are probabilities of the events in {event}, but {observed} "
            f"does not say which came. Give `outcomes` with a 0 or 1 for each {event}, as in a "
            "hub's oracle output."
        )
    relation = "is at most" if layout.output == "cdf" else "equals"
    table.notes.add("events_derived", relation=relation, column=event)
    return _with_outcomes(layout, "event", events)


def with_classes(layout: Layout) -> tuple[Layout, tuple[str, ...]]:
    """Return the layout with each outcome as the number of its class, and the observed classes."""
    table, event = layout.table, layout.roles.one(Role.EVENT)
    (observed,) = layout.roles.all(Role.OBSERVED)
    if event is None:
        texts, codes = table.texts(observed), table.spelling.codes
        numbers = table.loose_numbers(observed)
        words = np.isin([x.casefold() for x in observed.texts], _NO_CLASS + codes.words)
        came = ~table.spread(observed, words) & (
            np.isnan(codes.blanked(numbers)) == np.isnan(numbers)
        )
    else:  # each row says whether its own class came, and the rows of all classes are one forecast
        texts, came = table.texts(event), table.measurements(observed) == 1
        layout = replace(layout, keys=[x for x in layout.keys if x is not event])
    classes, places = np.unique(texts[came].astype(str), return_inverse=True)
    outcomes = np.full(len(table), np.nan)
    outcomes[came] = places
    return _with_outcomes(layout, f"class of {observed.name}", outcomes), tuple(classes.tolist())
