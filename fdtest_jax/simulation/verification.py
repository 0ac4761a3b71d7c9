"""An accelerator's first results, against the same tests in float64 on the host."""

import contextlib
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from ..engine import Precision, readings_of, run_on_host
from ..method import Rows, Signs, key_words, pvalue_of_rank
from .kernel import WITNESS_DRAWS, Replicated, witness_from
from .runner import Runner

_TRIES = 3  # rounding can tip one replication, but not each of them
_SLACK = 0.005  # of a p-value, beside a draw or two
_ERROR = 1e-3  # of a witness, far above the rounding of float32


def _on_host(runner: Runner, number: int) -> tuple[np.ndarray, np.ndarray]:
    """P-values and witnesses at the first point and pair, for the sample that the device draws."""
    kernel, point = runner.program.kernel, runner.program.points.at(0)
    keys, samples = runner.samples(number)
    sample = jax.tree.map(lambda x: jnp.asarray(x[0]), samples)
    sample, options = kernel.settled(sample, point.applied(runner.program.options))
    rows = jax.device_get(kernel.rows(sample, point))
    if (
        not all(np.isfinite(x).all() for x in rows)
        or not rows.weights.min() >= 0 < rows.weights.sum()
    ):
        return np.array(np.nan), np.array(np.nan)
    kept, found = rows.weights > 0, []
    key = key_words(np.asarray(jax.random.key_data(keys.signs)))
    for _, method, fn in kernel.tests:
        own = replace(options, functionals=(fn,)).with_method(method)
        groups = np.asarray(kernel.groups(method, sample, point, own))[kept]
        numbers, groups = np.unique(groups, return_inverse=True)
        signs = Signs(key, numbers[-1] + 1, own.draws, True, numbers, np.flatnonzero(kept))
        whole = Rows(*(x[kept].astype(float) for x in rows[:4]), groups.astype("int32"))  # type: ignore[call-arg]
        with _host():
            tested = run_on_host(signs, whole, own, readings_of(own, fn), Precision.DOUBLE)
        larger = max(tested.drawn.values(), key=lambda x: x.pvalue)
        found.append((larger.pvalue, witness_from(larger.statistic, larger.null)))
    pvalues, witnesses = np.transpose(found)
    return pvalues, witnesses


def _host() -> contextlib.AbstractContextManager[object]:
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX_PLATFORMS leaves it out; the kernels and the precision still differ
        return contextlib.nullcontext()


def verify(runner: Runner, numbers: range, found: Replicated) -> None:
    """Raise unless one of the first replications agrees. `found` is what the device gave."""
    failure, (ranks, draws, witness) = None, (x[:, 0, 0] for x in found[:3])
    for i, number in enumerate(numbers[:_TRIES]):
        pvalues, witnesses = _on_host(runner, number)
        if np.isnan(pvalues).any():  # an invalid sample, which counts as `failed`
            continue
        theirs = pvalue_of_rank(ranks[i].astype(float), draws[i])
        is_close = abs(theirs - pvalues) <= _SLACK + 2 / (1 + draws[i])
        # A witness needs all of its draws, and a size that the device's floats can hold.
        is_known = draws[i] >= WITNESS_DRAWS
        is_known &= witnesses > np.finfo(witness.dtype).tiny ** 0.5
        is_close &= np.isclose(witness[i], witnesses, _ERROR, 0) | ~is_known
        if is_close.all():
            return
        worst = np.argmin(is_close)
        name = runner.program.kernel.tests[worst].name
        failure = (
            f"{name} in replication {number} has p = {theirs[worst]:.4g} and a checksum of "
            f"{witness[i, worst]:.6g} there, but {pvalues[worst]:.4g} and {witnesses[worst]:.6g} "
            "on the host"
        )
    if failure:
        raise ValueError(
            f"The {runner.hosts.local_device.device_kind} disagrees with float64: {failure}. "
            "No result of it was stored. Set `precision` to 'float64' if the forecasts differ by "
            "very little; otherwise run with JAX_PLATFORMS=cpu, and report the fault."
        )
