"""Long runs: folders, devices, processes and interruptions."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from subprocess import PIPE

import filelock
import numpy as np
import pytest
from samples import ROOT

import fdtest_jax as fd
from fdtest_jax.cli import cluster
from fdtest_jax.cli.parser import parse
from fdtest_jax.studies.spec import config

DESIGN = """
import jax
import fdtest_jax as fd

SIZE = 1.0

def design(key, n, *, worse):
    y, a, b = jax.random.normal(key, (3, n))
    return fd.Sample(y + SIZE * worse * a, y + b, y)
"""
CONFIG = """
design = "mine.py:design"
n = 40
replications = 203
draws = 99
method = "paper"
grid = 16
batch_size = 4
significance = [0.05, 0.5]
rivals = ["diebold_mariano"]
vary.worse = [1.0, 1.3]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mine.py").write_text(DESIGN)
    (tmp_path / "study.toml").write_text(CONFIG)
    return tmp_path / "study.toml"


@pytest.fixture
def expected(study, command):
    assert command("sweep", study, "--out", study.parent / "one")[0] == 0
    return study.parent / "one"


@pytest.fixture
def start(study):
    started = []

    def start(devices, *flags):
        env = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
        arguments = [sys.executable, "-m", "fdtest_jax", "sweep", study, "--out", "out", *flags]
        started.append(
            subprocess.Popen(arguments, cwd=study.parent, env=env, stdout=PIPE, stderr=PIPE)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def assert_same(one, other):
    assert (one / "results.csv").read_bytes() == (other / "results.csv").read_bytes()
    np.testing.assert_array_equal(*(fd.load_study(x)._all.pvalues[..., 0] for x in (one, other)))


def contents(path):
    return {x: x.read_bytes() for x in path.rglob("*") if x.is_file()}


def test_four_devices(start, expected):
    assert start(4).wait(200) == 0
    assert_same(expected, expected.parent / "out")
    assert fd.load_study(expected.parent / "out").record["runs"][0]["devices"] == 4


def wait_for_a_batch(out, process):
    while not list(out.glob("pvalues/*.npz")):
        assert process.poll() is None
        time.sleep(0.002)


@pytest.mark.slow
def test_two_processes_stop_on_sigterm_and_carry_on(start, study, expected, command):
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        pytest.skip("JAX's CPU collectives would listen on this host's name, not on 127.0.0.1")

    def both(replications):
        with socket.create_server(("127.0.0.1", 0)) as free:
            flags = "--coordinator", f"127.0.0.1:{free.getsockname()[1]}", "--processes", "2"
        return [start(2, *flags, "--process-id", i, "--replications", replications) for i in "01"]

    out, processes = study.parent / "out", both("1000000")
    wait_for_a_batch(out, processes[0])
    processes[1].send_signal(signal.SIGTERM)
    messages = [process.communicate(timeout=200)[1] for process in processes]
    assert [process.returncode for process in processes] == [143, 143]
    assert all(b"carries on" in text and b"Traceback" not in text for text in messages)

    more = str(fd.load_study(out).replications + 203)
    processes = both(more)
    outputs = [process.communicate(timeout=200)[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert [b"Rejection rates" in output for output in outputs] == [True, False]
    assert command("sweep", study, "--out", expected, "--replications", more)[0] == 0
    assert_same(expected, out)
    assert fd.load_study(out).record["runs"][0]["processes"] == 2


def test_a_killed_run_carries_on(start, study, expected, command):
    out, process = study.parent / "out", start(1, "--replications", "1000000")
    wait_for_a_batch(out, process)
    process.kill()
    process.wait()
    assert not (out / "results.csv").exists()
    more = fd.load_study(out).replications + 203
    for path in (out, expected):  # which also extends a finished run
        assert command("sweep", study, "--out", path, "--replications", more)[0] == 0
    assert_same(expected, out)
    assert fd.load_study(out).record["runs"][1]["first_replication"] == more - 203


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_full_disk_or_ctrl_c_loses_one_batch(
    study, expected, command, monkeypatch, fault, status
):
    out, writes = study.parent / "out", iter(range(1000))

    def fsync(descriptor):
        if next(writes) == 4:  # the record, three batches, and this one
            raise fault

    monkeypatch.setattr("os.fsync", fsync)
    assert command("sweep", study, "--out", out)[0] == status
    assert fd.load_study(out).replications == 12
    next(out.glob("pvalues/000000004-*")).write_bytes(b"damaged")
    assert command("sweep", study, "--out", out)[0] == 0
    assert_same(expected, out)


def test_anothers_folder_is_refused_and_left_untouched(study, expected, command):
    before = contents(expected)

    def refusal():
        status, _, message = command("sweep", study, "--out", expected)
        assert status == 2
        return message

    with filelock.FileLock(expected / ".lock"):
        assert "in use" in refusal()
    (study.parent / "mine.py").write_text(DESIGN.replace("1.0", "2.0"))
    assert "other results" in refusal()
    (study.parent / "mine.py").write_text(DESIGN)
    study.write_text(CONFIG.replace("n = 40", "n = 41"))
    assert "`n`" in refusal()
    assert contents(expected) == before
    record = json.loads((expected / "record.json").read_text())
    (expected / "record.json").write_text(json.dumps(record | {"format_version": 99}))
    assert "newer format" in refusal()
    (expected / "record.json").unlink()
    assert "no record.json" in refusal()


def test_without_flock_a_stale_lock_is_named(study, command, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    out = study.parent / "out"
    assert command("sweep", study, "--out", out)[0] == 0
    (out / ".lock").write_text("12345\nanother-host\n")
    status, _, message = command("sweep", study, "--out", out)
    assert (status, f"delete {out / '.lock'}" in message) == (2, True)
    (out / ".lock").unlink()
    assert command("sweep", study, "--out", out)[0] == 0


def slurm(task, tasks, visible, on_node=4, **more):
    """The variables of a task on the third node."""
    return more | {
        "SLURM_STEP_NODELIST": "made-up[1-3]",
        "SLURM_STEP_TASKS_PER_NODE": f"9(x2),{tasks}",
        "SLURM_NODEID": "2",
        "SLURM_LOCALID": str(task),
        "SLURM_GPUS_ON_NODE": str(on_node),
        "CUDA_VISIBLE_DEVICES": visible,
    }


@pytest.mark.parametrize(
    ("variables", "gpus"),
    [
        (slurm(2, 4, "0,1,2,3"), [2]),  # a task a GPU, with --gpus-per-node
        (slurm(2, 4, "0", SLURM_GPUS_PER_TASK="1"), [0]),
        (slurm(2, 4, "2", on_node=1, SLURM_GPUS_PER_TASK="1"), [0]),
        (slurm(2, 4, "0,1,2,3", SLURM_GPUS_PER_TASK="1"), [2]),  # with --gpu-bind=none
        (slurm(2, 4, "2"), [0]),  # with --gpu-bind=single:1
        (slurm(0, 1, "4,5,6,7"), [0, 1, 2, 3]),  # a task a node
        (slurm(1, 2, "0,1,2,3"), [1, 3]),
        (slurm(1, 2, "", on_node=0), None),
        (slurm(1, 2, "0,1", JAX_LOCAL_DEVICE_IDS="0"), None),
    ],
)
def test_slurm_tasks_take_their_own_gpus(variables, gpus, monkeypatch):
    calls, settings = [], {}
    monkeypatch.setattr(cluster.os, "environ", variables)
    monkeypatch.setattr(cluster.jax.distributed, "initialize", lambda **x: calls.append(x))
    monkeypatch.setattr(cluster.jax.config, "update", settings.__setitem__)
    cluster.join(parse(["sweep", "x.toml", "--out", "x", "--distributed"]))
    assert calls == [{"cluster_detection_method": "slurm", "local_device_ids": gpus}]
    assert settings == {"jax_enable_compilation_cache": False}


def test_slurm_tasks_that_would_share_a_gpu_are_refused():
    with pytest.raises(ValueError, match=r"8 tasks .* 4 GPUs"):
        cluster.own_gpus(slurm(5, 8, "0,1,2,3"))


def test_a_bad_config_is_refused_before_any_work(study, command):
    study.write_text(CONFIG.replace("replications", "replicatons").replace("99", '"99"'))
    status, _, message = command("sweep", study, "--out", study.parent / "out")
    assert status == 2
    assert "Did you mean 'replications'" in message
    assert "`draws` is '99'" in message
    assert not (study.parent / "out").exists()


def test_a_config_may_state_its_format(study):
    study.write_text("format_version = 1" + CONFIG)
    assert config.checked_config(config.read_config(study)).n == 40
    study.write_text("format_version = 2" + CONFIG)
    with pytest.raises(ValueError, match="Upgrade"):
        config.read_config(study)


@pytest.mark.parametrize(
    "name", ["format1", "format1_own_code", "format2", "format3", "format4", "format5", "format6"]
)
def test_each_format_opens_whole_and_its_config_still_runs(tmp_path, command, name):
    """Never remake tests/stored: it stands for what users have kept."""
    stored = shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "stored")
    old = fd.load_study(stored / "run")
    assert old.to_csv() == (stored / "run/results.csv").read_text()
    assert config.read_config(stored / "study.toml")["replications"] == old.replications
    if name == "format6":
        assert old.to_csv(table="metrics") == (stored / "run/metrics.csv").read_text()
    for out in ("fresh", "run")[: 1 + (name >= "format5")]:
        arguments = stored / "study.toml", "--out", stored / out, "--replications", 16
        assert command("sweep", *arguments)[0] == 0
    if name >= "format5":
        assert_same(stored / "run", stored / "fresh")
    else:  # its signs were others, and its `T1` was the paper's test
        assert command("sweep", stored / "study.toml", "--out", stored / "run")[0] == 2
        assert fd.load_study(stored / "run").to_csv() == old.to_csv()
    if name == "format2":  # this rival takes no signs, so it shows that the samples are the same
        found = fd.load_study(stored / "fresh").pvalues["diebold_mariano"][..., : old.replications]
        np.testing.assert_allclose(found, old.pvalues["diebold_mariano"], rtol=1e-3)


@pytest.mark.parametrize(("first", "then"), [("paper", None), (None, "paper")])
def test_a_folder_never_resumes_under_another_method(tmp_path, first, then):
    study = {"n": 40, "draws": 99, "grid": 16, "out": tmp_path}
    stored = fd.sweep("mean", replications=4, method=first, **study).to_csv()
    with pytest.raises(ValueError, match="method"):
        fd.sweep("mean", replications=8, method=then, **study)
    assert fd.load_study(tmp_path).to_csv() == stored
