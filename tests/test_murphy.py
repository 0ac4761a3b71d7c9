"""Murphy curves and their bands, and the figures."""

import warnings

import numpy as np
import pytest
import reference
import scipy.special
import scores.continuous
import statsmodels.api as sm
import xarray as xr
from samples import TARGETS, for_target, forecasts, monte_carlo_error

import fdtest_jax as fd

DATA = forecasts(0, 200, 6)


@pytest.mark.parametrize("kind", ["normal", "tied"])
@pytest.mark.parametrize("name", ["mean", "quantile", "expectile", "huber"])
def test_curves_equal_those_of_scores(name, kind):
    (target, (functional, level, *cap)), (x, _, y) = TARGETS[name], forecasts(1, 40, kind=kind)
    thetas = np.unique([*x, *y, *np.linspace(-6, 6, 21)])
    expected = scores.continuous.murphy_score(
        xr.DataArray(x),
        xr.DataArray(y),
        list(thetas),
        functional=functional,
        alpha=level,
        huber_a=(cap or [None])[0],
    )
    found = fd.murphy({"x": x}, y, target, thetas)
    np.testing.assert_allclose(found.scores["x"], expected["total"], atol=1e-12)


def test_areas_are_the_familiar_losses():
    x, _, y = DATA
    assert 4 * fd.murphy({"x": x}, y).areas["x"] == pytest.approx(np.mean((x - y) ** 2))
    assert fd.murphy({"x": x}, y, fd.Median()).losses["x"] == pytest.approx(np.mean(abs(x - y)))
    low, high = x - 1.3, x + 1.3
    interval = high - low + 2 / 0.2 * ((low - y).clip(0) + (y - high).clip(0))
    weighted_interval_score = np.mean(abs(x - y) / 2 + 0.1 * interval) / 1.5
    found = fd.murphy({"x": np.column_stack([low, x, high])}, y, fd.Quantiles([0.1, 0.5, 0.9]))
    assert 2 / 3 * found.areas["x"] == pytest.approx(weighted_interval_score)
    assert found.losses["x"] == pytest.approx(weighted_interval_score)


def test_the_expectile_and_huber_losses():
    x, _, y = DATA
    asymmetry = np.where(y < x, 0.2, 0.8)
    losses = {
        fd.Expectile(0.8): asymmetry * (x - y) ** 2,
        fd.Huber(0.8, 1.5): 2 * asymmetry * scipy.special.huber(1.5, x - y),
    }
    for target, loss in losses.items():
        found = fd.murphy({"x": x}, y, target)
        assert found.losses["x"] == pytest.approx(loss.mean())
        assert 2 * found.areas["x"] == pytest.approx(loss.mean())


def test_shortfall_differences_integrate_to_the_fz0_difference():
    first, second, y = (x - 12 for x in for_target("shortfall", *forecasts(2, 30)))

    def fz0(q, e):
        return np.mean(-1.0 * (y <= q) * (q - y) / (0.25 * e) + q / e + np.log(-e) - 1)

    # With u = 1/v, the weight 1/v² on all v < 0 becomes the plain measure.
    thetas = 1 / ((np.arange(400_000) + 0.5) / -400_000 / 4)
    curves = fd.murphy({"a": first, "b": second}, y, fd.Shortfall(0.25), thetas)
    expected = fz0(*first.T) - fz0(*second.T)
    assert curves.difference().estimate.mean() / 4 == pytest.approx(expected, rel=1e-3)
    assert curves.losses["a"] - curves.losses["b"] == pytest.approx(expected)
    at_jumps = fd.murphy({"a": first}, y, fd.Shortfall(0.25), first[:, 1]).scores["a"]
    np.testing.assert_allclose(
        at_jumps, reference.score(("shortfall", 0.25), first[:, 1], first, y).mean(1)
    )


def test_pointwise_errors_are_cluster_robust():
    pair = {"a": DATA[0], "b": DATA[1]}
    found = fd.murphy(pair, DATA[2], thetas=[0.3], block=7, significance=0.1).difference()
    (d,) = reference.differences(("expectile", 0.5), [0.3], *DATA)
    fit = sm.OLS(d, np.ones(200)).fit(cov_type="cluster", cov_kwds={"groups": np.arange(200) // 7})
    np.testing.assert_allclose([found.estimate, found.standard_error], [fit.params, fit.bse])
    np.testing.assert_allclose(np.ravel(found.interval), fit.conf_int(0.1)[0])


def test_the_band_on_a_grid_of_points():
    thetas, weights = np.linspace(-4, 4, 9), np.resize([1.0, 3.0], 200)
    own = fd.Scores(lambda theta, x, y: 0.5 * ((theta < x) != (theta < y)))
    pair = {"a": DATA[0], "b": DATA[1]}
    found = fd.murphy(pair, DATA[2], own, thetas, weights=weights, block=4, draws=199).difference()
    d, shares = reference.differences(("quantile", 0.5), thetas, *DATA), weights / weights.sum()
    signs = reference.random_signs(0, 50, 199)[1:, np.arange(200) // 4]
    draws = np.abs(signs @ ((d.T - d @ shares) * shares[:, None])).max(1)
    assert found.band == pytest.approx(np.sort(draws)[189] * np.sqrt(50 / 49))


def test_the_band_comes_from_centred_sign_draws_and_gives_the_ranges():
    found = fd.murphy({"a": DATA[0], "b": DATA[1]}, DATA[2], fd.Median(), draws=199).difference()
    edges = reference.knots(("quantile", 0.5), *DATA)
    d = reference.differences(("quantile", 0.5), edges, *DATA)
    draws = np.abs(reference.random_signs(0, 200, 199)[1:] @ (d - d.mean(1, keepdims=True)).T).max(
        1
    )
    assert found.band == pytest.approx(np.sort(draws)[189] / 200 * np.sqrt(200 / 199))
    inside = [any(r.low <= theta < r.high for r in found.ranges) for theta in edges]
    assert inside == list(d.mean(1) > found.band)
    assert {r.forecast for r in found.ranges} == {"a"}


@pytest.mark.slow
def test_the_band_covers_on_exchangeable_forecasts_and_is_no_wider_than_that_needs():
    count, misses = 1500, 0
    for seed in range(count):
        a, b, y = forecasts(seed, 200)
        found = fd.murphy({"a": a, "b": b}, y, fd.Median(), draws=199, key=seed).difference()
        assert np.isfinite(found.band)
        misses += bool(found.ranges)
    assert abs(misses / count - 0.05) < monte_carlo_error(0.05, count)


def test_jumps_are_drawn_as_jumps_on_the_given_axes():
    import matplotlib.pyplot as plt

    ax = plt.subplots()[1]
    assert fd.murphy({"_a$x^$": [1, 3]}, [0, 4], fd.Median()).plot(ax) is ax
    steps = np.diff(ax.lines[0].get_xydata(), axis=0)
    assert (steps == 0).any(1).all()
    assert steps[:, 1].any()
    ax.figure.canvas.draw()  # as mathematics, the name would raise an error
    assert "_a" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize("models", ["ab", "abc"])
def test_a_page_has_its_panels_and_clips_no_label(models):
    columns = dict(zip("aby", DATA, strict=True)) | {"c": DATA[1] + 0.3}
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure = fd.compare(columns, list(models), "y").plot()
        figure.canvas.draw()
    assert len(figure.axes) == 2
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert page.contains(*drawn.min) and page.contains(*drawn.max)


def test_the_matrix_marks_rejections_and_each_group_gets_a_panel():
    columns = dict(zip("aby", DATA, strict=True))
    found = fd.compare(columns)
    cells = {text.get_position(): text.get_color() for text in found.plot_matrix().texts}
    assert cells == {
        (0, 1): "white",
        (1, 0): "black",
    }  # b leads, and only "a dominates b" is rejected
    figure = fd.compare(columns | {"half": ["u", "v"] * 100}, by="half").plot()
    assert [ax.get_title().split("\n")[0] for ax in figure.axes] == ["half=u", "half=v"]


def test_the_heat_map_shows_the_level_at_which_dominance_fails():
    y = DATA[2]
    good = np.column_stack([y - 0.1, y + 0.1])
    pair = {"a": np.column_stack([y - 0.1, y + 3]), "b": good}
    found = fd.murphy(pair, y, fd.Quantiles([0.25, 0.75]), draws=199).difference()
    assert {(r.forecast, r.level) for r in found.ranges} == {("a", 0.75)}
    heights = np.concatenate([x.get_path().vertices[:4, 1] for x in found.plot().patches])
    assert set(heights) == {0.5, 1.5}  # the edges of the second level
