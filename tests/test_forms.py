"""Ensembles, laws, classes and the upper tail, through every entry point."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import scores.probability
import xarray as xr
from samples import for_target, forecasts, monte_carlo_error
from sklearn.metrics import brier_score_loss

import fdtest_jax as fd
from fdtest_jax import core
from fdtest_jax.studies.spec import designs

KEY, N, WHOLE, LABELS = jax.random.key(0), 120, fd.Distribution(), ["dog", "cat", "None"]
RNG = np.random.default_rng(0)
SIGNAL = RNG.normal(size=N)
Y = SIGNAL + RNG.normal(size=N)
WIDE, RIGHT = (SIGNAL[:, None] + size * RNG.normal(size=(N, 6)) for size in (1.5, 1))
ROUGH, FINE, CAME = (np.asarray(x) for x in designs.classes(KEY, N, tau1=0.7)[:3])
NAMES = np.array(LABELS)[CAME]
QUICK = {"draws": 199, "grid": 32}


def crps(members):
    found = scores.probability.crps_for_ensemble(
        xr.DataArray(members, dims=["t", "m"]), xr.DataArray(Y, dims="t"), "m", method="ecdf"
    )
    return float(found)


def pvalue(*arguments, **options):
    return fd.dominance_test(*arguments, **QUICK | options).pvalue


def test_the_crps_is_that_of_scores_also_for_unequal_and_missing_members():
    gaps = np.where(np.arange(N)[:, None] % 7 == np.arange(6), np.nan, RIGHT)
    for pair in ({"a": WIDE, "b": RIGHT}, {"a": WIDE[:, :4], "b": gaps}):
        found = fd.murphy(pair, Y, WHOLE)
        assert found.loss_name == "CRPS"
        assert found.losses == pytest.approx({name: crps(x) for name, x in pair.items()})
    assert 2 / 6 * core.loss(RIGHT, Y, WHOLE).mean() == pytest.approx(crps(RIGHT))


def test_sizes_without_a_small_common_multiple_are_close_and_say_so():
    pair = {k: SIGNAL[:, None] + RNG.normal(size=(N, m)) for k, m in (("a", 51), ("b", 11))}
    assert fd.murphy(pair, Y, WHOLE).losses["b"] == pytest.approx(crps(pair["b"]), rel=0.01)
    assert "approximate" in fd.dominance_test(*pair.values(), Y, WHOLE, **QUICK).notes[0]


def test_a_law_is_within_a_percent_of_the_closed_form():
    norm, z = scipy.stats.norm, (Y - SIGNAL) / 1.3
    expected = 1.3 * np.mean(z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    laws = {"all": norm(SIGNAL, 1.3), "each": [norm(x, 1.3) for x in SIGNAL], "same": norm(0, 2)}
    found = fd.murphy(laws, Y, WHOLE).losses
    assert [found["all"], found["each"]] == pytest.approx([expected] * 2, rel=0.01)
    newer = {"all": scipy.stats.Normal(mu=SIGNAL, sigma=1.3)}
    assert fd.murphy(newer, Y, WHOLE).losses["all"] == pytest.approx(found["all"])
    board = fd.compare(laws | {"y": Y}, target=WHOLE, **QUICK).leaderboard()
    assert dict(zip(board.model, board.loss, strict=True)) == pytest.approx(found)


@pytest.mark.usefixtures("quick_compiler")
def test_an_ensemble_is_its_sorted_members_as_quantiles():
    target = fd.Quantiles((np.arange(6) + 0.5) / 6)
    for how in ("paper", "refined"):
        expected = pvalue(np.sort(WIDE), np.sort(RIGHT), Y, target, method=how)
        assert pvalue(WIDE, RIGHT, Y, "distribution", method=how) == expected
    traced = jax.jit(lambda x: core.randomization_test(KEY, x, RIGHT, Y, WHOLE, **QUICK).pvalue)
    assert traced(WIDE) == pytest.approx(pvalue(WIDE, RIGHT, Y, WHOLE))
    assert np.isfinite(fd.regret(RIGHT, WIDE, Y, WHOLE, draws=199).bound)


def test_the_brier_score_is_that_of_scikit_learn():
    found = fd.murphy({"a": FINE}, NAMES, fd.Classes(LABELS))
    assert found.losses["a"] == pytest.approx(brier_score_loss(CAME, FINE), 1e-6)
    assert 4 * found.areas["a"] == pytest.approx(found.losses["a"])
    two = np.column_stack([1 - FINE[:, 0], FINE[:, 0]])
    loss = fd.murphy({"a": two}, CAME == 0, fd.Classes([False, True])).losses["a"]
    assert loss == pytest.approx(brier_score_loss(CAME == 0, FINE[:, 0]), 1e-6)


@pytest.mark.usefixtures("quick_compiler")
def test_classes_sum_the_tests_of_their_indicators():
    found = fd.dominance_test(ROUGH, FINE, CAME, fd.Classes(), draws=199, grid="exact")
    each = [
        fd.dominance_test(ROUGH[:, i], FINE[:, i], i == CAME, draws=199, grid="exact")
        for i in range(3)
    ]
    np.testing.assert_allclose(
        found.null_distribution, sum(x.null_distribution for x in each), rtol=1e-4, atol=1e-7
    )
    for how in ("paper", "refined"):
        events = ROUGH[:, 0], FINE[:, 0], CAME == 0
        assert pvalue(*events, "classes", method=how) == pvalue(*events, method=how)
        traced = core.randomization_test(KEY, ROUGH, FINE, CAME, fd.Classes(), method=how, **QUICK)
        assert traced.pvalue == pytest.approx(pvalue(ROUGH, FINE, CAME, "classes", method=how))


@pytest.mark.usefixtures("quick_compiler")
def test_labels_come_from_frames_in_any_order_and_mistakes_are_named():
    expected = pvalue(ROUGH, FINE, CAME, "classes")
    one, other = (pd.DataFrame(x, columns=LABELS) for x in (ROUGH, FINE))
    assert pvalue(one, other[LABELS[::-1]], pd.Series(NAMES), fd.Classes()) == expected
    assert pvalue(ROUGH, FINE, CAME + 1, "classes:1,2,3") == expected
    found = fd.compare({"a": one, "b": FINE, "y": list(NAMES)}, target="classes", **QUICK)
    assert found.results[0].pvalue == expected
    with pytest.raises(ValueError, match=r"'dog'.* is none of the classes 0, 1, 2"):
        pvalue(ROUGH, FINE, NAMES, fd.Classes())
    with pytest.raises(ValueError, match="no logits"):
        pvalue(np.log(ROUGH), FINE, CAME, fd.Classes())
    first, second, came = map(np.asarray, designs.classes(KEY, 600)[:3])
    with pytest.warns(fd.DominanceWarning, match=r"'first' fits.*another order"):
        pvalue(first[:, ::-1], second, came, fd.Classes())


@pytest.mark.parametrize(
    "options",
    [{}, {"grid": "exact"}, {"statistic": "sup"}, {"method": "refined"}, {"bounds": (-1, 4)}],
)
def test_an_upper_tail_is_the_lower_one_of_the_negated_data(options):
    losses = [-x for x in for_target("shortfall", *forecasts(0, 300, 1.1))]
    mirrored = options | ({"bounds": (-4, 1)} if "bounds" in options else {})
    lower = fd.dominance_test(*(-x for x in losses), fd.Shortfall(0.25), **mirrored)
    upper = fd.dominance_test(*losses, "shortfall:0.75,upper", **options)
    assert (upper.pvalue, upper.statistic) == (lower.pvalue, pytest.approx(lower.statistic, 1e-5))
    assert 0.001 < upper.pvalue < 0.999


def test_an_upper_tail_keeps_the_users_sign():
    a, b, y = (12 - x for x in for_target("shortfall", *forecasts(0, 300, 2)))
    target, thetas = fd.Shortfall(0.75, "upper"), np.append(a[:5, 1], [10.0, 30.0])
    upper = fd.murphy({"a": a, "b": b}, y, target, thetas)
    lower = fd.murphy({"a": -a, "b": -b}, -y, fd.Shortfall(0.25), -thetas)
    np.testing.assert_allclose(upper.scores["a"], lower.scores["a"], atol=1e-12)
    assert upper.losses == pytest.approx(lower.losses) and upper.plot().get_xlim()[0] > 0
    bound = fd.regret(-a, -b, -y, fd.Shortfall(0.25), bounds=(-20, 0)).bound
    assert fd.regret(a, b, y, target, bounds=(0, 20)).bound == pytest.approx(bound, 1e-4)
    with pytest.raises(ValueError, match=r"shortfall:0\.975,upper"):
        fd.dominance_test(a, b, y, fd.Shortfall(0.975))


def long(pair, observed, slot, names, **more):
    rows = [
        pd.DataFrame(
            {"model": model, "t": range(N), slot: name, "value": x[:, i]} | observed | more
        )
        for model, x in zip("ab", pair, strict=True)
        for i, name in enumerate(names)
    ]
    return pd.concat(rows, ignore_index=True)


def wide(pair, observed, names):
    columns = {
        f"{k}_{x}": v[:, i] for k, v in zip("ab", pair, strict=True) for i, x in enumerate(names)
    }
    return pd.DataFrame(columns | {"y": observed})


def from_files(command, tmp_path, table, outcomes, *flags):
    table.to_csv(tmp_path / "f.csv", index=False)
    if outcomes is not None:
        pd.DataFrame(outcomes).to_csv(tmp_path / "o.csv", index=False)
        flags = *flags, "--outcomes", tmp_path / "o.csv"
    quick = "--draws", 199, "--grid", 32, "--csv", tmp_path / "out.csv"
    status, _, err = command("compare", tmp_path / "f.csv", *quick, *flags)
    assert status == 0, err
    return pd.read_csv(tmp_path / "out.csv").value[0]


MEMBERS = WIDE, RIGHT
HUB_SAMPLES = long(MEMBERS, {}, "output_type_id", range(6), output_type="sample")
HUB_SAMPLES["output_type_id"] += 6 * HUB_SAMPLES.t


@pytest.mark.parametrize(
    ("table", "outcomes", "flags"),
    [
        (wide(MEMBERS, Y, range(6)), None, ["--target=distribution"]),
        (wide(MEMBERS, Y, [f"m0{i}" for i in range(6)]), None, ["a", "b", "--target=distribution"]),
        (long(MEMBERS, {"observed": Y}, "sample_id", range(6)), None, []),
        (long(MEMBERS, {"observed": Y}, "run", "uvwxyz"), None, ["--member=run"]),
        (HUB_SAMPLES, {"t": range(N), "observation": Y}, []),
    ],
    ids=["columns", "named", "scoringutils", "member", "hub"],
)
def test_members_in_tables(command, tmp_path, table, outcomes, flags):
    expected = fd.dominance_test(*MEMBERS, Y, WHOLE, **QUICK).statistic
    assert from_files(command, tmp_path, table, outcomes, *flags) == pytest.approx(expected, 1e-5)


PAIR, PMF = (ROUGH, FINE), {"output_type": "pmf"}
ORACLE = long([np.eye(3)[CAME]] * 2, {}, "output_type_id", LABELS, **PMF).query("model == 'a'")


@pytest.mark.parametrize(
    ("table", "outcomes"),
    [
        (wide(PAIR, NAMES, LABELS), None),
        (
            wide(PAIR, CAME, range(3)).drop(columns="y").assign(t=range(N)),
            {"t": range(N), "y": CAME},
        ),
        (long(PAIR, {"observed": NAMES}, "predicted_label", LABELS), None),
        (long(PAIR, {}, "output_type_id", LABELS, **PMF), {"t": range(N), "observation": NAMES}),
        (long(PAIR, {}, "output_type_id", LABELS, **PMF), ORACLE.drop(columns="model")),
    ],
    ids=["columns", "joined", "scoringutils", "hub", "oracle"],
)
def test_classes_in_tables(command, tmp_path, table, outcomes):
    expected = fd.dominance_test(*PAIR, CAME, fd.Classes(), **QUICK).statistic
    found = from_files(command, tmp_path, table, outcomes, "--target=classes")
    assert found == pytest.approx(expected, 1e-5)


def test_columns_follow_their_names_whatever_their_order():
    labels = ["type_b", "type_a"]
    pair, came = (
        [np.column_stack([x[:, 0], 1 - x[:, 0]]) for x in PAIR],
        np.where(CAME == 0, *labels),
    )
    expected = pvalue(*pair, came, fd.Classes(labels), grid="exact")
    table, target = wide(pair, came, labels), fd.Classes(labels[::-1])
    for columns in (table, table.filter(regex="_a$|y$"), table.filter(regex="_b$|y$")):
        found = fd.compare(columns, target=target, draws=199, grid="exact")
        assert found.results[0].pvalue == expected


def test_in_a_dict_only_forecasts_may_have_several_columns():
    data = {"a": WIDE[:, 0], "b": RIGHT[:, 0], "y": Y, "c": [(i // 10, 0) for i in range(N)]}
    found = fd.compare(data | {"y": Y[:, None]}, cluster="c", **QUICK).results[0]
    assert found.n_signs == 12
    assert found.pvalue == fd.compare(data, cluster="c", **QUICK).results[0].pvalue
    with pytest.raises(ValueError, match="flat columns"):
        fd.compare({"a": ROUGH, "b": FINE, "y": np.eye(3)[CAME], "t": range(N)}, target="classes")
    with pytest.raises(ValueError, match="holds quantile levels"):
        fd.compare(long((WIDE, RIGHT), {"y": Y}, "quantile", [0.1, 0.9]), target=WHOLE)


@pytest.mark.parametrize("name", ["ensemble", "sample", "quantile"])
def test_a_model_may_have_the_name_of_a_column_of_members(name):
    expected = fd.dominance_test(*MEMBERS, Y, WHOLE, **QUICK).pvalue
    found = fd.compare({name: WIDE, "b": RIGHT, "y": Y}, target=WHOLE, **QUICK)
    assert found.results[0].pvalue == expected


def test_a_single_column_with_such_a_name_is_a_model_too():
    table = wide(MEMBERS, Y, range(6)).assign(ensemble=WIDE[:, 0])
    assert set(fd.compare(table, target=WHOLE, **QUICK).matrix()) == {"a", "b", "ensemble"}
    binary = {"class": ROUGH[:, 0], "b": FINE[:, 0], "y": CAME == 0}
    assert set(fd.compare(binary, target="classes", **QUICK).matrix()) == {"class", "b"}


def test_a_page_of_classes_names_the_class():
    off = ROUGH * [1, 30, 1]
    data = {"off": off / off.sum(1, keepdims=True), "fine": FINE, "y": NAMES}
    found = fd.compare(data, target=fd.Classes(LABELS), draws=199)
    assert re.search("for the class(es)? cat", found.verdict) and "Brier score" in found.to_html()


@pytest.mark.parametrize(
    ("design", "target", "vary"),
    [
        ("ensembles", "distribution", {"spread": [1.0, 1.4, 1.7, 2.0]}),
        ("classes", "classes", {"tau1": [0.5, 0.7, 0.9, 1.1]}),
        ("quantile", "shortfall:0.95,upper", {"tau1": [0.3, 0.5, 0.7, 0.9]}),
    ],
)
def test_each_form_has_its_size_and_rising_power(design, target, vary):
    study = fd.sweep(design, vary, 200, 400, target=target, draws=99, grid="exact", method="paper")
    size, *powers = study.to_frame().rejection_rate
    assert abs(size - 0.05) < monte_carlo_error(0.05, 400)
    assert size < powers[0] < powers[1] < powers[2]
