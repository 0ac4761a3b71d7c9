"""A broad set of calls, whose results at release 2463d24 are kept in stored/released.json.

Each call gives a dict of plain values. To pin a later release, add calls and run this file with
that release on the path: it computes the calls that are missing, and changes no stored one.
"""

import json
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from samples import ROOT, for_target, forecasts

import fdtest_jax as fd

STORED = ROOT / "tests/stored/released.json"
THETAS = np.linspace(-3, 3, 25)
GRIDS = {"auto": "auto", "exact": "exact", "32": 32, "points": THETAS}
TARGETS = {
    "mean": fd.Mean(),
    "median": fd.Median(),
    "quantile": fd.Quantile(0.1),
    "expectile": fd.Expectile(0.8),
    "huber": fd.Huber(0.3, 0.75),
    "quantiles": fd.Quantiles([0.1, 0.5, 0.9]),
    "shortfall": fd.Shortfall(0.25),
}


def columns(target="mean", n=300, kind="normal", seed=0):
    first, second, y = forecasts(seed, n, 1.05, kind if kind in ("tied", "heavy") else "normal")
    if kind == "far":
        first, second, y = 1e6 + 40 * first, 1e6 + 40 * second, 1e6 + 40 * y
    if kind == "events":
        first, second = (np.round(1 / (1 + np.exp(-x)), 1) for x in (first, second))
        y = 1.0 * (y > 0)
    if kind == "wild":
        first[0], second[0], y[0] = 1e10 + 1, 1e10 + 2, 1e10
    if target == "quantiles":
        return *(x[:, None] + np.array([[-1.3, 0, 1.3]]) for x in (first, second)), y
    return for_target(target, first, second, y)


def bell(theta):
    return jnp.exp(-theta * theta)


def tilted(path, thetas, widths):
    return jnp.sum(jnp.maximum(path, 0) * widths * (4 + jnp.tanh(thetas)))


def pinball(theta, x, y):
    return ((y < x) - 0.25) * (1.0 * (theta < x) - (theta < y))


def of_result(found):
    fields = "n dropped n_signs signs block draws exhaustive min_pvalue grid precision warnings"
    return {
        "statistic": found.statistic,
        "pvalue": found.pvalue,
        "first_draws": found.null_distribution[:4],
        "last_draws": found.null_distribution[-2:],
        "diagnostics": list(found.diagnostics),
        **{name: getattr(found, name) for name in fields.split()},
    }


def front_door(target="mean", n=300, kind="normal", seed=0, scores=None, **options):
    options = {name: x() if name == "key" and callable(x) else x for name, x in options.items()}
    data = columns(target, n, kind, seed)
    return of_result(fd.dominance_test(*data, scores or TARGETS[target], **options))


def pure_core(target="mean", n=100, kind="normal", x64=False, scores=None, **options):
    with jax.enable_x64(x64):
        data = [jnp.asarray(x) for x in columns(target, n, kind)]
        found = fd.core.randomization_test(
            jax.random.key(5), *data, scores or TARGETS[target], **{"draws": 499} | options
        )
        statistic, pvalue, draws = jax.device_get(found)
    return {"statistic": statistic, "pvalue": pvalue, "first_draws": draws[:4]}


def gradient(target, **options):
    statistic = partial(fd.core.dominance_statistic, target=TARGETS[target], **options)
    first, second, y = columns(target, 12)
    value, slopes = jax.value_and_grad(statistic)(1.5 * first, second, y)
    return {"statistic": value, "gradient": np.ravel(slopes)}


def comparison(**options):
    rng = np.random.default_rng(1)
    y = rng.normal(size=240)
    errors = {"a": 1, "b": 1.1, "c": 1.3}
    table = pd.DataFrame({k: y + size * rng.normal(size=240) for k, size in errors.items()})
    table["y"], table["date"] = y, pd.date_range("2020-01-01", periods=120).repeat(2)
    table["shop"], table["w"] = ["u", "v"] * 120, rng.integers(1, 4, 240)
    table.loc[5:14, "c"] = np.nan
    found = fd.compare(table, list(errors), "y", **options)
    tests = found.to_dict()["tests"]
    fields = {"statistic": "value", "pvalue": "pvalue", "adjusted_pvalue": "adjusted_pvalue"}
    return {name: [test[field] for test in tests] for name, field in fields.items()} | {
        "n_signs": [test["n_signs"] for test in tests],
        "not_rejected": found.not_rejected,
        "outcomes": [group["outcome"] for group in found.to_dict()["groups"]],
    }


def curves(target="mean", scores=None, **options):
    first, second, y = columns(target, 200)
    pair = {"a": 2 * first, "b": second}
    found = fd.murphy(pair, y, scores or TARGETS[target], THETAS[::4], draws=499, **options)
    difference = found.difference()
    return {
        "scores": np.ravel(found.scores["a"]),
        "areas": list(found.areas.values()),
        "losses": np.nan_to_num(list(found.losses.values())),
        "interval": np.ravel(difference.interval),
        "band": difference.band,
        "ranges": [x for r in difference.ranges for x in (r.low, r.high)],
    }


def like_r(*arguments):
    found = fd.compat.fdtest(np.column_stack(columns()), *arguments)
    return {"statistic": found.teststat, "pvalue": found.pval}


def own_design(key, n, *, worse):
    y, a, b, w = jax.random.normal(key, (4, n))
    return fd.Sample(y + worse * a, y + b, y, jnp.arange(n) // 2, jnp.exp(w / 3))


def study(design, **options):
    found = fd.sweep(design, **{"n": 60, "replications": 12, "draws": 299} | options)
    if not options.get("keep_pvalues", True):
        return {"rates": found.to_frame().rejection_rate.tolist()}
    return {
        f"{'rival' if name == 'diebold_mariano' else 'pvalue'} {name}": x.ravel()
        for name, x in found.pvalues.items()
    }


CALLS = {}
for target in TARGETS:
    for name, grid in GRIDS.items():
        CALLS[f"test {target} {name}"] = partial(front_door, target, grid=grid)
    CALLS[f"test {target} sup"] = partial(front_door, target, statistic="sup")
    CALLS[f"test {target} long"] = partial(front_door, target, 2500, seed=1)
    CALLS[f"murphy {target}"] = partial(curves, target)

OPTIONS = {
    "T2": {"statistic": "T2"},
    "sup": {"statistic": "sup"},
    "power": {"statistic": 3.5},
    "equal": {"null": "equal"},
    "equal sup": {"null": "equal", "statistic": "sup"},
    "few draws": {"draws": 99},
    "more draws": {"draws": 20_000, "key": 7},
    "jax key": {"key": lambda: jax.random.fold_in(jax.random.key(3), 9)},
    "rbg key": {"key": lambda: jax.random.key(3, impl="rbg"), "draws": 1500},
    "bounds": {"bounds": (-1.0, 1.5)},
    "one bound": {"bounds": (0.25, np.inf)},
    "block": {"block": 7},
    "horizon": {"horizon": 4},
    "cluster": {"cluster": np.arange(300) % 23},
    "few clusters": {"cluster": np.arange(300) % 9},
    "weights": {"weights": np.resize([1, 3, 0, 2.5], 300)},
    "missing": {"weights": np.resize([1, np.nan, 1], 300), "missing": "drop", "block": 2},
    "ramp": {"threshold_weight": [(-1, 0), (1, 2)]},
    "bell": {"threshold_weight": bell},
    "float32": {"precision": "float32"},
    "float64": {"precision": "float64"},
    "tiny": {"n": 9},
    "short": {"n": 20},
    "long": {"n": 5000, "seed": 2},
    **{kind: {"kind": kind} for kind in ("tied", "heavy", "far", "events", "wild")},
    **{f"long {kind}": {"kind": kind, "n": 2500} for kind in ("tied", "heavy", "events")},
}
for name, options in OPTIONS.items():
    for target in ("mean", "quantile"):
        for grid in (256, "exact"):
            CALLS[f"test {target} {grid} {name}"] = partial(
                front_door, target, grid=grid, **options
            )

# Past one page of draws, the release's signs for such a key depended on how it padded the rows.
for target in ("mean", "quantile"):
    CALLS[f"test {target} 256 rbg key"] = partial(CALLS[f"test {target} 256 rbg key"], draws=999)

CALLS |= {
    "test own statistic": partial(front_door, statistic=tilted),
    "test own statistic equal": partial(front_door, "quantiles", statistic=tilted, null="equal"),
    "test own scores": partial(front_door, scores=fd.Scores(pinball), grid=THETAS),
    "test points bounds": partial(front_door, grid=THETAS, bounds=(-1, 2), threshold_weight=bell),
    "test shortfall bounds": partial(front_door, "shortfall", bounds=(-9, 0)),
    "test one cell": partial(front_door, grid=1),
    "test many cells": partial(front_door, "quantile", 2500, grid=2048, draws=999),
    "test many rows": partial(front_door, "quantile", 70_000, draws=199),
    "test many rows exact": partial(front_door, "mean", 70_000, draws=199, grid="exact"),
    "core mean": partial(pure_core),
    "core median exact": partial(pure_core, "median", grid="exact", statistic="T2", block=3),
    "core quantile sup": partial(pure_core, "quantile", 2500, statistic="sup", draws=1100),
    "core expectile points": partial(pure_core, "expectile", grid=THETAS, null="equal"),
    "core huber": partial(pure_core, "huber", grid="exact", bounds=(-1.0, 2.0), statistic=1.5),
    "core quantiles": partial(pure_core, "quantiles", grid=32, cluster=np.arange(100) % 23),
    "core shortfall": partial(pure_core, "shortfall", weights=np.resize([1, 3, 0.0], 100)),
    "core tied": partial(pure_core, "quantile", kind="tied", x64=True, threshold_weight=bell),
    "core own": partial(pure_core, scores=fd.Scores(pinball), grid=THETAS, statistic=tilted),
    "core every sign": partial(pure_core, n=8),
    "gradient mean": partial(gradient, "mean"),
    "gradient huber": partial(gradient, "huber", grid="exact", statistic="T2"),
    "compare": partial(comparison),
    "compare several": partial(comparison, statistic=["T1", "T2", "sup"], target="quantile:0.3"),
    "compare equal": partial(comparison, null="equal", key=3),
    "compare by": partial(comparison, by="shop", benchmark="b", grid="exact"),
    "compare span": partial(comparison, block="1W", weights="w"),
    "compare horizon": partial(comparison, horizon=2, where="shop=u"),
    "compare independent": partial(comparison, independent=True, bounds=(-1, 1)),
    "murphy block": partial(curves, block=5, weights=np.resize([1, 3, 2], 200)),
    "murphy weighted": partial(curves, "quantile", bounds=(-2, 2), threshold_weight=bell),
    "murphy own scores": partial(curves, scores=fd.Scores(pinball)),
    "compat": partial(like_r),
    "compat abspos": partial(like_r, "quantile", 0.1, 500, "abspos"),
    "compat abs": partial(like_r, "expectile", 0.8, 500, "abs"),
    "sweep mean": partial(
        study, "mean", vary={"tau2": [1.0, 1.3]}, statistic=["T1", "T2", "sup"], grid="exact"
    ),
    "sweep quantile": partial(
        study,
        "quantile",
        target="quantile:0.1",
        vary={"target_level": [0.1, 0.5]},
        statistic=["T1", "sup"],
        rivals=["diebold_mariano"],
    ),
    "sweep decisions": partial(
        study,
        "quantile",
        target="shortfall:0.1",
        vary={"tau2": [0.1, 0.3]},
        grid="exact",
        keep_pvalues=False,
        significance=[0.1, 0.4],
    ),
    "sweep multistep": partial(study, "multistep", vary={"horizon": [1, 4]}, null="equal", grid=16),
    "sweep estimated": partial(study, "estimated", precision="float64", bounds=(-1, 2), key=4),
    "sweep panel": partial(study, "panel", n=20, rivals=["diebold_mariano"], block=2),
    "sweep crossing": partial(study, "crossing", threshold_weight=[(-1, 0), (1, 2)], grid=THETAS),
    "sweep own": partial(study, own_design, vary={"worse": [1.0, 1.3]}, statistic=tilted),
}


def result_of(name):
    with warnings.catch_warnings(action="ignore", category=fd.DominanceWarning):
        return {field: np.asarray(value).tolist() for field, value in CALLS[name]().items()}


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name in CALLS:
        if name not in stored:
            stored[name] = result_of(name)
            lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items()]
            STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
