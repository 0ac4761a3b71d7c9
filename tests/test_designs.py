"""The built-in designs, against the laws that they claim."""

import jax
import numpy as np
import pytest
import scipy.stats

import fdtest_jax as fd
from fdtest_jax.studies.spec import designs

KEYS = jax.random.split(jax.random.key(0), 20_000)


def many(design, n, **parameters):
    return jax.device_get(jax.jit(jax.vmap(lambda key: design(key, n, **parameters)))(KEYS))


def assert_variance(x, expected):
    assert abs(np.mean(x**2) - expected) < 4 * np.std(x**2) / np.sqrt(len(x))


def test_the_mean_design_is_stationary_from_its_first_row():
    first, second, y, *_ = many(designs.mean, 3, a=0.8, tau2=2.0)
    assert_variance(y[:, 0], (1 + 4) / (1 - 0.64))
    assert_variance((y - first)[:, 0], 4)
    np.testing.assert_allclose((first + second - y)[:, 1:], 0.8 * y[:, :-1], atol=1e-5)


def test_multistep_errors_overlap():
    first, _, y, *_ = many(designs.multistep, 5, h=3)
    errors = y - first
    assert_variance(errors[:, 0], 1 + 0.64 + 0.64**2)
    correlations = np.corrcoef(errors.T)[0]
    assert correlations[2] > 0.2
    assert abs(correlations[3]) < 4 / np.sqrt(len(KEYS))


def test_estimation_uses_the_past_alone():
    first, _, y, *_ = many(designs.estimated, 2, presample=10)
    assert np.var((y - first)[:, 0]) > 1 + 4 * np.sqrt(2 / len(KEYS))


@pytest.mark.usefixtures("quick_compiler")
def test_the_panel_has_a_common_shock():
    first, _, y, cluster, *_ = many(designs.panel, 2, series=3, rho=0.5)
    assert cluster[0].tolist() == [0, 0, 0, 1, 1, 1]
    np.testing.assert_allclose(
        np.corrcoef((y - first).T)[0], [1, 0.5, 0.5, 0, 0, 0], atol=4 / np.sqrt(len(KEYS))
    )


def test_the_quantile_design_follows_the_papers_recursion():
    ideal, noisy, y, *_ = many(designs.quantile, 4, target=fd.Quantile(0.05), tau1=0.0, tau2=0.3)
    location = 0.03 + 0.05 * y[:, :-1]
    scale = (ideal[:, 1:] - location) / scipy.stats.norm.ppf(0.05)
    expected = 0.05 + 0.9 * scale[:, :-1] ** 2 + 0.05 * (y[:, 1:-1] - location[:, :-1]) ** 2
    np.testing.assert_allclose(scale[:, 1:] ** 2, expected, rtol=1e-4)
    levels = scipy.stats.norm.cdf((noisy[:, 1] - location[:, 0]) / scale[:, 0])
    assert_variance(scipy.special.logit(levels) - scipy.special.logit(0.05), 0.09)
    assert_variance(y[:, 0] - 0.03 / 0.95, 1 / (1 - 0.05**2))


def test_the_ideal_shortfall_is_the_mean_of_the_tail():
    ideal, _, y, *_ = many(designs.quantile, 1, target=fd.Shortfall(0.1), tau1=0.0)
    gaps = (y - ideal[..., 1])[y <= ideal[..., 0]]
    assert gaps.mean() == pytest.approx(0, abs=4 * gaps.std() / np.sqrt(len(gaps)))


def assert_mean(x, expected):
    assert abs(np.mean(x) - expected) < 4 * np.std(x) / np.sqrt(len(x))


@pytest.mark.usefixtures("quick_compiler")
def test_the_first_of_two_close_forecasts_is_right():
    first, second, y, *_ = many(designs.close_quantiles, 1, target=fd.Shortfall(0.1), f=0.9)
    np.testing.assert_allclose(second, 0.9 * first, rtol=1e-6)
    assert_mean(y <= first[..., 0], 0.1)
    assert_mean((y - first[..., 1])[y <= first[..., 0]], 0)
    first, _, y, *_ = many(designs.close_quantiles, 1, target=fd.Expectile(0.95))
    assert_mean(abs((y < first) - 0.95) * (y - first), 0)
    for design in (designs.rare_events, designs.skewed_means):
        first, _, y, *_ = many(design, 1)
        assert_mean((y - first) * first, 0)


@pytest.mark.usefixtures("quick_compiler")
def test_close_quantiles_share_a_shock_within_a_date():
    first, _, y, cluster, *_ = many(
        designs.close_quantiles, 2, target=fd.Quantile(0.05), series=2, rho=0.5
    )
    assert cluster[0].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(
        np.corrcoef((y / first).T)[0], [1, 0.5, 0, 0], atol=4 / np.sqrt(len(KEYS))
    )


@pytest.mark.usefixtures("quick_compiler")
def test_the_errors_of_local_exchangeable_and_spells():
    first, second, y, *_ = many(designs.local, 1, target=fd.Mean(), bad=2.0)
    assert_mean(y > 0, 0.3)
    assert_variance((y - first)[y > 0], 1 + 1.2**2)
    assert_variance((y - second)[y < 0], 1 + 1.2**2)
    first, second, *_ = many(designs.exchangeable, 1, target=fd.Median(), gap=0.1)
    assert_variance(first - second, 0.02)
    first, second, y, *_ = many(designs.spells, 2, stay=0.9)
    gains = (y - first) ** 2 - (y - second) ** 2  # 1.6 times the state, in expectation
    assert_mean(gains[:, 0], 0)
    assert_mean(gains.prod(1), 1.6**2 * (0.9 - 0.1))
