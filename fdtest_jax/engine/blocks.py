"""The choice of blocks, on standardized data."""

import jax
import numpy as np

from .._arrays import Array, namespace, padded
from .._compiling import jitted
from ..method import Blocks, Options, Rows, chosen_blocks
from .scaling import outgrows_float32, standardized


def blocks_of(
    models: Rows, options: Options, steps: Array, given: Array, may_be_sorted: bool
) -> Blocks:
    """`method.chosen_blocks`, for data in any unit."""
    flat = models.first.reshape(-1, *models.first.shape[2:])
    pooled, options = standardized(models._replace(first=flat, second=flat[:1]), options)
    models = pooled._replace(first=pooled.first.reshape(models.first.shape), second=None)
    if namespace(flat) is np and not options.runs_user_code:
        first, _, y, weights, _ = models
        if not outgrows_float32(
            Rows(first[1:], first[:-1], y[None].repeat(len(first) - 1, 0), weights[1:], None)
        ).any():
            models, options = jax.tree.map(lambda x: np.asarray(x, "float32"), (models, options))
    return chosen_blocks(models, options, steps, given, may_be_sorted)


def blocks_by_program(
    size: int, models: Rows, options: Options, steps: Array, given: Array, may_be_sorted: bool
) -> Blocks:
    """The same on the host, by one program for up to `size` rows. Thousands of calls repay it."""
    if len(models.first) > 2 and not models.weights.all():  # whose gaps NumPy alone allows for
        return blocks_of(models, options, steps, given, may_be_sorted)
    n, index = len(steps), np.arange(size).clip(max=len(steps) - 1)
    filled = Rows(
        models.first[:, index], None, models.observed[index], padded(models.weights, size), None
    )
    with jax.enable_x64(True):
        program = jitted(blocks_of, "may_be_sorted")
        groups, *flags = map(
            np.asarray, program(filled, options, steps[index], given[index], may_be_sorted)
        )
    return Blocks(groups[:n], *flags)
