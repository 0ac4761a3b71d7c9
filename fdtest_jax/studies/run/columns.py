"""This module turns a program's output into named columns of p-values and metrics, on the host."""

import itertools

import jax
import numpy as np

from ..._arrays import Array, PyTree
from ...analysis import comparable, exclusion, stepped_down
from ...engine import Draws
from ...method import Seed, pvalue_of_rank
from ..spec.rivals import diebold_mariano, t_pvalues
from ..store.ledger import capped
from .kernel import Kernel
from .runner import Runner

# By (source, name), each (replications, points). A source is a statistic, a rival or a metric.
Columns = dict[tuple[str, str], np.ndarray]


def of_statistics(kernel: Kernel, draws: Draws, sets: Array) -> Columns:
    """Return the p-values of the dominance tests, each of the shape (replication, point)."""
    pvalues, columns = pvalue_of_rank(draws.rank.astype(float), draws.used), {}
    for i, test in enumerate(kernel.tests):
        of_test = pvalues[..., i]
        with np.errstate(invalid="ignore"):  # a failed test is NaN
            named = (
                _of_models(kernel, of_test, sets[:, :, :, i])
                if kernel.models
                else {"": of_test[..., 0]}
            )
        for suffix, values in named.items():
            # Capping gives the same values on devices that do not stop early.
            columns[test.name, test.name + suffix] = capped(values, kernel.stop_above or 1)
    return columns


def _of_models(kernel: Kernel, pvalues: np.ndarray, sets: np.ndarray) -> dict[str, np.ndarray]:
    """Return the least significance levels at which `compare` would reach each conclusion.

    The conclusions are that any null is rejected, that a model is beaten, and that a model leaves
    the confidence set. Each array has the shape (replication, point).
    """
    shape = pvalues.shape[:2]
    models = kernel.models if kernel.spec.null == "dominates" else 0
    by_reading = np.moveaxis(sets.reshape(-1, *sets.shape[2:]), 2, 0)
    by_reading = comparable(by_reading, (~np.isnan(by_reading)).sum(-1) - 1)
    adjusted = stepped_down(pvalues.reshape(-1, pvalues.shape[2]), by_reading)
    levels = {"_familywise": adjusted.min(1)}
    levels |= {f"_excludes_{i}": adjusted[:, kernel.firsts == i].min(1) for i in range(models)}
    if models:
        excluded = exclusion(by_reading, kernel.firsts, models).T
        levels |= {f"_set_excludes_{i}": x for i, x in enumerate(excluded)}
    has_failed = np.isnan(pvalues).any(-1)
    return {name: np.where(has_failed, np.nan, x.reshape(shape)) for name, x in levels.items()}


def of_rivals(runner: Runner, numbers: range, seed: Seed, traced: dict[str, PyTree]) -> Columns:
    """Return the rivals' p-values and the metrics' values, each as (replication, point)."""
    kernel, columns = runner.program.kernel, {}
    results = traced | _on_host(runner, numbers, seed)
    for source, rival in kernel.rivals.items():
        result = results[source]
        if rival.fn is diebold_mariano:
            result = t_pvalues(result[0].astype(float), result[1].astype(float), kernel.spec.null)
        named = result.items() if isinstance(result, dict) else [(None, result)]
        for key, values in named:
            # A float32 is converted through its digits, since 0.05 in float32 lies above 0.05.
            values = (values.astype(str) if values.dtype == np.float32 else values).astype(float)
            columns[source, source if key is None else f"{source}_{key}"] = values
    return columns


def _number(value: Array) -> float:
    value = np.reshape(value, ())
    return float(str(value) if value.dtype == np.float32 else value)


def _on_host(runner: Runner, numbers: range, seed: Seed) -> dict[str, PyTree]:
    """Return the results of the rivals that JAX cannot trace.

    They get the same samples as the others, as NumPy arrays.
    """
    program, kernel = runner.program, runner.program.kernel
    shape = len(numbers), len(program.places)
    results: dict[str, dict[str | None, np.ndarray]] = {name: {} for name in kernel.on_host}
    for i, number in enumerate(numbers if results else ()):
        keys, samples = runner.samples(number, seed)
        for name, j in itertools.product(results, range(shape[1])):
            sample = jax.tree.map(lambda x, j=j: x[j].copy(), samples)
            try:
                result = kernel.call(name, keys.rivals, sample, program.points.at(j), program.spec)
                for key, value in result.items() if isinstance(result, dict) else [(None, result)]:
                    if key not in results[name]:
                        results[name][key] = np.full(shape, np.nan)
                    results[name][key][i, j] = _number(value)
            except Exception as error:
                rival = kernel.rivals[name]
                raise ValueError(
                    f"The {rival.noun} {name!r} failed in replication {number} ({error!r}). It "
                    f"must take (key, sample) and return {rival.result}, with NaN for a failure."
                ) from error
    for named in results.values():  # a lone NaN stands for all of a dict's p-values
        if len(named) > 1 and np.isnan(named.get(None, 0)).all():
            del named[None]
    return results
