"""The test in slow float64 NumPy, from the definitions of the scores.

It shares no code with the package. A target is a tuple such as ("quantile", 0.05).
"""

import itertools

import jax
import numpy as np


def score(target, theta, x, y):
    """S_θ(x, y), of shape (thetas, rows)."""
    kind, level, *cap = target
    theta = np.asarray(theta, float)[:, None]
    if kind == "shortfall":
        q, e = x.T
        return (theta <= e) * ((y <= q) * (q - y) / level - (q - theta)) + (theta <= y) * (
            y - theta
        )
    weight = (1 - level) * ((y <= theta) & (theta < x)) + level * ((x <= theta) & (theta < y))
    if kind == "quantile":
        return weight
    return weight * np.minimum(np.abs(theta - y), *cap or [np.inf])


def differences(target, theta, first, second, y):
    return score(target, theta, first, y) - score(target, theta, second, y)


def knots(target, first, second, y, bounds=None):
    low, high = bounds or (min(first.min(), second.min()), max(first.max(), second.max()))
    kinks = [y + side * cap for cap in target[2:] for side in (-1, 1)]
    values = np.concatenate([first.ravel(), second.ravel(), y, *kinks, [low, high]])
    return np.unique(values.clip(low, high))


def every_sign(count):
    """The observed vector comes first."""
    return np.array(list(itertools.product([1.0, -1.0], repeat=count)))


def random_signs(seed, count, draws, stream=0, level=0.5):
    """The observed vector, then the package's documented stream: rows of a Hadamard matrix."""
    with jax.threefry_partitionable(True):
        words = np.asarray(jax.random.key_data(jax.random.split(jax.random.key(seed), (count, 4))))
    words = words.astype("int64")
    addresses, pivot = words[:, stream, 0] % 2**24, words[0, 0, 1] % (draws + 1)
    vectors = (-1.0) ** np.bitwise_count(np.arange(draws + 1)[:, None] & addresses)
    if stream:  # which of 32 signs serves this level
        stretches = words[:, 3, stream - 1]
        logs = np.log(((stretches >> [[0], [5]]) % 32 + 0.5) / 32).sum(0)
        along = np.round(64 * np.log(level / (1 - level))) * np.round(-512 / logs)
        place = (along.astype("int64") + (stretches >> 16) >> 16) % 32
        vectors *= (-1.0) ** (words[:, stream, 1] >> place & 1)
    else:
        vectors *= vectors[pivot].copy()
    return np.vstack([np.ones(count), np.delete(vectors, pivot, 0)])


def _positive_part(a, b, widths, power):
    """Of the lines from a to b: the integral of the positive part's power, or its supremum."""
    if power == np.inf:
        return np.maximum(a, b).max(1, initial=0)
    u, v = np.maximum(a, 0), np.maximum(b, 0)
    flat = np.abs(a - b) <= 1e-6 * np.abs(a)
    sloping = (u ** (power + 1) - v ** (power + 1)) / np.where(flat, 1, (power + 1) * (a - b))
    return np.where(flat, ((u + v) / 2) ** power, sloping) @ widths


def statistics(target, first, second, y, signs, power=1, null="dominates", bounds=None, weights=1):
    """T of each row of `signs`, exactly: between knots, two values fix the line."""
    edges = knots(target, first, second, y, bounds)
    widths, weights = np.diff(edges), weights * np.ones(len(y))
    signs = signs * weights / weights.mean() / np.sqrt(len(y))
    early, late = (
        signs @ differences(target, edges[:-1] + share * widths, first, second, y).T
        for share in (1 / 3, 2 / 3)
    )
    a, b = 2 * early - late, 2 * late - early
    sides = [1, -1] if null == "equal" else [1]
    parts = [_positive_part(side * a, side * b, widths, power) for side in sides]
    return np.max(parts, 0) if power == np.inf else np.sum(parts, 0)


def cell_means(target, edges, first, second, y):
    """(cells, rows). The midpoint rule is exact between knots."""
    found = []
    for low, high in itertools.pairwise(edges):
        inner = knots(target, first, second, y, (low, high))
        d = differences(target, (inner[:-1] + inner[1:]) / 2, first, second, y)
        found.append(np.diff(inner) @ d / (high - low))
    return np.array(found)


def pvalue(values):
    return np.mean(values >= values[0] - 1e-11 * values.max())


def contact_set(t):
    kept = []
    for is_low, run in itertools.groupby(t, lambda x: x <= -1.5):
        run = list(run)
        kept += [not (is_low and min(run) < -3.5)] * len(run)
    return np.array(kept)


def refined(target, edges, first, second, y, outcomes, chance, draws, block=1, rho=0.0, power=1):
    """T1's or T2's p-values by the signs and by fresh variation, for seed 0; and the contact set.

    If the first forecast were right, the outcome would be the first of the two `outcomes` with this
    `chance`. Outcomes within a `block` have the correlation `rho`.
    """

    level = target[1] if target[0] == "quantile" else 0.5

    def flipped(terms, stream):
        return random_signs(0, terms.shape[1], draws, stream, level)[1:] @ terms.T

    d, low, high = (cell_means(target, edges, first, second, x) for x in (y, *outcomes))
    spread = (low - high) * np.sqrt(chance * (1 - chance))
    drift = (chance * low + (1 - chance) * high).sum(1)
    if target[0] == "quantile":  # what outcomes between the forecasts add to gap · (hit − α)
        is_between = (y - first) * (second - y) > 0
        drift = (d - (low - high) * ((y <= first) - level))[:, is_between].sum(1)
    d, shared = (np.add.reduceat(x, np.arange(0, len(y), block), 1) for x in (d, spread))
    own, shared = np.sqrt(1 - rho) * spread, np.sqrt(rho) * shared
    variance = np.maximum((d**2).sum(1), (own**2).sum(1) + (shared**2).sum(1))
    kept = contact_set(d.sum(1) / np.sqrt(np.where(variance > 0, variance, np.inf)))
    widths = np.diff(edges)
    weights = widths * kept * (even_weights(abs(low - high) * widths[:, None]) if power == 1 else 1)
    statistic = np.maximum(d.sum(1), 0) ** power @ weights
    paths = flipped(d, 0), flipped(own, 1) + flipped(shared, 2) + drift
    return *(pvalue(np.append(statistic, np.maximum(x, 0) ** power @ weights)) for x in paths), kept


def even_weights(gaps):
    """`gaps` has the length of each cell that lies between each row's forecasts: (cells, rows)."""
    mean_size = np.maximum(gaps @ gaps.sum(0), 1e-300) / np.maximum(gaps.sum(1), 1e-300)
    even, deviation = gaps.any(1) / mean_size, np.linalg.norm(gaps, axis=1)
    return (1 + even * deviation.sum() / (even @ deviation)) / 2
