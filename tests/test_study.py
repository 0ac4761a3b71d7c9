"""A study's tables, size adjustment and figures, and `sample_size`."""

import shutil
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from samples import monte_carlo_error

import fdtest_jax as fd
from fdtest_jax.analysis import rates
from fdtest_jax.studies import pilot
from fdtest_jax.studies.spec import designs


@pytest.fixture(scope="module")
def study():
    def design(key, n, *, worse, ν):
        y, a, b = jax.random.normal(key, (3, n))
        return fd.Sample(y + worse * a + 1 / ν, y + b, y)

    vary = {"worse": [1.0, 1.5], "ν": [np.inf, 3.0], "block": [1, 2]}
    rivals = {"50%_$x": "diebold_mariano", "always": lambda key, sample: jnp.float32(0)}
    options = {"significance": [0.05, 0.1], "draws": 99, "grid": 8, "null_region": (0, 1)}
    return fd.sweep(design, vary, 60, 200, rivals=rivals, **{"method": "paper"} | options)


def test_the_table_is_the_pivot_of_the_frame(study):
    frame = study.to_frame()
    table = study.table("worse", ["significance", "statistic"], "ν", block=2)
    expected = frame[frame.block == 2].pivot(
        index=["ν", "worse"], columns=["significance", "statistic"], values="rejection_rate"
    )
    assert table.shape == (4, 6)
    assert table.equals(expected.loc[table.index, table.columns])
    error = frame[frame.block == 2].standard_error.max()
    assert (
        f"in 200 replications, seed 0. Monte Carlo standard errors are at most {error:.2g}"
        in table.attrs["note"]
    )
    assert study.table().shape == (16, 3)
    assert study.table("worse").index.names == ["ν", "block", "significance", "worse"]
    with pytest.raises(ValueError, match="Did you mean 'worse'"):
        study.table("wrose")


def test_markdown_and_latex_keep_names_as_text(study, tmp_path):
    layout = {"rows": "worse", "columns": ["significance", "statistic"], "block": 1}
    rate = f"{study.table(**layout).iloc[1, 0]:.3f}"
    markdown, latex = study.to_markdown(**layout), study.to_latex(tmp_path / "table.tex", **layout)
    assert f"| 1.5 | {rate} |" in markdown
    assert r"50% \$x" in markdown
    for part in (f"1.5 & {rate} &", r"50\% \$x", r"$\nu$ = inf", r"\cmidrule(lr){5-7}", "Monte"):
        assert part in latex


@pytest.mark.usefixtures("quick_compiler")
def test_tables_and_figures_need_no_editing(study):
    usual = fd.sweep(
        "mean", {"tau2": [1.0]}, 20, 2, draws=19, grid=2, method="paper", rivals=["diebold_mariano"]
    )
    latex = usual.to_latex(caption="Size & power", label="tab:size", names={"T1": "Ours"})
    assert r"$\tau$\textsubscript{2} & Ours & Diebold--Mariano \\" in latex
    assert "\\caption{Size \\& power}\n\\label{tab:size}" in latex
    assert usual.to_markdown(caption="Size").startswith("Size\n\n| τ₂ | T1 | Diebold–Mariano |")
    assert list(usual.table()) == ["T1", "diebold_mariano"]
    assert list(usual.table(names={"T1": "Ours"})) == ["Ours", "Diebold–Mariano"]
    assert usual.plot().get_title() == "The mean design, n = 20"
    assert study.plot(ν=3, block=1).get_title() == "n = 60, ν = 3.0, block = 1"
    ax = usual.plot(caption="Power", names={"tau2": "Signal"})
    assert (ax.get_title(), ax.get_xlabel()) == ("Power", "Signal")
    assert "Diebold–Mariano" in [x.get_text() for x in ax.get_legend().get_texts()]
    with pytest.raises(ValueError, match="Did you mean 'tau2'"):
        usual.to_latex(names={"tua2": "x"})
    with pytest.raises(ValueError, match="`label`"):
        usual.to_latex(caption="Size", label=r"a}\input{b")


def test_the_size_for_a_power_is_that_of_a_z_test():
    sizes, effect, law = [400, 100, 1600], 0.164, scipy.stats.norm
    shares = law.sf(law.isf(0.05) - effect * np.sqrt(sizes))
    assert rates.crossing(sizes, shares, 0.8) == 230 == np.ceil((2.48647 / effect) ** 2)
    assert rates.crossing(sizes, shares, 0.3) == 100
    assert rates.crossing(sizes[:2], shares[:2], 0.99) is None


def test_a_planned_size_allows_for_the_pilots_error():
    """A z test, with the true effects that a pilot of 100 rows and z = 5 leaves likely."""
    law, count = scipy.stats.norm, 100_000
    effects = np.random.default_rng(0).normal(0.5, 0.1, count)
    needed = ((law.isf(0.05) + law.ppf(0.8)) / effects) ** 2
    n, (low, high) = pilot._allowing_for_error(25, (25, 25), 100, 0.05, 0.8)
    fewer, more = (law.sf(law.isf(0.05) - effects * x**0.5).mean() for x in (n - 2, n))
    assert fewer < 0.8 < more + monte_carlo_error(0.8, count)
    assert (low, high) == pytest.approx(np.quantile(needed, [0.025, 0.975]), rel=0.06)
    barely = pilot._allowing_for_error(128, (120, 136), 100, 0.05, 0.8)  # z = 2.2
    assert barely[0] > 3 * 128 and barely[1][1] == np.inf
    with pytest.raises(ValueError, match="too much doubt"):
        pilot._allowing_for_error(500, (490, 510), 100, 0.05, 0.99)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(study, tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("LaTeX lacks booktabs")
    tables = study.to_latex(caption="50% & τ₂", label="tab:a_b", names={"worse": "#1"})
    tables += study.to_latex(rows="statistic", columns=["ν", "worse"])
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
    (tmp_path / "page.tex").write_text(page % tables)
    subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, check=True)


def test_size_adjustment_copes_with_ties_and_infinity(study):
    with pytest.warns(fd.DominanceWarning, match="always.* left out"):
        adjusted = study.size_adjusted(worse=1, ν=np.inf).set_index("statistic")
    assert adjusted.loc["always"].rejection_rate.isna().all()
    null = np.append(np.full(20, 0.01), np.linspace(0.02, 1, 80))
    assert np.isnan(rates.with_size(null, 0.05, 0.01))
    assert rates.with_size(null, 0.05, 0.001) == 0.01 and rates.with_size(null, 0.2, 0.01) == 0.02


def test_a_chosen_slice_is_drawn_clear_of_its_legend(study):
    ax = study.plot(tests=["T1"], size_adjusted=True, ν=np.inf, block=1)
    expected = study.size_adjusted(worse=1).query("ν > 9 and block == 1 and statistic == 'T1'")
    (line,) = ax.containers
    np.testing.assert_array_equal(line[0].get_ydata(), expected.rejection_rate[::2])
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    assert [x.get_text() for x in study.plot(worse=1.5).get_xticklabels()] == ["inf", "3.0"]


def test_the_summary_is_short():
    vary = {"tau2": np.linspace(0.1, 0.5, 30), "n": [10]}
    text = str(fd.sweep("mean", vary, replications=5, draws=19, grid=2, method="paper"))
    assert len(text.splitlines()) < 30
    assert "6 more rows" in text
    assert "–" not in text


@pytest.mark.slow
def test_sample_size_is_that_of_the_design_at_the_pilots_effect():
    first, second, y, *_ = map(np.asarray, designs.mean(jax.random.key(0), 2000, tau2=1.2))
    found = fd.sample_size(first, second, y, draws=199)
    assert found.interval[0] < found.n < found.interval[1]
    tau2 = np.sqrt(np.mean((y - first) ** 2) / np.mean((y - second) ** 2))
    sizes = [round(found.n / 1.25), round(found.n / 0.75)]
    options = {"parameters": {"tau2": float(tau2)}, "draws": 199, "grid": "exact"}
    low, high = (
        fd.sweep("mean", {"n": sizes}, replications=2000, **options).to_frame().rejection_rate
    )
    assert low < 0.8 < high


@pytest.mark.usefixtures("quick_compiler")
@pytest.mark.slow
def test_sample_size_counts_clusters_and_refuses_a_pilot_without_an_effect():
    rng = np.random.default_rng(0)
    cluster, y = np.sort(rng.integers(0, 60, 200)), rng.normal(size=200)
    first = y + scipy.stats.norm.rvs(size=200, random_state=rng)
    found = fd.sample_size(first, y, y, cluster=cluster, draws=99, replications=100)
    assert (found.n, "11 clusters" in str(found)) == (11, True)  # 10 are the fewest that are tried
    assert len(np.unique(found.study.sample(0, n=10).cluster)) == 10
    for pair in ((y, first), (first, 2 * y - first)):  # the better one, and its equal
        with pytest.raises(ValueError, match="does not show"):
            fd.sample_size(*pair, y)
