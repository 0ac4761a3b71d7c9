"""Every example in the README, the docs and the docstrings, and the scripts in examples/."""

import doctest
import importlib
import os
import re
import runpy
import shlex
import shutil
import sys

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from samples import ROOT, monte_carlo_error

import fdtest_jax as fd
from fdtest_jax.cli.parser import parse

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES += [ROOT / name / "README.md" for name in ("benchmarks", "examples")]
NUMBER = r"\d[\d,]*(?:\.\d+)?"
# So that an example which runs for a minute is tried in seconds.
SMALLER = {
    "sweep": ["--replications", "2"],
    "examples/conjecture.py": ["--covariances", "20", "--dimensions", "2"],
}


def script(path, *arguments):
    before, sys.argv = sys.argv, [str(path), *map(str, arguments)]
    try:
        runpy.run_path(str(path), run_name="__main__")
    finally:
        sys.argv = before


def run_line(line, command):
    """Commands that need an install, a cluster or the user's data are checked for their flags."""
    words = shlex.split(line, comments=True)
    if words[0] == "make":
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
    elif words[0] == "pip":
        for extra in re.findall(r"\w+", "".join(re.findall(r"\[.*\]", line))):
            assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()
    elif words[0] == "python":
        script(words[1], *words[2:], *SMALLER.get(words[1], []))
    elif {"configs/gpu.toml", "configs/rivals.toml"} & set(words):
        assert parse(words[words.index("fdtest") + 1 :]).command == "sweep"
    else:
        assert words[0] == "fdtest"
        status, out, _ = command(*words[1:], *SMALLER.get(words[1], []))
        assert status == 0, line
        return out
    return None


def assert_alike(out, shown):
    """The same words, and numbers up to the last digits that a CPU may round otherwise."""
    assert re.sub(NUMBER, "", out).split() == re.sub(NUMBER, "", shown).split()
    ours, theirs = (
        [float(x.replace(",", "")) for x in re.findall(NUMBER, text)] for text in (out, shown)
    )
    assert ours == pytest.approx(theirs, rel=0.002)


def write_returns(path, n):
    rng = np.random.default_rng(0)
    volatility = np.exp(np.convolve(rng.normal(size=n + 9), np.ones(10) / 6, "valid"))
    table = pd.DataFrame({"ret": volatility * rng.normal(size=n), "rv": volatility})
    table.to_csv(path)
    return table


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_page(page, tmp_path, monkeypatch, command, request):
    if page.stem in ("README", "studies"):
        request.getfixturevalue("quick_compiler")
    for name in ("examples", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    write_returns("returns.csv", 2021)
    pd.DataFrame({"spf": [0.2, 0.7] * 10, "probit": 0.4, "recession": [0, 1] * 10}).to_csv(
        "recession.csv"
    )
    text, names = page.read_text(), {}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for i, (kind, block) in enumerate(re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL)):
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, f"{page.name} {i}", None, 0)
            runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            names = test.globs
        elif kind == "console":
            line, shown = block.removeprefix("$ ").split("\n", 1)
            assert_alike(run_line(line, command), shown)
        elif kind == "text":  # the output of a long run
            continue
        elif kind == "sh":
            for line in block.replace("\\\n", "").splitlines():
                run_line(line, command)
        else:  # a file, whose first line names it for the commands that follow
            assert kind in ("toml", "python")
            (tmp_path / block.splitlines()[0].removeprefix("# ")).write_text(block)


@pytest.mark.usefixtures("quick_compiler")
def test_docstrings():
    paths = [path for path in ROOT.glob("fdtest_jax/**/*.py") if ">>>" in path.read_text()]
    assert paths
    for path in paths:
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        failed, tried = doctest.testmod(module)
        assert tried and not failed, path


def test_the_notebook_runs_and_shows_what_it_has_stored(tmp_path, quick_flags):
    def outputs(notebook, kind):
        every = (x.get("data", {}) for cell in notebook.cells for x in cell.get("outputs", []))
        return [x[kind] for x in every if kind in x]

    path = ROOT / "examples/colab.ipynb"
    stored, notebook = (nbformat.read(path, 4) for _ in "ab")
    client = nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    )
    client.execute(env=quick_flags | os.environ | {"MPLBACKEND": "inline"})
    assert len(outputs(notebook, "image/png")) == len(outputs(stored, "image/png")) == 2
    assert path.stat().st_size < 200_000
    assert_alike(*(outputs(x, "text/plain")[1] for x in (notebook, stored)))  # the verdict
    paper, ours, *others = fd.load_study(tmp_path / "fdtest-runs/lasting").table().iloc[-1]
    assert ours < 0.1 < min(paper, *others)


@pytest.mark.usefixtures("quick_compiler")
def test_the_search_finds_violations_below_one_half_only(capsys):
    script(
        ROOT / "examples/conjecture.py",
        "--covariances",
        60,
        "--draws",
        5000,
        "--dimensions",
        2,
        3,
        4,
        5,
    )
    counts = np.array([line.split()[2:] for line in capsys.readouterr().out.splitlines()[2:]], int)
    assert counts.shape == (12, 2)
    assert counts[:, 0].all()
    assert not counts[:, 1].any()


def test_the_rolling_regression_uses_the_past_alone(tmp_path):
    rolling = runpy.run_path(str(ROOT / "examples/paper_table.py"))["rolling_quantiles"]
    returns, volatility = write_returns(tmp_path / "r.csv", 205).to_numpy().T
    x, identity = np.column_stack([np.ones(200), volatility[-202:-2]]), np.eye(200)
    fit = scipy.optimize.linprog(
        [0, 0, *[0.05] * 200, *[0.95] * 200],
        A_eq=np.hstack([x, identity, -identity]),
        b_eq=returns[-201:-1],
        bounds=[(None, None)] * 2 + [(0, None)] * 400,
    )
    found = rolling(returns, volatility, 200)
    assert len(found) == 4
    assert found[-1] == pytest.approx(fit.x[0] + fit.x[1] * volatility[-2], rel=1e-3)


def test_the_benchmarks_check_the_device_and_time_a_true_peer(monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmarks = runpy.run_path(str(ROOT / "benchmarks/run.py"))
    benchmarks["check"](200)
    assert "agrees with the float64 reference" in capsys.readouterr().out
    peers = benchmarks["peers"]
    data = peers.sample(1000)
    ours = fd.dominance_test(*data, fd.Quantile(0.05), method="paper").pvalue
    for theirs in (peers.numpy_test(data, 9999), peers.scipy_test(data, 9999)):
        assert abs(theirs - ours) < monte_carlo_error(ours, 9999, 9999)
