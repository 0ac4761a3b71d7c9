"""The standard error of a mean score difference."""

from .._arrays import Array, group_sums, namespace


def clustered_error(values: Array, weights: Array, groups: Array, count: Array) -> Array:
    """Of the weighted mean of each column of `values`, with the `count` groups as clusters."""
    xp = namespace(values)
    shares = (weights / weights.sum())[:, None]
    residuals = shares * (values - (shares * values).sum(0, keepdims=True))
    squares = (group_sums(residuals, groups, len(values)) ** 2).sum(0)
    return xp.sqrt(squares * count / xp.where(count > 1, count - 1, xp.nan))
