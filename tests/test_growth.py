"""Studies that grow and merge."""

import json
import pickle
import shutil

import jax
import numpy as np
import pytest
from samples import ROOT

import fdtest_jax as fd
from fdtest_jax.studies.run import runner

BASE = {"design": "mean", "n": 40, "replications": 12, "draws": 99, "grid": 8, "method": "paper"}


def swept(out=None, **changes):
    return fd.sweep(**BASE | changes, out=out)


def assert_equal(one, other):
    assert one.to_csv() == other.to_csv()
    np.testing.assert_array_equal(one._all.pvalues, other._all.pvalues)


@pytest.fixture
def computed(monkeypatch):
    """Grows by the number of p-values of each call."""
    counts, run = [], runner.Runner.run

    def counting(self, numbers, seed):
        kernel = self.program.kernel
        tests = len(kernel.tests) + len(kernel.rivals)
        counts.append(len(numbers) * len(self.program.places) * tests)
        return run(self, numbers, seed)

    monkeypatch.setattr(runner.Runner, "run", counting)
    return counts


@pytest.mark.slow
def test_a_study_grown_in_steps_is_the_one_made_at_once_and_computes_nothing_twice(
    tmp_path, computed
):
    steps = [
        {"parameters": {"tau2": 1.5}, "replications": 7},
        {"vary": {"tau2": [1, 1.5, 2]}, "rivals": ["giacomini_white"], "replications": 7},
    ]
    last = {"method": ["refined", "paper"], "significance": [0.05, 0.5], "replications": 12}
    steps.append(steps[-1] | last)
    for step in steps:
        grown = swept(tmp_path, **step)
    assert sum(computed) == 12 * 3 * 3
    at_once = swept(**steps[-1])
    assert grown.to_csv() == at_once.to_csv()
    # The rival came later to the first step's samples. XLA rounds it otherwise when it is alone.
    late = np.zeros(grown._all.pvalues.shape, bool)
    late[:7, 1, 2] = True
    np.testing.assert_array_equal(grown._all.pvalues[~late], at_once._all.pvalues[~late])
    rounding = BASE["n"] * np.finfo("float32").eps  # of a sum over the rows
    np.testing.assert_allclose(grown._all.pvalues[late], at_once._all.pvalues[late], rtol=rounding)
    assert_equal(grown, fd.load_study(tmp_path))
    with pytest.raises(ValueError, match=r"`tau2` = 2, .*can only grow"):
        swept(tmp_path, **steps[-1] | {"vary": {"tau2": [1, 1.5]}})
    with pytest.raises(ValueError, match="the rival 'giacomini_white'"):
        swept(tmp_path, **steps[-1] | {"rivals": {"giacomini_white": "spa"}})


@pytest.mark.usefixtures("quick_compiler")
def test_a_higher_level_finishes_the_tests_that_stopped_early(tmp_path, computed):
    options = {"keep_pvalues": False, "rivals": ["diebold_mariano"]}
    for levels, count in (([0.1], 24), ([0.05, 0.1], 24), ([0.05, 0.6], 36)):
        grown = swept(tmp_path, significance=levels, **options)
        assert sum(computed) == count
    assert_equal(grown, swept(significance=[0.05, 0.6], **options))


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_a_study_with_own_code_grows_and_is_still_checked(tmp_path):
    size = np.ones(1)

    def design(key, n, *, worse):
        y, a, b = jax.random.normal(key, (3, n))
        return fd.Sample(y + scales["size"][0] * worse * a, y + b, y)

    scales = type("Settings", (), {"__getitem__": lambda *_: size})()
    swept(tmp_path, design=design, vary={"worse": [1.2]})
    more = {"design": design, "vary": {"worse": [1.0, 1.2]}, "statistic": ["T2", "T1"]}
    size[0] = 1.01
    with pytest.raises(ValueError, match="another sweep"):
        swept(tmp_path, **more)
    size[0] = 1
    study = swept(tmp_path, **more)
    assert_equal(study, swept(**more))
    for other in (fd.load_study(tmp_path), pickle.loads(pickle.dumps(study))):
        with pytest.raises(ValueError, match="call `sweep` again"):
            other.sample(0, worse=1)


@pytest.mark.usefixtures("quick_compiler")
def test_a_study_that_is_growing_still_opens_whole(tmp_path, monkeypatch):
    before = swept(tmp_path, vary={"tau2": [1.0]})
    monkeypatch.setattr(runner.Runner, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        swept(tmp_path, vary={"tau2": [1.0, 1.5]})
    assert_equal(fd.load_study(tmp_path), before)
    assert "still growing" in fd.load_study(tmp_path).warnings[0]


@pytest.mark.usefixtures("quick_compiler")
def test_runs_merge_by_points_or_by_seeds(tmp_path):
    runs = {"a": {"n": 40}, "b": {"n": 30}, "c": {"key": 1}, "d": {"draws": 199}}
    a, _, c, _ = (swept(tmp_path / name, **changes) for name, changes in runs.items())

    def merged(names):
        return fd.load_study([tmp_path / name for name in names])

    assert_equal(merged("ab"), swept(n=None, vary={"n": [30, 40]}))
    assert_equal(merged("aa"), a)
    pooled = merged("ac")
    np.testing.assert_array_equal(pooled.pvalues["T1"], [*a.pvalues["T1"], *c.pvalues["T1"]])
    np.testing.assert_array_equal(pooled.sample(13).observed, c.sample(1).observed)
    with pytest.raises(ValueError, match=r'seed 0 has T1 at \{"n": 40'):
        merged("bc")
    with pytest.raises(ValueError, match="differ in `draws`"):
        merged("ad")


@pytest.mark.usefixtures("quick_compiler")
def test_a_zeroed_batch_is_noticed_and_alone_computed_again(tmp_path, computed):
    whole = swept(tmp_path, batch_size=4)
    path = sorted(tmp_path.glob("pvalues/*"))[1]
    data = path.read_bytes()
    values = whole.pvalues["T1"][4:8].tobytes()
    assert values in data
    path.write_bytes(data.replace(values, bytes(len(values))))
    assert fd.load_study(tmp_path).replications == 4
    assert "1 damaged file" in fd.load_study(tmp_path).warnings[0]
    computed.clear()
    assert_equal(swept(tmp_path), whole)
    assert (computed, fd.load_study(tmp_path).warnings) == ([4], ())


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/format1", tmp_path / "old")


@pytest.mark.parametrize("name", ["format1", "format2", "format3"])
def test_a_sweep_into_an_earlier_folder_is_refused_and_leaves_it_as_it_was(name, tmp_path, command):
    old = shutil.copytree(ROOT / "tests/stored" / name, tmp_path / name)

    def files():
        return {path: path.read_bytes() for path in (old / "run").rglob("*") if path.is_file()}

    before = files()
    status, _, error = command("sweep", old / "study.toml", "--out", old / "run")
    assert status != 0 and "Name a new folder" in error
    assert files() == before


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.parametrize(
    ("given", "differs"),
    [
        ({}, None),
        ({"method": "refined"}, "'refined'"),
        ({"block": "auto"}, "'auto'"),
        ({"rivals": ["spa"]}, "'spa'"),
        ({"design": "many_models"}, "many models"),
    ],
)
def test_old_and_new_runs_merge_only_where_their_tests_mean_the_same(given, differs, tmp_path):
    runs = [swept(tmp_path / name, key=i, **given) for i, name in enumerate(["old", "new"])]
    record = runs[0].record | {"format_version": 2}
    assert record.pop("versions")["method"] == 3
    (tmp_path / "old/record.json").write_text(json.dumps(record))
    assert_equal(fd.load_study(tmp_path / "old"), runs[0])
    if differs is None:
        assert fd.load_study([tmp_path / "old", tmp_path / "new"]).replications == 24
        return
    with pytest.raises(ValueError, match=f"differ in .*{differs}.*between their releases"):
        fd.load_study([tmp_path / "old", tmp_path / "new"])


@pytest.mark.usefixtures("quick_compiler")
def test_a_folder_knows_the_stream_of_jax_that_drew_it(tmp_path):
    with jax.threefry_partitionable(False):
        expected = swept(tmp_path).sample(3).observed
    np.testing.assert_array_equal(fd.load_study(tmp_path).sample(3).observed, expected)
    with pytest.raises(ValueError, match="differs in `jax_threefry_partitionable`"):
        swept(tmp_path, replications=20)


def test_a_zeroed_batch_of_format_1_is_not_trusted(old):
    path = max(old.glob("run/pvalues/*"))
    np.save(path, 0 * np.load(path))
    assert fd.load_study(old / "run").replications == 4


def test_sample_gives_the_data_behind_a_pvalue(old, command):
    command("sweep", old / "study.toml", "--out", old / "new")
    study = fd.load_study(old / "new")
    config = json.loads((old / "new/record.json").read_text())["config"]
    point = {name: values[-1] for name, values in config["vary"].items()}
    key = jax.random.split(jax.random.fold_in(jax.random.key(config["key"]), 5), 3)[1]
    options = {name: config[name] for name in ("target", "draws", "grid")}
    found = fd.dominance_test(*study.sample(5, **point)[:3], key=key, **options)
    assert study.pvalues["T1"][..., 5].ravel()[-1] == pytest.approx(found.pvalue)
    with pytest.raises(ValueError, match="Give a value for each"):
        study.sample(5)
    (old / "mine.py").write_text((old / "mine.py").read_text().replace("worse *", "2 * worse *"))
    with pytest.raises(ValueError, match="not the one that ran"):
        fd.load_study(old / "new").sample(5, **point)
