"""Numbers forecast the outcomes only if they lie nearer to them than chance would explain."""

import numpy as np

_SHUFFLES = 40


def follows(values: np.ndarray, outcomes: np.ndarray) -> bool:
    """Return whether the values lie clearly nearer to the outcomes than to shuffled outcomes.

    The mean absolute error must lie three standard deviations below its mean over the shuffles.
    """
    known = np.isfinite(values) & np.isfinite(outcomes)
    if known.sum() < 3:
        return False
    order = np.lexsort((values[known], outcomes[known]))  # so that the rows' order cannot matter
    x, y = values[known][order], outcomes[known][order]
    shuffled = np.random.default_rng(0).permuted(np.tile(y, (_SHUFFLES, 1)), axis=1)
    by_chance, error = abs(x - shuffled).mean(1), abs(x - y).mean()
    return bool(error < (1 - 1e-9) * by_chance.mean() - 3 * by_chance.std())
