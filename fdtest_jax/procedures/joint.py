"""Step-down adjustment (Romano and Wolf 2005) and the confidence set, from all pairs' draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..inputs import Settings, on_common_signs, tested_rows
from ..kernels import Processes, RenumberedSigns, SharedSigns
from ..results import Family, Key
from .pair import Null, nulls_of

_TIE = 1e-5  # as a share of the statistic: what rounding may have parted


def standardized(statistic: float, draws: np.ndarray, exhaustive: bool = False) -> np.ndarray:
    """The statistic and then its draws, over the draws' root mean square."""
    values = np.append(statistic, draws)
    values /= np.abs(values).max() or 1
    spread = np.sqrt(np.mean(values[0 if exhaustive else 1 :] ** 2))
    return values / max(spread, np.finfo(float).eps)


def _pvalue(statistic: float, largest: np.ndarray) -> float:
    return (1 + np.count_nonzero(largest >= statistic - _TIE * abs(statistic))) / (1 + len(largest))


def step_down(values: Sequence[np.ndarray]) -> np.ndarray:
    """Each statistic against the draws' maximum over the nulls whose statistics are no larger."""
    order, largest = np.argsort([x[0] for x in values], kind="stable"), values[0][1:] - np.inf
    pvalues = np.empty(len(values))
    for i in order:
        largest = np.maximum(largest, values[i][1:])
        pvalues[i] = _pvalue(values[i][0], largest)
    pvalues[order[::-1]] = np.maximum.accumulate(pvalues[order[::-1]])
    return pvalues


def exclusion(values: Sequence[np.ndarray]) -> float:
    """The p-value of all these nulls together."""
    largest = np.max(values, 0)
    return _pvalue(largest[0], largest[1:])


class JointDraws:
    """Draws that give all pairs the same signs. The refined test has two sets, and both count."""

    def __init__(self, nulls: Sequence[Null], exhaustive: bool) -> None:
        self._values: dict[Key, list[np.ndarray]] = {
            (null.first, null.second, null.name): [
                standardized(
                    tested.statistics[null.place],
                    tested.nulls[null.place],
                    exhaustive and not is_redrawn,
                )
                for tested, is_redrawn in null.sides
            ]
            for null in nulls
        }

    def _sets(self, keys: Sequence[Key]) -> list[tuple[np.ndarray, ...]]:
        return list(zip(*(self._values[key] for key in keys), strict=True))

    def adjusted(self, raw: Mapping[Key, float]) -> np.ndarray:
        """Never below the pairs' own p-values, whose signs may be numbered otherwise."""
        return np.max([np.array(list(raw.values())), *map(step_down, self._sets(list(raw)))], 0)

    def exclusions(self, statistic: str) -> dict[str, float]:
        """For each model, the p-value of its dominating all others."""
        own: dict[str, list[Key]] = {}
        for key in self._values:
            if key[2] == statistic:
                own.setdefault(key[0], []).append(key)
        return {model: max(map(exclusion, self._sets(keys))) for model, keys in own.items()}


def joint_draws(
    family: Family, config: Settings, nulls: Sequence[Null], signs: SharedSigns
) -> JointDraws:
    """From the family's own `nulls` where they serve, else from a second pass."""
    pairs = family.tested_pairs
    if config is family.config and _share_signs(family, pairs):
        return JointDraws(nulls, signs.is_exhaustive(family.results[0].n_signs))
    again: list[Null] = []
    for data, numbers, count in on_common_signs(family.group, pairs, family.sharing):
        processes = Processes(RenumberedSigns(signs, numbers, count))
        again += nulls_of(data, config, processes, both_ways=True)
    return JointDraws(again, exhaustive=False)


def _share_signs(family: Family, pairs: Sequence[tuple[str, str]]) -> bool:
    group, (first, *others) = family.group, family.models
    if len(pairs) == 1:
        return True
    rows = tested_rows(group, pairs[0])
    return all(np.array_equal(rows, tested_rows(group, pair)) for pair in pairs) and all(
        np.array_equal(own[first], own[name], equal_nan=True)
        for own in (group.origins, {} if "time" in group.columns else group.position)
        for name in (others if own else ())
    )


def one_sided(config: Settings) -> Settings:
    """For the confidence set, which is about dominance whatever the null."""
    if config.null == "dominates":
        return config
    options = replace(config.options, functionals=(replace(config.options.functionals[0], side=1),))
    return replace(config, options=options, names=config.names[:1], null="dominates")
