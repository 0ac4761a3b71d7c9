"""The core gives the blocks, the skill and the regret that `compare` reports."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import fdtest_jax as fd
from fdtest_jax import core
from fdtest_jax.engine import student_quantile

N, KEY = 240, jax.random.key(3)
RNG = np.random.default_rng(0)
SIGNAL, SHOCK = RNG.normal(size=(2, N))
ERRORS = lfilter([0.5], [1, -0.8], RNG.normal(size=(2, N)))
DATA = np.array([SIGNAL + 1.2 * ERRORS[0], SIGNAL + ERRORS[1], SIGNAL + SHOCK], "float32")
CHANCES = (*stats.norm.cdf(DATA[:2]), 1.0 * (DATA[2] > 0))
LEVELS = (*(DATA[:2, :, None] + np.array([-1.0, 1.0])), DATA[2])


@pytest.mark.parametrize(
    ("data", "target", "options"),
    [
        (DATA, fd.Mean(), {}),
        (DATA, fd.Quantile(0.3), {"horizon": 3, "bounds": (-1, 2), "significance": 0.1}),
        (CHANCES, fd.Mean(), {"cluster": np.arange(N) // 4, "weights": RNG.uniform(1, 3, N)}),
        (LEVELS, fd.Quantiles([0.2, 0.8]), {"block": 4, "monitor": 200}),
    ],
)
def test_they_have_the_values_of_the_host(data, target, options):
    @jax.jit
    def estimates(*own):
        regret = core.regret(KEY, *own, target, draws=999, **options)
        return regret, core.skill(*own, target, **options)

    regret, skill = estimates(*data)
    right = fd.regret(*data, target, key=KEY, draws=999, **options)
    assert np.isfinite(right.bound)
    assert list(regret) == pytest.approx([right.estimate, right.bound], rel=1e-3)
    columns = {k: x for k, x in options.items() if k in ("cluster", "weights")}
    table = dict(zip("aby", data, strict=True)) | columns
    named = options | {name: name for name in columns}
    board = fd.compare(
        table, ["a", "b"], "y", target, benchmark="b", draws=999, **named
    ).leaderboard()
    right = board.set_index("model").loc["a", ["skill", "skill_low", "skill_high"]]
    assert list(skill) == pytest.approx(right.tolist(), abs=2e-4)


def test_the_blocks_are_those_of_the_default_test_also_under_vmap():
    samples = np.stack([DATA, RNG.normal(size=(3, N))], 1)
    found = jax.vmap(core.choose_blocks)(*samples)
    counts = [fd.dominance_test(*x, draws=99).n_signs for x in samples.swapaxes(0, 1)]
    assert found.n_signs.tolist() == counts == (found.blocks[:, -1] + 1).tolist()
    assert counts[0] < counts[1]


def test_invalid_data_give_nan():
    first = np.where(np.arange(N) == 5, np.nan, DATA[0])
    assert np.isnan(core.skill(first, *DATA[1:], block=1)).all()
    assert np.isnan(core.regret(KEY, first, *DATA[1:], block=1, draws=99)).all()


def test_student_s_quantiles_in_a_trace():
    levels, degrees = np.meshgrid([0.25, 0.05, 0.025, 1e-3, 1e-5], [2, 4.5, 9, 30, 200, 1e6])
    found = jax.jit(student_quantile)(levels, degrees)
    np.testing.assert_allclose(found, stats.t.ppf(levels, degrees), rtol=2e-4)
