"""Groups against one reference: slices, pooled dimensions and scales."""

import re
import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import table
from utilsforecast.losses import mase

import fdtest_jax as fd

compare = partial(fd.compare, draws=999)


def plans():
    parts = {"free": table(new=1, old=2), "pro": table(new=1.5, old=1), "team": table(new=1, old=3)}
    data = pd.concat(parts, names=["plan"]).reset_index(0).reset_index(drop=True)
    return data.assign(region=np.resize(["north", "south"], len(data)))


def gain(rows):
    return 1 - ((rows.new - rows.y) ** 2).mean() / ((rows.old - rows.y) ** 2).mean()


def test_the_reference_is_the_same_in_every_group():
    card = compare(plans(), by="plan").scorecard()
    assert set(card[card.dominance == "reference"].model) == {"new"}
    assert card[card.model == "old"].dominance.tolist() == ["worse", "better", "worse"]
    card = compare(plans(), by="plan", benchmark="old").scorecard().query("model == 'new'")
    np.testing.assert_allclose(card.skill, plans().groupby("plan").apply(gain))
    assert (card.skill_low < card.skill).all() and (card.skill < card.skill_high).all()


def test_slices_are_all_rows_and_each_value_on_its_own():
    data = plans()
    result = compare(data, slices=["plan", "region"], benchmark="old")
    card = result.scorecard().query("model == 'new'")
    parts = {("all", "all"): data} | {
        (k, x): rows for k in ("plan", "region") for x, rows in data.groupby(k)
    }
    assert list(zip(card["slice"], card["value"], strict=True)) == list(parts)
    np.testing.assert_allclose(card.skill, list(map(gain, parts.values())))
    alone = compare(data, ["new", "old"], where="plan=pro")
    assert result.groups["plan=pro"].to_frame().pvalue.tolist() == alone.to_frame().pvalue.tolist()
    with pytest.raises(ValueError, match="follows from the outcome"):
        compare(data.assign(big=data.y > 1), ["new", "old"], slices="big")


def test_a_table_that_is_cut_has_the_worst_first():
    data = table(60 * 40, new=1, old=2).assign(shop=np.arange(2400) // 60)
    data.loc[data.shop == 31, "new"] += 4
    lines = repr(compare(data, by="shop", benchmark="old")).splitlines()
    first = lines[[x.startswith("shop ") for x in lines].index(True) + 1]
    assert len(lines) < 50 and first.startswith("31 ") and re.search("[▲◆]", first)


def test_two_columns_make_a_grid_that_exports():
    data = plans().rename(columns={"region": "sales_area"})
    result = compare(data, by=["plan", "sales_area"], benchmark="old")
    gains = data.groupby(["plan", "sales_area"]).apply(gain)["team"]
    for text in (repr(result), result.to_markdown(table="scorecard")):
        (line,) = [x for x in text.splitlines() if x.lstrip("| ").startswith("team")]
        assert re.findall(r"-\d+%", line) == [f"{-x:.0%}" for x in gains]
    assert result.to_csv(table="scorecard").splitlines()[0].split(",") == list(result.scorecard())
    assert "skill_low" not in result.to_markdown(table="leaderboard")
    with pytest.raises(ValueError, match="leaderboard"):
        result.to_latex(table="leaders")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(tmp_path):
    result = compare(plans().rename(columns={"new": "a_b & 5%"}), by="plan")
    body = "\n".join(result.to_latex(table=x) for x in ("tests", "leaderboard", "scorecard"))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    line = ["pdflatex", "-halt-on-error", "a.tex"]
    assert not subprocess.run(line, cwd=tmp_path, capture_output=True, timeout=60).returncode


def field():
    y, one, two = np.random.default_rng(0).normal(size=(3, 40, 3, 2))
    where = {"time": pd.date_range("2020", periods=40), "lat": [0.0, 40, 80], "lon": [0, 10]}
    values = {"observed": y, "new": y + one, "old": y + two * [[1], [1.2], [3]]}
    data = xr.Dataset({k: (list(where), x) for k, x in values.items()}, where)
    return data.assign_coords(area=np.cos(np.radians(data.lat)))


def test_pooled_dimensions_are_the_table_under_its_weights():
    data = field()
    pooled = compare(data, dim=["time", "lat", "lon"], weights="area")
    losses = ((data[["new", "old"]] - data.observed) ** 2).weighted(data.area).mean()
    np.testing.assert_allclose(pooled.leaderboard().loss, losses.to_dataarray())
    flat = compare(data.to_dataframe().reset_index(), ["new", "old"], weights="area")
    assert pooled.to_frame().pvalue.tolist() == flat.to_frame().pvalue.tolist()
    assert len(compare(data, dim=["time", "lon"]).groups) == 3


def test_weights_that_would_do_nothing_are_refused():
    with pytest.raises(ValueError, match="would do nothing"):
        compare(field(), weights="area")
    with pytest.raises(ValueError, match="would do nothing"):
        compare(field().to_dataframe().reset_index(), ["new", "old"], by="lat", weights="area")


def test_the_variables_of_datasets_are_groups_and_are_never_pooled():
    data = field()
    given = {k: xr.Dataset({"t": x.isel(lon=0, drop=True), "z": 100 * x}) for k, x in data.items()}
    card = compare(given, dim=["time", "lat"]).scorecard().query("model == 'new'")
    assert card.variable.tolist() == ["t", "z", "z"]
    assert card.loss.iloc[1] == pytest.approx(1e4 * card.loss.iloc[0])
    with pytest.raises(ValueError, match="different units"):
        compare(data.rename(lon="variable"), dim=["time", "variable"])
    by_unit = compare(table(a=1, b=2).assign(units=np.resize(["K", "hPa"], 200)))
    assert list(by_unit.groups) == ["units=K", "units=hPa"]


def shops():
    """`big` wins in the one large series, and `small` in all others."""
    rng, months = np.random.default_rng(0), pd.date_range("2015", periods=48, freq="MS")
    index = pd.MultiIndex.from_product(
        [[f"s{i}" for i in range(30)], months], names=["unique_id", "ds"]
    )
    size = np.repeat([100.0, *rng.uniform(1, 2, 29)], 48)
    y, a, b = rng.normal(size=(3, len(size)))
    is_large = size == 100
    columns = {"y": 9 + y, "big": 9 + y + a * (2 - is_large), "small": 9 + y + b * (1 + is_large)}
    return pd.DataFrame({k: size * x for k, x in columns.items()}, index).reset_index()


@pytest.mark.parametrize("lag", [1, 12])
def test_the_naive_scale_gives_the_mase(lag):
    data = shops()
    is_past = data.ds < "2018"
    right = mase(data[~is_past], ["small", "big"], lag, data[is_past])[["small", "big"]].mean()
    gaps = data.assign(big=data.big.mask(is_past), small=data.small.mask(is_past))
    grid = gaps.rename(columns={"ds": "time"}).set_index(["time", "unique_id"]).to_xarray()
    long = data[~is_past].drop(columns="y").melt(["unique_id", "ds"], var_name="model")
    options = {"target": "median", "scale": f"naive:{lag}"}
    for result in (
        compare(data[~is_past], outcomes=data[["unique_id", "ds", "y"]], **options),
        compare(long, outcomes=data[["unique_id", "ds", "y"]], **options),
        compare(gaps, **options),
        compare(grid, dim=["time", "unique_id"], **options),
    ):
        np.testing.assert_allclose(result.leaderboard().loss, right)
        assert "MASE" in result.verdict


def test_a_series_that_carries_the_loss_is_named():
    data = shops()
    errors = ((data.big - data.y) ** 2).groupby(data.unique_id).sum()
    verdict = compare(data).verdict
    assert verdict.startswith("big") and "`scale`" in verdict
    assert f"s0 makes up {errors.s0 / errors.sum():.0%}" in verdict
    assert compare(data, scale="forecast").verdict.startswith("small")
    assert "`scale`" not in compare(data, where="unique_id!=s0").verdict


def test_a_column_or_the_log_scales_as_one_would_by_hand():
    data, values = shops(), ["y", "big", "small"]
    data["size"] = np.repeat(np.arange(1.0, 31), 48)
    for scale, by_hand in (
        ("size", data[values].div(data["size"], axis=0)),
        ("log", np.log1p(data[values])),
    ):
        got, right = (
            compare(x, values[1:], target="median", **options).to_frame()
            for x, options in ((data, {"scale": scale}), (data.assign(**by_hand), {}))
        )
        np.testing.assert_allclose(got[["value", "pvalue"]], right[["value", "pvalue"]])


@pytest.mark.parametrize(
    ("scale", "words"),
    [
        ("naive", "earlier `outcomes`"),
        ("log", "quantile"),
        ("y", "follows from the outcome"),
        (3, "naive:12"),
    ],
)
def test_a_scale_that_cannot_serve_is_refused(scale, words):
    with pytest.raises(ValueError, match=words):
        compare(shops(), observed="y", scale=scale)


def test_the_printout_agrees_with_the_gate_beside_a_group_without_a_test():
    data = table(new=1, old=3).assign(plan=np.resize(["free", "pro"], 200))
    data.loc[data.plan == "pro", "new"] = np.nan
    result = compare(data, by="plan", margin=0.5)
    assert result.groups["plan=free"].within_margin == ["new"] and not result.within_margin
    assert "margin of 50%: none" in " ".join(repr(result).split())


def test_groups_in_different_units_weigh_alike_under_ones_own_scores():
    errors = {"small": (1, 3), "also small": (1, 3), "large": (1100, 1000)}
    rows = [(group, a, b, 0) for group, (a, b) in errors.items() for _ in range(20)]
    data = pd.DataFrame(rows, columns=["group", "a", "b", "y"])
    squared = fd.Scores(lambda theta, x, y: (x - y) ** 2 + 0 * theta)
    result = compare(data, ["a", "b"], target=squared, grid=np.array([0.0, 1]), by="group")
    assert set(result.scorecard().query("dominance == 'reference'").model) == {"a"}


@pytest.mark.parametrize("decimals", [4, 20])
def test_a_copy_of_the_leader_is_not_its_next_best(decimals):
    data = plans().assign(twin=lambda x: x.new.round(decimals))
    for by in (None, "plan"):
        result = compare(data, ["new", "twin", "old"], by=by)
        assert re.search(r"of old(, the next best,)? is \d+% higher", result.verdict)
        assert not re.search(r"e-1\d", repr(result))
    (head,) = [x for x in repr(result).splitlines() if x.startswith("plan ")]
    assert head.index("old") < max(head.find("new"), head.find("twin"))
