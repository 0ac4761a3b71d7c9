"""The blocks that the data choose, where they are longer than those that the layout demands."""

from collections.abc import Callable, Sequence

import numpy as np

from .._notes import counted
from ..engine import blocks_of
from ..method import Blocks, Options, Rows, ranks
from .sharing import Signing

Choose = Callable[..., Blocks]


def with_chosen_blocks(
    signing: Signing,
    forecasts: Sequence[np.ndarray],
    observed: np.ndarray,
    weights: np.ndarray,
    tested: np.ndarray,
    options: Options,
    choose: Choose = blocks_of,
) -> Signing:
    """From the `tested` rows, in which some models may be NaN. The others join a block nearby."""
    signing, steps = signing._replace(on_average=True), signing.steps
    if steps is None or not tested.any():
        return signing
    rows = slice(None) if tested.all() else tested
    models = np.stack([x[rows] for x in forecasts])
    present = ~np.isnan(models).reshape(*models.shape[:2], -1).any(2)
    if not present.all():  # any forecast will do at weight 0
        stand_in = models[present.argmax(0), np.arange(present.shape[1])]
        models[~present] = np.broadcast_to(stand_in, models.shape)[~present]
    times = ranks(steps[rows])
    pooled = Rows(models, None, observed[rows], present * weights[rows] / weights[rows].max(), None)
    with np.errstate(all="ignore"):
        found = choose(pooled, options, times, ranks(signing.labels[rows]), signing.is_in_row_order)
    signing = signing._replace(are_joined=bool(found.are_joined), is_short=bool(found.are_too_few))
    if not found.are_joined:
        return signing
    starts = np.full(found.groups.max() + 1, np.inf)
    np.minimum.at(starts, found.groups, steps[rows])
    length, spare = divmod(int(times.max()) + 1, len(starts))
    size = (
        f"{length:,} or {counted(length + 1, signing.noun)}"
        if spare
        else counted(length, signing.noun)
    )
    words, length = f"a sign for each block of {size}, as the data chose", length + bool(spare)
    labels = np.searchsorted(starts[1:], steps, "right") + 0 * steps  # which keeps a NaN
    return signing._replace(labels=labels, words=words, block=length)
