"""Whether the outcome decides which rows count. Any forecast can then be made to win."""

import math

import numpy as np

from .._arrays import ranks, take

_CHANCE = 1e-6
_MOST_CLASSES = 20


def selection_error(subject: str) -> ValueError:
    return ValueError(
        f"{subject} follows from the outcome. Rows chosen or weighted by their outcome reward a "
        "forecast that always predicts those outcomes, so the test would mislead. To stress some "
        "outcomes, use `bounds` or `threshold_weight`, which keep every row."
    )


def are_determined(choices: np.ndarray, y: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Return `is_determined` for each group of arrays (group, row).

    Numbers that the outcomes determine are alike for equal outcomes, and in the outcomes' order
    they change or turn seldom. Ordinary data fail that at once, and only the others are examined.
    """
    known = ~np.isnan(choices) & ~np.isnan(y)
    is_suspect = choices.min(1, where=known, initial=np.inf) < choices.max(
        1, where=known, initial=-np.inf
    )
    if is_suspect.any():
        order = np.argsort(np.where(known, y, np.nan))
        changes, rises = (np.diff(take(np.where(known, x, np.nan), order)) for x in (choices, y))
        ups, downs = changes > 0, changes < 0
        is_suspect &= ~((ups | downs) & (rises == 0)).any(1)
        places = np.arange(changes.shape[1])
        first_up, first_down = (
            np.where(x, places, np.inf).min(1, initial=np.inf) for x in (ups, downs)
        )
        last_up, last_down = (np.where(x, places, -1).max(1, initial=-1) for x in (ups, downs))
        turns_once = (last_up < first_down) | (last_down < first_up)
        is_suspect &= turns_once | ((ups | downs).sum(1) < _MOST_CLASSES)
    for group in np.flatnonzero(is_suspect):
        is_suspect[group] = is_determined(
            choices[group], y[group], None if times is None else times[group]
        )
    return is_suspect


def is_determined(choice: np.ndarray, y: np.ndarray, times: np.ndarray | None) -> bool:
    """Whether the outcomes determine these numbers, beyond chance and beyond their times."""
    known = ~np.isnan(choice) & ~np.isnan(y)
    steps = np.flatnonzero(known) if times is None else times[known]
    choice, y = choice[known], y[known]
    if not len(y) or choice.min() == choice.max():
        return False
    order = np.lexsort((choice, y))
    changes, is_tied = np.diff(choice[order]), np.diff(y[order]) == 0
    if changes[is_tied].any():
        return False
    # An outcome counts once, however many forecasts it has.
    once = np.unique(np.column_stack([ranks(steps), ranks(y)]), axis=0, return_index=True)[1]
    counts = np.unique(choice[once], return_counts=True)[1]
    classes = len(np.unique(y))
    orders = math.lgamma(len(once) + 1) - sum(map(math.lgamma, (counts + 1).tolist()))
    if classes <= min(_MOST_CLASSES, len(once) / 10):
        is_rule, fitting = True, classes * math.log(len(counts))
    else:  # thresholds, or a weight that rises or falls with the outcome and turns at most once
        turns = int(np.count_nonzero(np.diff(np.sign(changes[changes != 0]))))
        is_rule = turns <= 1 or int(np.count_nonzero(changes)) < len(counts) <= _MOST_CLASSES
        fitting = math.log(4 * len(y))
    if not is_rule or fitting - orders > math.log(_CHANCE):
        return False
    is_sorted_set = times is None and (classes <= _MOST_CLASSES or (np.diff(y) >= 0).all())
    return is_sorted_set or not _is_known_beforehand(ranks(choice[once]), steps[once])


def _is_known_beforehand(labels: np.ndarray, times: np.ndarray) -> bool:
    """As a series' label is, or a stretch of time, or a part of the day, week or year."""
    steps, count = ranks(times), labels.max() + 1
    if steps.max() + 1 < len(steps) and count <= len(steps) / 3:  # a panel
        own = [steps[labels == label] for label in range(count)]
        rows = [np.bincount(x - x.min()) for x in own]
        if all((x == x.max()).mean() >= 0.6 for x in rows):
            return True
    ordered = labels[np.argsort(steps, kind="stable")]
    turns = np.diff(ordered)
    is_in_stretches = np.count_nonzero(turns) < count + 2 and count <= len(labels) / 3
    if is_in_stretches or (turns >= 0).all() or (turns <= 0).all():
        return True
    if any(np.array_equal(ordered[x:], ordered[:-x]) for x in range(2, min(len(labels) // 3, 400))):
        return True
    if times.dtype.kind != "M":
        return False
    hours, days, months = (times.astype(f"M8[{unit}]").astype("int64") for unit in "hDM")
    parts = hours % 24, days % 7, months % 12
    return any(len(np.unique(x * count + labels)) == len(np.unique(x)) > 1 for x in parts)
