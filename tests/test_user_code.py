"""A user's function is seen as it is today, whatever it reads, and leaves no memory behind."""

import argparse
import functools
import gc
import os
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from samples import ROOT, forecasts

import fdtest_jax as fd
from fdtest_jax import _compiling
from fdtest_jax.engine import executables

DATA = forecasts(0, 200, 1.5)
THETAS = np.linspace(-3, 3, 13)


class Slots:
    __slots__ = ("value",)


def holders():
    """Ways to keep a number that a walk over a function's closure does not see: (get, set)."""
    space, slots, box = argparse.Namespace(), Slots(), [None, None]
    table = np.zeros(5000)  # too large for a program's text
    return {
        "array": (lambda: jnp.asarray(table)[jnp.arange(3)].mean(), table.fill),
        "namespace": (lambda: space.value, lambda x: setattr(space, "value", x)),
        "slots": (lambda: slots.value, lambda x: setattr(slots, "value", x)),
        "scipy": (lambda: box[0].mean(), lambda x: box.__setitem__(0, scipy.stats.norm(x))),
        "target": (lambda: box[1].level, lambda x: box.__setitem__(1, fd.Quantile(x))),
    }


def keywords(role, get):
    return {
        "weight": {"threshold_weight": lambda theta: get() * jnp.ones_like(theta)},
        "statistic": {"statistic": lambda path, thetas, widths: get() * jnp.max(path)},
        "scores": {"target": fd.Scores(lambda t, x, y: get() * jnp.abs(x - y)), "grid": THETAS},
    }[role]


@pytest.mark.parametrize("role", ["weight", "statistic", "scores"])
@pytest.mark.parametrize("holder", holders())
@pytest.mark.usefixtures("quick_compiler")
def test_a_test_sees_a_changed_object(holder, role):
    (get, change), found = holders()[holder], []
    options = keywords(role, get)
    for value in (0.25, 0.75):
        change(value)
        found.append(fd.dominance_test(*DATA, draws=99, **options).statistic)
    assert found[1] == pytest.approx(3 * found[0]) != 0


@pytest.mark.usefixtures("quick_compiler")
def test_curves_and_the_core_see_a_changed_object():
    (get, change), found = holders()["slots"], []
    options = keywords("weight", get)
    for value in (0.25, 0.75):
        change(value)
        area = fd.murphy({"a": DATA[0]}, DATA[2], **options).areas["a"]
        found.append([area, fd.core.dominance_statistic(*DATA, grid=THETAS, **options)])
    np.testing.assert_allclose(found[1], 3 * np.array(found[0]), rtol=1e-5)


@pytest.mark.usefixtures("quick_compiler")
def test_programs_that_differ_only_in_the_argument_they_use_are_told_apart():
    def total(statistic):
        return fd.dominance_test(*DATA, statistic=statistic, grid=THETAS, draws=9).statistic

    assert total(lambda path, thetas, widths: widths.sum()) == pytest.approx(6)
    assert total(lambda path, thetas, widths: thetas.sum()) == pytest.approx(0)


def test_a_callback_is_never_taken_for_another():
    def scaled(size):
        def on_host(theta):
            return np.full_like(theta, size)

        return lambda t: jax.pure_callback(
            on_host, t.astype("float32"), t.astype("float32"), vmap_method="expand_dims"
        )

    one, three = (fd.dominance_test(*DATA, threshold_weight=scaled(x)).statistic for x in (1, 3))
    assert three == pytest.approx(3 * one)


@pytest.mark.usefixtures("quick_compiler")
def test_a_new_lambda_compiles_nothing_new_and_old_programs_are_let_go(compilations, monkeypatch):
    for module, name in (_compiling, "_executable"), (executables, "_executable"):
        kept = getattr(module, name)
        assert kept.cache_info().maxsize
        monkeypatch.setattr(module, name, functools.lru_cache(4)(kept.__wrapped__))
    cpu = jax.devices("cpu")[0]  # which lists its programs

    def test(size):
        with jax.default_device(cpu):
            fd.dominance_test(*DATA, draws=99, threshold_weight=lambda t: jnp.exp(-size * t * t))

    def programs_after(sizes):
        for size in sizes:
            test(float(size))
        gc.collect()
        return len(cpu.client.live_executables())

    test(1.0)
    compilations.clear()
    assert programs_after([1]) >= programs_after([1, 1, 1])
    assert not compilations
    assert programs_after(range(2, 8)) >= programs_after(range(8, 12))


@pytest.mark.parametrize("grid", [16, "exact", THETAS])
@pytest.mark.parametrize("weight", [lambda theta: theta, jnp.sqrt])
@pytest.mark.usefixtures("quick_compiler")
def test_a_weight_that_is_negative_or_nan_is_never_passed_over(weight, grid):
    with pytest.raises(ValueError, match="weight never negative"):
        fd.dominance_test(*DATA, fd.Median(), threshold_weight=weight, grid=grid)


@pytest.mark.usefixtures("quick_compiler")
def test_a_negative_weight_gives_nan_in_the_core():
    found = fd.core.randomization_test(
        jax.random.key(0), *DATA, fd.Median(), threshold_weight=lambda t: t, grid=THETAS, draws=9
    )
    assert np.isnan(found.pvalue)


@pytest.fixture
def study(tmp_path):
    """A sweep into one folder, whose functions read `settings`."""
    settings = argparse.Namespace(worse=1.0, cut=0.0)

    def design(key, n):
        y, a, b = jax.random.normal(key, (3, n))
        return fd.Sample(y + settings.worse * a, y + b, y)

    def on_host(key, sample):
        return float(np.mean(np.asarray(sample.first) > settings.cut))

    def run(replications, out=tmp_path, **more):
        options = {"n": 40, "draws": 99, "grid": 8, "rivals": {"share": on_host}} | more
        return fd.sweep(design, replications=replications, out=out, method="paper", **options)

    return run, settings


def contents(path):
    return {x: x.read_bytes() for x in path.rglob("*") if x.is_file()}


@pytest.mark.usefixtures("quick_compiler")
def test_a_sweep_sees_a_changed_object_and_its_folder_is_refused(study, tmp_path):
    run, settings = study
    first, before = run(12), contents(tmp_path)
    assert run(12).to_csv() == first.to_csv()
    for change, test in (({"worse": 1.001}, "T1"), ({"cut": 1.0}, "share")):
        vars(settings).update({"worse": 1.0, "cut": 0.0} | change)
        for replications in (12, 24):  # finished, and to be extended
            with pytest.raises(ValueError, match=f"other results for .*{test}.*undo the change"):
                run(replications)
    assert contents(tmp_path) == before
    vars(settings).update(worse=3.0)
    min(tmp_path.glob("pvalues/*")).unlink()
    with pytest.raises(ValueError, match=r"other results for .*T1"):
        run(12)
    assert run(12, None).to_frame().rejection_rate[0] > 0.9 > first.to_frame().rejection_rate[0]


@pytest.mark.usefixtures("quick_compiler")
def test_a_rival_that_never_repeats_itself_does_not_bar_its_folder(study):
    def noise(key, sample):
        return int.from_bytes(os.urandom(2)) / 65536 + 0 * float(sample.first[0])

    study[0](12, rivals={"noise": noise})
    assert study[0](24, rivals={"noise": noise}).replications == 24


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiler")
def test_a_changed_statistic_is_noticed_and_a_comment_is_not(tmp_path, command):
    stored = shutil.copytree(ROOT / "tests/stored/format1_own_code", tmp_path / "stored")
    code, arguments = stored / "own.py", ("sweep", stored / "study.toml", "--out", stored / "new")
    assert command(*arguments)[0] == 0
    code.write_text(code.read_text().replace("):\n", "):  # a remark\n"))
    assert command(*arguments)[0] == 0
    code.write_text(code.read_text().replace("size=1.0", "size=1.5"))
    status, _, message = command(*arguments)
    assert status == 2 and "T2, peak" in message


@pytest.mark.usefixtures("quick_compiler")
def test_runs_of_different_seeds_merge_only_if_their_code_computed_the_same(study, tmp_path):
    run, settings = study
    for key, worse in enumerate([1.0, 1.0, 1.01]):
        settings.worse = worse
        run(12, tmp_path / str(key), key=key)
    assert fd.load_study([tmp_path / "0", tmp_path / "1"]).replications == 24
    with pytest.raises(ValueError, match=r"what your code gives for .*T1"):
        fd.load_study([tmp_path / "0", tmp_path / "2"])
