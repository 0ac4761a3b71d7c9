"""Drawing no more signs than a decision needs."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ..signs import Signs

STRIDE = 128  # draws between two looks at the count

_Carry = tuple[Array, Array, Array]  # draws made, those that reach each statistic, and their values


def draw_until_decided(
    draw: Callable[[Signs], Array], signs: Signs, statistics: Array, level: float
) -> Array:
    """Draw until no p-value can be `level` or less. Infinity stands for the draws not made.

    A p-value up to `level` stays as it was, and a larger one can only grow.
    """
    strides = -(-signs.draws // STRIDE)
    null = jnp.full((len(statistics), strides * STRIDE), jnp.inf, statistics.dtype)

    def undecided(carry: _Carry) -> Array:
        start, counts, _ = carry
        return (start < signs.used) & (counts <= level * (1 + signs.used)).any()

    def advance(carry: _Carry) -> _Carry:
        start, counts, null = carry
        new = draw(signs.window(start, STRIDE))
        counted = start + jnp.arange(STRIDE, dtype="int32") < signs.used
        counts += (counted[None] & (new >= statistics[:, None])).sum(1, dtype="int32")
        return start + STRIDE, counts, lax.dynamic_update_slice_in_dim(null, new, start, 1)

    first = jnp.int32(0), jnp.zeros(len(statistics), "int32"), null
    return lax.while_loop(undecided, advance, first)[2][:, : signs.draws]
