"""This module checks an accelerator's first results against the same tests in float64 on a CPU."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np

from .._compiling import default_device
from ..method import Reading, TestSpec
from ..panel import Panel
from .host import as_floats_of, draw
from .randomization import Draws, with_largest_pvalue

CHECKSUM_DRAWS = 8
_TRIES = 3  # rounding can tip one pair, but not each of them
_SLACK = 0.005  # of a p-value, beside a draw or two
_ERROR = 1e-3  # of a checksum, far above the rounding of float32


class Claim(NamedTuple):
    """A claim is the result that a device gave for one test of one pair."""

    name: str
    given: Draws
    pair: Panel
    spec: TestSpec
    readings: Sequence[Reading]


def checksum_of(draws: Draws) -> np.ndarray:
    """Return a number that moves with whatever the statistic is computed from."""
    return (abs(draws.statistic) + abs(draws.null[..., :CHECKSUM_DRAWS]).sum(-1)) * draws.unit


def verify(claims_by_pair: Iterable[Sequence[Claim]]) -> None:
    """Raise an error unless all claims about one of the first few pairs hold."""
    failures: list[str] = []
    for claims in islice(claims_by_pair, _TRIES):
        if not (failures := list(filter(None, map(_failure, claims)))):
            break
    if failures:
        raise ValueError(
            f"The {default_device().device_kind} disagrees with float64: {failures[0]}. No result "
            "of it was kept. Set `precision` to 'float64' if the forecasts differ by very little; "
            "otherwise run with JAX_PLATFORMS=cpu, and report the fault."
        )


def _failure(claim: Claim) -> str:
    """Return how a claim disagrees with float64, in words, or "" if it agrees."""
    cpu: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    # JAX_PLATFORMS may leave the CPU out. The precision then still differs.
    with contextlib.suppress(RuntimeError):
        cpu = jax.default_device(jax.local_devices(backend="cpu")[0])
    with cpu:
        tested = draw(claim.pair, replace(claim.spec, precision="float64"), claim.readings)
    given = as_floats_of("f8", claim.given)
    right = with_largest_pvalue([*tested.drawn.values()])
    p, q, used = given.pvalue.item(), right.pvalue.item(), right.used.item()
    given_sum, right_sum = checksum_of(given).item(), checksum_of(right).item()
    # A checksum needs all of its draws, and a size that the device's floats can hold.
    is_known = used >= CHECKSUM_DRAWS and right_sum > np.finfo(claim.given.null.dtype).tiny ** 0.5
    is_close = abs(p - q) <= _SLACK + 2 / (1 + used)
    if np.isnan(q) or (
        is_close and (abs(given_sum - right_sum) <= _ERROR * right_sum or not is_known)
    ):
        return ""
    return (
        f"{claim.name} has p = {p:.4g} and a checksum of {given_sum:.6g} there, but {q:.4g} and "
        f"{right_sum:.6g} on the host"
    )
