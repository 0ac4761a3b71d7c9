"""The comparisons that would take over an hour, or not fit in memory."""

import math

from ..io import Groups
from ..method import PAGE, TestSpec
from .pairing import pairs_of

_HOUR = 3600
# Seconds on two cores: for a pair; and for each page of draws and level, without and with its rows.
_A_PAIR, _A_PAGE, _A_ROW = 2e-3, 1e-3, 5e-7
_MOST_KEPT = 200_000_000  # pairs × draws in a group, whose adjustment keeps 16 bytes of each


def checked_size(groups: Groups, spec: TestSpec) -> tuple[int, int]:
    """The number of pairs, and the most rows in a group."""
    alike = len(groups.panels) if groups.is_grid else 1
    pairs, seconds, longest = 0, 0.0, 0
    for panel in [groups.panels[0]] if groups.is_grid else groups.panels:
        own, levels = len(pairs_of(panel.models, spec.benchmark)), math.prod(panel.first.shape[1:])
        if own > 1 and own * len(spec.statistics) * spec.draws > _MOST_KEPT:
            raise ValueError(
                f"{own:,} pairs with {spec.draws:,} draws each would not fit in memory. Test each "
                "model against a `benchmark`, name fewer models, or set fewer `draws`."
            )
        pages = levels * (spec.draws // PAGE + 1)
        seconds += alike * own * (_A_PAIR + pages * (_A_PAGE + _A_ROW * len(panel)))
        pairs, longest = pairs + alike * own, max(longest, len(panel))
    if pairs > 1 and seconds > _HOUR:
        raise ValueError(
            f"The data have {pairs:,} pairs to test, and the limit at their size is "
            f"{int(pairs * _HOUR / seconds):,}: about an hour. Test each model against a "
            "`benchmark`, set fewer `draws`, or take fewer models or groups at a time."
        )
    return pairs, longest
