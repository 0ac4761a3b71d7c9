"""A hub's `cdf` and `pmf` rows are probabilities, whose outcome is whether their event came."""

import numpy as np

from ..reading import Table
from .roles import Roles


def _classes(table: Table, roles: Roles) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each row's class came, and where that is known; None if no outcome is a class."""
    assert roles.event is not None and roles.observed is not None
    outcomes, classes = table.texts(roles.observed), table.texts(roles.event)
    known = table.labels(roles.observed) >= 0
    return (outcomes == classes, known) if set(outcomes[known]) <= set(roles.event.texts) else None


def with_events(table: Table, roles: Roles, may_be_events: bool) -> Table:
    """If `may_be_events`, each row has an outcome of its own, so 0 and 1 mean what they say."""
    if roles.event is None or roles.observed is None:
        return table
    values, is_text = table.loose_numbers(roles.observed)
    is_binary = not is_text.any() and np.isin(values[~np.isnan(values)], (0, 1)).all()
    limits = table.loose_numbers(roles.event)[0]
    is_lone_word = np.isnan(limits).all() and len(np.unique(table.labels(roles.event))) == 1
    if is_binary and (may_be_events or is_lone_word):
        table.notes.add("events", column=roles.observed)
        return table
    events = _classes(table, roles) if roles.event_kind == "pmf" else None
    if roles.event_kind == "cdf" and not is_text.any() and not np.isnan(limits).any():
        values = table.measurements(roles.observed)
        events = values <= limits, ~np.isnan(values)
    if events is None:
        raise ValueError(
            f"The {roles.event_kind} rows are probabilities of the events in {roles.event}, but "
            f"{roles.observed} does not say which came. Give `outcomes` with a 0 or 1 for each "
            f"{roles.event}, as in a hub's oracle output."
        )
    relation = "is at most" if roles.event_kind == "cdf" else "equals"
    table.notes.add("events_derived", relation=relation, column=roles.event)
    table, roles.observed = table.adding("event", np.where(events[1], events[0], np.nan))
    return table
