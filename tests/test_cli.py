"""The command, apart from sweeps."""

import io
import json
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest
from samples import for_target, forecasts

import fdtest_jax as fd
from fdtest_jax.cli import runtime

DATA = forecasts(0, 200, 1.2)


@pytest.fixture
def file(tmp_path):
    pd.DataFrame(dict(zip("aby", DATA, strict=True))).to_csv(tmp_path / "f.csv", index=False)
    return tmp_path / "f.csv"


def test_results_go_to_the_output_and_notes_to_the_error_output(command, file, monkeypatch):
    status, out, err = command("compare", file, "--observed", "y", "a", "b")
    assert status == 0
    assert "2 forecasts of y" in out
    assert "Note: No --target was given" in err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    assert command("compare", "-")[1] == out


def test_the_help_shows_the_usual_flags_and_all_on_request(command):
    brief, whole = (
        set(re.findall(r"^  --([\w-]+)", command("compare", flag)[1], re.MULTILINE))
        for flag in ("--help", "--help-all")
    )
    assert {"observed", "target", "report", "help-all"} < brief < whole and len(brief) <= 15
    assert {"sheet", "seed", "require"} < whole


def test_flags_reach_the_test(command, file):
    out = command("compare", file, "--json", "--seed", 3, "--bounds", "-1,2", "--block", 4)[1]
    expected = fd.dominance_test(*DATA, key=3, bounds=(-1, 2), block=4)
    assert json.loads(out)["tests"][0]["pvalue"] == expected.pvalue


def test_a_forecast_of_several_columns(command, tmp_path):
    a, b, y = for_target("shortfall", *DATA)
    pd.DataFrame(dict(zip("pqrsy", [*a.T, *b.T, y], strict=True))).to_csv(tmp_path / "f.csv")
    out = command(
        "compare", tmp_path / "f.csv", "a=p,q", "b=r,s", "--target=shortfall:0.25", "--json"
    )[1]
    assert (
        json.loads(out)["tests"][0]["pvalue"]
        == fd.dominance_test(a, b, y, fd.Shortfall(0.25)).pvalue
    )


@pytest.mark.parametrize(("kind", "mark"), [("png", b"PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")])
def test_plot_writes_a_page(command, file, kind, mark):
    assert command("compare", file, "--plot", file.with_suffix(f".{kind}"))[0] == 0
    assert mark in file.with_suffix(f".{kind}").read_bytes()[:400]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seed", "-1"], "--seed is -1"),
        (["--observed", "yy"], "--observed: no column is named 'yy'"),
        (["--target", "quantile"], "Write quantile:LEVEL"),
        (["--plot", "page.bmp"], ".png"),
        (["--bounds", "low"], "give numbers"),
        (["--outcomes", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_input_exits_with_2(command, file, flags, message):
    status, out, err = command("compare", file, *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_the_demo_has_real_data_and_a_clear_answer(command):
    words = " ".join(command("demo")[1].split())
    highs = pd.read_csv("examples/highs.csv")
    errors = highs[["persistence", "climate"]].sub(highs.high, axis=0).pow(2).mean()
    assert words.startswith("Real data") and "On this evidence, use persistence." in words
    assert f"climate is {errors.climate / errors.persistence - 1:.0%} higher" in words
    tests = json.loads(command("demo", "--json")[1])["tests"]
    assert min(test["adjusted_pvalue"] for test in tests) < 0.01


def test_help_does_not_import_jax():
    arguments = [sys.executable, "-X", "importtime", "-m", "fdtest_jax", "compare", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "--observed" in done.stdout
    assert "argparse" in done.stderr
    assert " jax" not in done.stderr


@pytest.mark.parametrize("module", ["numpy", "jaxlib", "jax._src.core", "pandas._libs"])
def test_ctrl_c_during_the_imports_exits_with_130(file, module):
    arguments = [sys.executable, "-X", "importtime", "-m", "fdtest_jax", "compare", file]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        next(line for line in process.stderr if f" {module}".encode() in line)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
        assert (process.wait(), process.stdout.read()) == (130, b"")
    assert b"fdtest: interrupted" in rest and b"Traceback" not in rest


def test_ctrl_c_in_a_callback_of_the_collector_is_not_lost(file):
    """JAX has such a callback, and Python ignores whatever one raises."""
    program = """if True:
        import gc, signal
        from fdtest_jax.cli import start
        gc.callbacks.append(lambda *_: "jax" in sys.modules and signal.raise_signal(signal.SIGINT))
        start()
    """
    done = subprocess.run([sys.executable, "-c", "import sys\n" + program, "compare", file])
    assert done.returncode == 130


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    updates = {}
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(runtime, "_cache_is_settled", lambda: False)
    monkeypatch.setattr(runtime.jax.config, "update", updates.__setitem__)
    runtime._use_compilation_cache()
    assert updates.pop("jax_compilation_cache_dir").startswith(str(tmp_path))
    (tmp_path / "fdtest-jax").chmod(0o777)
    runtime._use_compilation_cache()
    assert "jax_compilation_cache_dir" not in updates


def test_weights_reach_the_test(command, file):
    table = pd.read_csv(file).assign(w=[1, 3] * 100)
    table.to_csv(file, index=False)
    out = command("compare", file, "--weights=w", "--threshold-weight", "-1:0,1:2", "--json")[1]
    expected = fd.dominance_test(*DATA, weights=table.w, threshold_weight=[(-1, 0), (1, 2)])
    assert json.loads(out)["tests"][0]["value"] == pytest.approx(expected.statistic)
