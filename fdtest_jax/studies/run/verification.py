"""An accelerator's first results, against the same tests in float64 on the host."""

import contextlib
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from ...engine import Draws, as_floats_of, draw
from ...method import Seed, pvalue_of_rank
from ...panel import Numbering
from .kernel import CHECKSUM_DRAWS, checksum_of
from .runner import Runner

_TRIES = 3  # rounding can tip one replication, but not each of them
_SLACK = 0.005  # of a p-value, beside a draw or two
_ERROR = 1e-3  # of a checksum, far above the rounding of float32


def _on_host(runner: Runner, number: int, seed: Seed) -> list[Draws]:
    """At the first point and pair, for the sample that the device draws; none if it is invalid."""
    kernel, point = runner.program.kernel, runner.program.points.at(0)
    keys, samples = runner.samples(number, seed)
    sample, tests = jax.tree.map(lambda x: jnp.asarray(x[0]), samples), []
    key = Seed(tuple(jax.random.key_data(keys.signs).tolist()))
    for test in kernel.tests:
        panel, spec = kernel.blocked(test.method, sample, point, point.applied(runner.program.spec))
        panel = as_floats_of("float64", panel.with_forecasts(panel.first, panel.second))
        is_finite = all(np.isfinite(x).all() for x in jax.tree.leaves(panel))
        if not (is_finite and panel.weights.min() >= 0 < panel.weights.sum()):
            return []
        rows = np.flatnonzero(panel.weights > 0)
        numbers, blocks = np.unique(panel.blocks[rows], return_inverse=True)
        numbering = Numbering(int(numbers[-1]) + 1, numbers, rows)
        panel = replace(panel.take(rows), blocks=blocks.astype("int32"), numbering=numbering)
        spec = replace(spec, statistics=(test.functional,), key=key, precision="float64")
        with _host():
            drawn = draw(panel, spec, spec.readings(test.functional))
        tests.append(max(drawn.values(), key=lambda x: x.pvalue))
    return tests


def _host() -> contextlib.AbstractContextManager[object]:
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX_PLATFORMS leaves it out; the kernels and the precision still differ
        return contextlib.nullcontext()


def verify(runner: Runner, numbers: range, seed: Seed, given: Draws) -> None:
    """Raise unless one of the first replications agrees with what the device has `given`."""
    failure, first = None, jax.tree.map(lambda x: x[:, 0, 0], given)
    draws, checksum = first.used, checksum_of(first)
    for i, number in enumerate(numbers[:_TRIES]):
        tests = _on_host(runner, number, seed)
        pvalues, checksums = (
            np.array(list(map(fn, tests))) for fn in (lambda x: x.pvalue, checksum_of)
        )
        if not tests or np.isnan(pvalues).any():  # an invalid sample, which counts as `failed`
            continue
        theirs = pvalue_of_rank(first.rank[i].astype(float), draws[i])
        is_close = abs(theirs - pvalues) <= _SLACK + 2 / (1 + draws[i])
        # A checksum needs all of its draws, and a size that the device's floats can hold.
        is_known = draws[i] >= CHECKSUM_DRAWS
        is_known &= checksums > np.finfo(checksum.dtype).tiny ** 0.5
        is_close &= np.isclose(checksum[i], checksums, _ERROR, 0) | ~is_known
        if is_close.all():
            return
        worst = np.argmin(is_close)
        name = runner.program.kernel.tests[worst].name
        failure = (
            f"{name} in replication {number} has p = {theirs[worst]:.4g} and a checksum of "
            f"{checksum[i, worst]:.6g} there, but {pvalues[worst]:.4g} and {checksums[worst]:.6g} "
            "on the host"
        )
    if failure:
        raise ValueError(
            f"The {runner.hosts.local_device.device_kind} disagrees with float64: {failure}. "
            "No result of it was stored. Set `precision` to 'float64' if the forecasts differ by "
            "very little; otherwise run with JAX_PLATFORMS=cpu, and report the fault."
        )
