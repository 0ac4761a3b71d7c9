"""This module ranks the models over all groups, by skill and win rate as `fev` defines them."""

from typing import TYPE_CHECKING

import numpy as np

from .._arrays import nonzero
from ..group_records import GroupResults
from ..source import are_slices

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 1000
_MOST_RATIO = 100  # so that no single group decides
_AT_ONCE = 1 << 22  # resampled groups


def log_ratios(loss: np.ndarray, other_loss: np.ndarray) -> np.ndarray:
    """Return the logarithm of the clipped ratio of two losses.

    Two losses of 0 tie, and a negative loss gives NaN.
    """
    with np.errstate(all="ignore"):
        ratios = np.where(loss == other_loss, 1, loss / other_loss)
    ratios = np.where((loss < 0) | (other_loss < 0), np.nan, ratios)
    return np.log(ratios.clip(1 / _MOST_RATIO, _MOST_RATIO))


def _paired_losses(results: GroupResults) -> np.ndarray:
    """Return each model's loss on the rows that it shares with each rival: (group, model, rival).

    The loss is NaN if either model is absent. Two models that were compared only with the benchmark
    each keep the loss on all of their rows.
    """
    import pandas as pd

    standings = results.ranked_standings
    counts = ~are_slices(results.axes, standings.group.to_numpy())
    standings = standings[(counts | ~counts.any()) & ~standings.is_doubted]
    groups, models = pd.Index(standings.group.unique()), pd.Index(results.ranked)
    losses = np.full((len(groups), len(models), len(models)), np.nan)
    if results.spec.benchmark is not None:
        losses[groups.get_indexer(standings.group), models.get_indexer(standings.model)] = (
            standings[["loss"]]
        )
    pairs = results.pairs[results.pairs.group.isin(groups)]
    firsts, seconds = (models.get_indexer(pairs[name]) for name in ("first", "second"))
    losses[groups.get_indexer(pairs.group), firsts, seconds] = pairs.loss
    return np.where(np.isnan(losses.mT) | np.eye(len(models), dtype=bool), np.nan, losses)


def _resampled_sums(values: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
    """Return the sums of `values` (group, column) over bootstrap samples: (resample, column)."""
    rng, count, sums = np.random.default_rng(seed), len(values), []
    for chunk in np.array_split(range(_RESAMPLES), 1 + _RESAMPLES * count // _AT_ONCE):
        drawn = (
            rng.integers(count, size=(len(chunk), count)) + count * np.arange(len(chunk))[:, None]
        )
        multiplicities = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
        sums.append(multiplicities @ values)
    return np.vstack(sums)


def _rates(sums: np.ndarray) -> np.ndarray:
    """Return the skills and the win rates (..., 2, model), from the sums of `ranking`'s terms."""
    totals, counts = np.split(sums.reshape(*sums.shape[:-1], 4, -1), 2, -2)
    means = np.where(counts > 0, totals / nonzero(counts), np.nan)
    return np.stack([0.0 - np.expm1(means[..., 0, :]), means[..., 1, :]], -2)


def ranking(results: GroupResults) -> "pd.DataFrame":
    """Return a frame of each model's skill and win rate, best first, with bootstrap intervals."""
    import pandas as pd

    losses, spec = _paired_losses(results), results.spec
    is_met = ~np.isnan(losses)
    wins = np.where(is_met, (losses < losses.mT) + (losses == losses.mT) / 2, 0).sum(2)
    reference = results.ranked.index(results.reference)
    ratios = log_ratios(losses[:, :, reference], losses[:, reference])
    has_ratio = is_met[:, :, reference].copy()
    ratios[:, reference], has_ratio[:, reference] = 0, is_met[:, reference].any(1)
    terms = np.hstack([np.where(has_ratio, ratios, 0), wins, has_ratio, is_met.sum(2)])

    estimates = _rates(terms.sum(0))
    ends = np.full((2, *estimates.shape), np.nan)
    if len(terms) > 1:
        drawn = pd.DataFrame(_rates(_resampled_sums(terms, spec.key.words)).reshape(_RESAMPLES, -1))
        tails = [spec.significance / 2, 1 - spec.significance / 2]
        ends = drawn.quantile(tails).to_numpy().reshape(ends.shape)
    groups = is_met.any(2).sum(0)
    values = np.stack([estimates, *np.where(np.isnan(estimates) | (groups < 2), np.nan, ends)], 1)
    values[0] = values[0] if spec.loss_is_area else np.nan
    names = [name + end for name in ("skill", "win_rate") for end in ("", "_low", "_high")]
    columns = dict(zip(names, values.reshape(len(names), -1), strict=True))
    return pd.DataFrame({"model": results.ranked, "groups": groups, **columns})
