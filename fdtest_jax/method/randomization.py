"""The randomization test of section 3.1."""

import jax
import jax.numpy as jnp

from .._arrays import Array, namespace, product, quotient
from ..panel import Panel
from .differences import score_differences
from .functionals import Functional
from .grid import grid_of
from .signs import sign_matrix
from .spec import TestSpec


def randomization_test(
    key: jax.Array, panel: Panel, spec: TestSpec, functional: Functional
) -> tuple[Array, Array, Array]:
    """T(D), its p-value, and the draws of T(D*)."""
    grid = grid_of(panel, spec, spec.grid_for(functional))
    d = score_differences(panel, spec, grid) * panel.factors()[:, None]  # vmap over θ
    sigma = sign_matrix(key, spec.draws, len(d))[:, panel.blocks]  # a key split
    unflipped = jnp.ones((1, len(d)))
    paths = product(jnp.vstack([unflipped, sigma]), d)  # one matmul: D of (2.1), and D* of (3.1)
    t = functional(grid.path(paths))  # a reduction
    return t[0], pvalue(t[0], t[1:]), t[1:]  # a count


def pvalue(statistic: Array, draws: Array) -> Array:
    """(1 + #{T(D*) ≥ T(D)}) / (1 + draws), over the last axis. NaN if any is NaN."""
    return pvalue_of_rank(rank(statistic, draws), draws.shape[-1])


def rank(statistic: Array, draws: Array) -> Array:
    """The place of T(D) from the top, among itself and the draws, with ties counted against it."""
    xp = namespace(statistic, draws)
    count = (draws >= statistic[..., None]).sum(-1)
    # A comparison with NaN is false, which would give a tiny p-value.
    undefined = xp.isnan(statistic) | xp.isnan(draws).any(-1)
    return xp.where(undefined, xp.nan, (1 + count).astype(draws.dtype))


def pvalue_of_rank(rank: Array, draws: Array) -> Array:
    """rank / (1 + draws)."""
    return quotient(rank, 1 + draws)
