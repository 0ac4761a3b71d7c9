"""From what a program computes to named columns of p-values, on the host."""

import itertools
from typing import Any

import jax
import numpy as np

from ..method import pvalue_of_rank
from ..procedures import holm
from .kernel import Kernel, Replicated
from .rivals import diebold_mariano, t_pvalues
from .runner import Runner

# By (source, name), each (replications, points). A source is a statistic or a rival of the config.
Columns = dict[tuple[str, str], np.ndarray]


def of_statistics(kernel: Kernel, found: Replicated) -> Columns:
    pvalues, columns = pvalue_of_rank(found.ranks.astype(float), found.draws), {}
    for i, (source, *_) in enumerate(kernel.tests):
        named = _of_models(kernel, pvalues[..., i]) if kernel.models else {"": pvalues[..., 0, i]}
        for suffix, values in named.items():
            # The same on devices that do not stop early.
            columns[source, source + suffix] = capped(values, kernel.stop_above or 1)
    return columns


def capped(pvalues: np.ndarray, cap: float) -> np.ndarray:
    return np.where(pvalues > cap, 1, pvalues)


def _of_models(kernel: Kernel, by_pair: np.ndarray) -> dict[str, np.ndarray]:
    """The level at which `compare` would reject any null, and any that speaks for each model."""
    adjusted = np.where(np.isnan(by_pair).any(-1, keepdims=True), np.nan, holm(by_pair))
    models = range(kernel.models if kernel.null == "dominates" else 0)
    exclusions = {f"_excludes_{i}": adjusted[..., kernel.pairs[:, 0] == i].min(-1) for i in models}
    return {"_familywise": adjusted.min(-1)} | exclusions


def of_rivals(runner: Runner, numbers: range, found: Replicated) -> Columns:
    kernel, columns = runner.program.kernel, {}
    results = found.rivals | _on_host(runner, numbers)
    for source, rival in kernel.rivals.items():
        result = results[source]
        if rival.fn is diebold_mariano:
            result = t_pvalues(result[0].astype(float), result[1].astype(float), kernel.null)
        named = result.items() if isinstance(result, dict) else [(None, result)]
        for key, values in named:
            # By way of its digits, since 0.05 in float32 lies above 0.05.
            values = (values.astype(str) if values.dtype == np.float32 else values).astype(float)
            columns[source, source if key is None else f"{source}_{key}"] = values
    return columns


def _number(value: Any) -> float:
    value = np.reshape(value, ())
    return float(str(value) if value.dtype == np.float32 else value)


def _on_host(runner: Runner, numbers: range) -> dict[str, Any]:
    """The rivals that JAX cannot trace get the same samples, as NumPy arrays."""
    program = runner.program
    shape = len(numbers), len(program.places)
    found: dict[str, dict[Any, np.ndarray]] = {name: {} for name in program.kernel.on_host}
    for i, number in enumerate(numbers if found else ()):
        keys, samples = runner.samples(number)
        for name, j in itertools.product(found, range(shape[1])):
            sample = jax.tree.map(lambda x, j=j: x[j].copy(), samples)
            options = program.points.at(j).applied(program.options)
            try:
                result = program.kernel.rivals[name].of_sample(keys.rivals, sample, options)
                for key, value in result.items() if isinstance(result, dict) else [(None, result)]:
                    if key not in found[name]:
                        found[name][key] = np.full(shape, np.nan)
                    found[name][key][i, j] = _number(value)
            except Exception as error:
                raise ValueError(
                    f"The rival {name!r} failed in replication {number} ({error!r}). It must take "
                    "(key, sample) and return a p-value or a dict of them, with NaN for a failure."
                ) from error
    for named in found.values():  # a lone NaN stands for all of a dict's p-values
        if len(named) > 1 and np.isnan(named.get(None, 0)).all():
            del named[None]
    return found
