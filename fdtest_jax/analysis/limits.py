"""This module refuses a comparison that would take over an hour, or would not fit in memory."""

from ..io import Groups
from ..method import TestSpec

_HOUR = 3600
# Seconds on two cores: for a pair; and for each of its levels, by the draw and by the row.
_A_PAIR, _A_DRAW, _A_ROW = 2e-4, 3e-7, 1e-6
_MOST_KEPT = 200_000_000  # pairs × draws in a group, whose adjustment keeps 16 bytes of each


def pair_count(models: tuple[str, ...], benchmark: str | None) -> int:
    """Return how many pairs one group tests: all pairs, or only those with the benchmark."""
    others = len(models) - 1
    return len(models) * others // 2 if benchmark is None else others * (benchmark in models)


def checked_size(groups: Groups, spec: TestSpec) -> int:
    """Return the number of pairs in all groups, or raise an error if there are too many."""
    pairs, seconds = 0, 0.0
    for _, sizes, models, width in groups.extents:
        per_group = pair_count(models, spec.benchmark)
        if per_group > 1 and per_group * len(spec.statistics) * spec.draws > _MOST_KEPT:
            raise ValueError(
                f"{per_group:,} pairs with {spec.draws:,} draws each would not fit in memory. Test "
                "each model against a `benchmark`, name fewer models, or set fewer `draws`."
            )
        seconds += per_group * (_A_PAIR + width * (_A_DRAW * spec.draws + _A_ROW * sizes)).sum()
        pairs += per_group * len(sizes)
    if pairs > 1 and seconds > _HOUR and not groups.is_in_dask:  # whose cluster may be large
        raise ValueError(
            f"The data have {pairs:,} pairs to test, and the limit at their size is "
            f"{int(pairs * _HOUR / seconds):,}: about an hour. Test each model against a "
            "`benchmark`, set fewer `draws`, or take fewer models or groups at a time. A map "
            "of Dask arrays has no such limit."
        )
    return pairs
