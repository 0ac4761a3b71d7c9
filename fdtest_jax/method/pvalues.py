"""The p-value of section 3.1 is the place of T(D) among the draws of T(D*)."""

from .._arrays import Array, namespace, quotient


def pvalue(statistic: Array, draws: Array) -> Array:
    """Return (1 + #{T(D*) ≥ T(D)}) / (1 + draws) over the last axis, or NaN if any value is NaN."""
    return pvalue_of_rank(rank(statistic, draws), draws.shape[-1])


def rank(statistic: Array, draws: Array) -> Array:
    """Return the place of T(D) from the top, among itself and the draws. Ties count against it."""
    xp = namespace(statistic, draws)
    count = (draws >= statistic[..., None]).sum(-1)
    # A comparison with NaN is false, which would give a tiny p-value.
    undefined = xp.isnan(statistic) | xp.isnan(draws).any(-1)
    return xp.where(undefined, xp.nan, (1 + count).astype(draws.dtype))


def pvalue_of_rank(rank: Array, draws: Array) -> Array:
    """Return rank / (1 + draws)."""
    return quotient(rank, 1 + draws)
