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


def random_signs(seed, count, draws):
    """The observed vector, then the package's documented stream."""
    pages = []
    for page in jax.random.split(jax.random.key(seed), -(-draws // 1024)):
        keys = jax.vmap(jax.random.fold_in, (None, 0))(page, np.arange(count))
        words = np.asarray(jax.vmap(lambda key: jax.random.bits(key, (32,), "uint32"))(keys))
        pages.append(np.unpackbits(words.view("uint8"), axis=1, bitorder="little").T)
    return np.vstack([np.ones(count), 1 - 2.0 * np.vstack(pages)[:draws]])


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


def random_hits(seed, chances, draws):
    """(draws, rows), for independent rows, from the package's documented stream."""
    key = jax.random.fold_in(jax.random.key(seed), np.uint32(2**32 - 1))
    seeds = np.asarray(jax.random.bits(key, (len(chances), 2), "uint32"))[:, 0].astype("uint64")
    x = (seeds + np.arange(draws, dtype="uint64")[:, None] * 0x9E3779B9) % 2**32
    x = (x ^ (x >> 16)) * 0x85EBCA6B % 2**32
    x = (x ^ (x >> 13)) * 0xC2B2AE35 % 2**32
    return x >> 8 < np.round(chances * 2**24)


def contact_set(t):
    kept = []
    for is_low, run in itertools.groupby(t, lambda x: x <= -1.5):
        run = list(run)
        kept += [not (is_low and min(run) < -3.5)] * len(run)
    return np.array(kept)


def refined(target, edges, first, second, y, low, high, chances, draws):
    """T1's p-values from D* and from D°, with a sign a row and seed 0, and the contact set."""
    d, d_low, d_high = (cell_means(target, edges, first, second, x) for x in (y, low, high))
    variance = np.maximum((d**2).sum(1), (d_low - d_high) ** 2 @ (chances * (1 - chances)))
    kept = contact_set(d.sum(1) / np.sqrt(np.where(variance > 0, variance, np.inf)))
    flipped = random_signs(0, len(y), draws)[1:] @ d.T
    redrawn = d_high.sum(1) + random_hits(0, chances, draws) @ (d_low - d_high).T
    statistic = np.maximum(d.sum(1), 0) @ np.diff(edges)
    nulls = (np.maximum(x, 0) @ (np.diff(edges) * kept) for x in (flipped, redrawn))
    return *(pvalue(np.append(statistic, null)) for null in nulls), kept
